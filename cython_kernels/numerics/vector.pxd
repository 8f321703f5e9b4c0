# Array operations that use AVX2 where the processor has it. Every count is a multiple of 8: see `padded`.

from libc.stdint cimport uint64_t

cdef enum:
    GENERATOR_WORDS = 16

cdef bint uses_avx2                                     # only `switch_avx2` writes it
cdef void switch_avx2(bint allowed) noexcept nogil      # for the whole process; no result changes by a bit

cdef void seed_generator(uint64_t* generator, uint64_t seed) noexcept nogil
cdef void fill_uniform(uint64_t* generator, double* out, Py_ssize_t count) noexcept nogil  # in [0, 1)
cdef void fill_normal(uint64_t* generator, double* out, Py_ssize_t count) noexcept nogil
cdef void fill(double* out, double value, Py_ssize_t count) noexcept nogil

# logs -= factor residual^2. Returns the largest, ignoring NaN.
cdef double penalise(double* logs, const double* residual, double factor, Py_ssize_t count) noexcept nogil

# logs -= peak, which must be their largest; out = exp(logs), or 0 for NaN. Returns the sum.
cdef double exponentiate(double* logs, double peak, double* out, Py_ssize_t count) noexcept nogil

cdef double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil

# The sum of weight (a - a_centre) (b - b_centre).
cdef double centred_dot(
    const double* weight, const double* a, double a_centre, const double* b, double b_centre, Py_ssize_t count
) noexcept nogil

# out = base + factor x, and out = offset + factor x. `out` may be an operand.
cdef void add_scaled(double* out, const double* base, double factor, const double* x, Py_ssize_t count) noexcept nogil
cdef void affine(double* out, double offset, double factor, const double* x, Py_ssize_t count) noexcept nogil

# Moves each angle by whole turns to within pi of the centre.
cdef void wrap_near(double* angles, double centre, Py_ssize_t count) noexcept nogil
