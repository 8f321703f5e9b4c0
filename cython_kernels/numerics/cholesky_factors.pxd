# Covariances held as lower triangular factors, n x n by rows: cov = chol chol'.

# Gram and Schmidt's process, modified, on `count` rows of length `stride`, a multiple of 8. Each of the first `leading`
# rows is taken out of those after it, and `shares` (count x leading) says how much: its top is their lower factor.
# A row of which less than the fraction `negligible` remains gets a column of zeros.
cdef void orthogonalise(
    int count, int leading, double* rows, Py_ssize_t stride, double negligible, double* shares
) noexcept nogil

# Writes n rows [left | right] of length `padded(2 n)`. `right` may be NULL, for zeros.
cdef void join(int n, const double* left, const double* right, double* rows) noexcept nogil

# chol becomes the factor of cov + column column'. The column is overwritten. Plane rotations keep a narrow
# direction beside a wide one at any ratio.
cdef void rank_one_update(int n, double* chol, double* column) noexcept nogil

# The same for cov + scale^2 matrix matrix'. `work` holds n values.
cdef void rank_n_update(int n, double* chol, double scale, const double* matrix, double* work) noexcept nogil

# chol becomes the factor of transition cov transition' + noise_chol noise_chol'. `work` holds n n + n padded(2 n).
cdef void transform_chol(
    int n, const double* transition, double* chol, const double* noise_chol, double* work
) noexcept nogil

# As `fuse_in_turn` of linalg.pxd. `work` holds 2 n values.
cdef void fuse_chol(
    int n, double* mean, double* chol, int count, const double* H, const double* variance, double* innovation,
    double* S, double* work,
) noexcept nogil

cdef void expand(int n, const double* chol, double* cov) noexcept nogil

# Each of `count` rows becomes row inverse(chol), in place, with 0 for a direction without variance.
cdef void divide_rows(int n, const double* chol, int count, double* rows) noexcept nogil
