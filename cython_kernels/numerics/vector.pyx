"""Exposes vector.h to the other modules, so that one switch chooses the instruction set."""


cdef extern from "numerics/vector.h" nogil:
    bint rt_avx2
    bint rt_has_avx2()
    void rt_fill_uniform(uint64_t*, double*, long)
    void rt_fill_normal(uint64_t*, double*, long)
    void rt_fill(double*, double, long)
    double rt_penalise(double*, const double*, double, long)
    double rt_exponentiate(double*, double, double*, long)
    double rt_dot(const double*, const double*, long)
    double rt_centred_dot(const double*, const double*, double, const double*, double, long)
    void rt_add_scaled(double*, const double*, double, const double*, long)
    void rt_affine(double*, double, double, const double*, long)
    void rt_wrap_near(double*, double, long)


def allow_avx2(bint allowed):
    """Returns whether AVX2 is now in use."""
    switch_avx2(allowed)
    return rt_avx2


allow_avx2(True)


cdef void switch_avx2(bint allowed) noexcept nogil:
    global rt_avx2, uses_avx2
    rt_avx2 = uses_avx2 = allowed and rt_has_avx2() != 0


cdef void seed_generator(uint64_t* generator, uint64_t seed) noexcept nogil:
    """SplitMix64, which xoshiro's authors advise for seeding."""
    cdef uint64_t z
    cdef int i
    for i in range(GENERATOR_WORDS):
        seed += 0x9e3779b97f4a7c15ULL
        z = (seed ^ (seed >> 30)) * 0xbf58476d1ce4e5b9ULL
        z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL
        generator[i] = z ^ (z >> 31)


cdef void fill_uniform(uint64_t* generator, double* out, Py_ssize_t count) noexcept nogil:
    rt_fill_uniform(generator, out, count)


cdef void fill_normal(uint64_t* generator, double* out, Py_ssize_t count) noexcept nogil:
    rt_fill_normal(generator, out, count)


cdef void fill(double* out, double value, Py_ssize_t count) noexcept nogil:
    rt_fill(out, value, count)


cdef double penalise(double* logs, const double* residual, double factor, Py_ssize_t count) noexcept nogil:
    return rt_penalise(logs, residual, factor, count)


cdef double exponentiate(double* logs, double peak, double* out, Py_ssize_t count) noexcept nogil:
    return rt_exponentiate(logs, peak, out, count)


cdef double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    return rt_dot(a, b, count)


cdef double centred_dot(
    const double* weight, const double* a, double a_centre, const double* b, double b_centre, Py_ssize_t count
) noexcept nogil:
    return rt_centred_dot(weight, a, a_centre, b, b_centre, count)


cdef void add_scaled(double* out, const double* base, double factor, const double* x, Py_ssize_t count) noexcept nogil:
    rt_add_scaled(out, base, factor, x, count)


cdef void affine(double* out, double offset, double factor, const double* x, Py_ssize_t count) noexcept nogil:
    rt_affine(out, offset, factor, x, count)


cdef void wrap_near(double* angles, double centre, Py_ssize_t count) noexcept nogil:
    rt_wrap_near(angles, centre, count)
