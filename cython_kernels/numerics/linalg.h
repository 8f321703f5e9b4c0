/* The inner loops of linalg.pyx. Small sizes are constants, so loops unroll; four states fit in registers. */
#pragma once
#include "matrix_tiles.h"

#define NO_VARIANCE 1e-15

INLINE void multiply_four(const double *a, const double *b, double *product) {
    Tile t = load_tile(b, 4);
    FOR(i, 4) AT(product, 4 * i) = mix(a + 4 * i, t);
}

INLINE void multiply_sized(int n, const double *restrict a, const double *restrict b, double *restrict product) {
    FOR(i, n) combine(n, n, n, a + i * n, b, NULL, product + i * n);
}

BY_SIZE(void, multiply, (const double *a, const double *b, double *product), (a, b, product))

INLINE void transform_four(const double *transition, double *cov, const double *noise, double *work) {
    Tile before = load_tile(cov, 4), half, after;
    FOR(i, 4) half.row[i] = mix(transition + 4 * i, before);
    half = transposed(half);
    FOR(i, 4) after.row[i] = mix(transition + 4 * i, half);
    if (noise) FOR(i, 4) after.row[i] += AT(noise, 4 * i);
    store_tile(cov, 4, mirrored(after));
}

INLINE void transform_sized(int n, const double *transition, double *cov, const double *noise, double *restrict work) {
    double *work_t = work + n * n;
    multiply_sized(n, transition, cov, work);
    transpose(n, work, work_t);
    FOR(i, n) combine(n, i + 1, n, transition + i * n, work_t, noise ? noise + i * n : NULL, cov + i * n);
    mirror(n, cov);
}

BY_SIZE(void, transform, (const double *transition, double *cov, const double *noise, double *work),
        (transition, cov, noise, work))

typedef struct {
    int count;
    const double *H, *variance;
    double *innovation, *S;
} Scalars;

/* With c = P h and the innovation's variance s, a reading leaves P - c c' / s, which loses as many digits as s has
 * over the noise r. Beyond two, Joseph's form takes over: with k = c / s and A = P - k c', it is A - (A h - r k) k'.
 * The bracket, `leftover`, is zero but for rounding, which is all of A when a sharp sensor meets a vague prior. */
INLINE int is_mild(double S, double variance) {
    return S < 100 * variance && S < 1e100 && S > 1e-100;
}

INLINE void fuse_four(double *mean, double *cov, const Scalars *z, double *work) {
    Tile p = load_tile(cov, 4);
    f64x4 move = {0};
    FOR(k, z->count) {
        const double *h = z->H + 4 * k, variance = z->variance[k];
        f64x4 gradient = {h[0], h[1], h[2], h[3]}, cross = mix(h, p);
        double S = z->S[k] = variance + lane_sum(gradient * cross), inverse = 1 / S;
        if (k) z->innovation[k] -= lane_sum(gradient * move);
        f64x4 gain = cross * inverse;
        move += gain * z->innovation[k];
        if (__builtin_expect(is_mild(S, variance), 1)) {
            FOR(i, 4) p.row[i] -= cross[i] * cross * inverse;
        } else {
            FOR(i, 4) p.row[i] -= cross[i] * gain;
            f64x4 leftover = mix(h, p) - variance * gain;
            FOR(i, 4) p.row[i] -= gain[i] * leftover;
            p = mirrored(p);
        }
    }
    store_tile(cov, 4, p);
    AT(mean, 0) = (f64x4){mean[0], mean[1], mean[2], mean[3]} + move;
}

INLINE void fuse_sized(int n, double *restrict mean, double *restrict cov, const Scalars *z, double *restrict work) {
    double local[18], *cross = UNROLLED(n) ? local : work, *gain = cross + n, *leftover = gain + n;
    FOR(k, z->count) {
        const double *h = z->H + k * n, variance = z->variance[k], innovation = z->innovation[k];
        combine(n, n, n, h, cov, NULL, cross);
        double S = z->S[k] = variance + inner(n, h, cross), inverse = 1 / S;
        FOR(j, n) gain[j] = cross[j] * inverse, mean[j] += gain[j] * innovation;
        for (int later = k + 1; later < z->count; later++)
            z->innovation[later] -= innovation * inner(n, z->H + later * n, gain);
        if (is_mild(S, variance)) {
            FOR(i, n) if (UNROLLED(n) || cross[i] != 0) FOR(j, n) cov[i * n + j] -= cross[i] * cross[j] * inverse;
            continue;
        }
        FOR(i, n) FOR(j, n) cov[i * n + j] -= cross[i] * gain[j];
        combine(n, n, n, h, cov, NULL, leftover);
        FOR(j, n) leftover[j] -= variance * gain[j];
        FOR(i, n) FOR(j, n) cov[i * n + j] -= gain[i] * leftover[j];
        mirror(n, cov);
    }
}

BY_SIZE(void, fuse, (double *mean, double *cov, const Scalars *z, double *work), (mean, cov, z, work))

/* Elimination without division: quick, but the entries square at each stage. No says nothing. */
INLINE int is_plainly_definite(int n, const double *cov, double diagonal) {
    double rest[16];
    int positive = 1;
    FOR(i, n * n) rest[i] = i % (n + 1) ? cov[i] : cov[i] * diagonal;
    FOR(k, n - 1) {
        positive &= rest[k * n + k] > 0;
        for (int i = k + 1; i < n; i++)
            for (int j = k + 1; j <= i; j++)
                rest[i * n + j] = rest[k * n + k] * rest[i * n + j] - rest[i * n + k] * rest[j * n + k];
    }
    return positive && rest[n * n - 1] > 1e-200 && rest[n * n - 1] < INFINITY;
}

/* row -= factor pivot_row, from the diagonal on. Up to three entries before it, which nothing reads, may change too. */
INLINE void subtract_row(int n, int diagonal, double factor, const double *pivot_row, double *row) {
    if (UNROLLED(n))
        for (int j = diagonal; j < n; j++) row[j] -= factor * pivot_row[j];
    else if (factor != 0) {
        int j = n - 4;
        for (; j > diagonal - 4 && j >= 0; j -= 4) AT(row, j) -= factor * AT(pivot_row, j);
        for (j += 3; j >= diagonal; j--) row[j] -= factor * pivot_row[j];
    }
}

/* Gauss's elimination, with the variances times `diagonal`: every pivot must be positive and finite. */
INLINE int eliminate_sized(int n, const double *restrict cov, double diagonal, double *restrict work) {
    double local[36], *rest = UNROLLED(n) ? local : work;
    if (UNROLLED(n) && n <= 4 && is_plainly_definite(n, cov, diagonal)) return 1;
    FOR(i, n) {
        FOR(j, n) rest[i * n + j] = cov[i * n + j];
        rest[i * n + i] = cov[i * n + i] * diagonal + 1e-300;
    }
    FOR(k, n) {
        if (!(rest[k * n + k] > 0 && rest[k * n + k] < INFINITY)) return 0;
        double inverse = 1 / rest[k * n + k];
        for (int i = k + 1; i < n; i++) {
            double factor = rest[k * n + i] * inverse;
            subtract_row(n, i, factor, rest + k * n, rest + i * n);
        }
    }
    return 1;
}

INLINE int eliminate_four(const double *cov, double diagonal, double *work) {
    return eliminate_sized(4, cov, diagonal, work);
}

BY_SIZE(int, eliminate, (const double *cov, double diagonal, double *work), (cov, diagonal, work))

/* Eliminates in the upper triangle, so that no step waits for a root, and turns each finished row into a column. */
INLINE void cholesky_sized(int n, const double *restrict cov, double *restrict chol) {
    double local[36], *rest = UNROLLED(n) ? local : chol;
    transpose(n, cov, rest);
    FOR(k, n) {
        double pivot = rest[k * n + k];
        int empty = pivot < NO_VARIANCE * cov[k * n + k] || pivot < 1e-300;
        double inverse = empty ? 0 : 1 / pivot, root = empty ? 0 : sqrt(pivot);
        for (int i = k + 1; i < n; i++) subtract_row(n, i, rest[k * n + i] * inverse, rest + k * n, rest + i * n);
        rest[k * n + k] = root;
        for (int j = k + 1; j < n; j++) rest[k * n + j] *= root * inverse;
    }
    FOR(k, n) {
        chol[k * n + k] = rest[k * n + k];
        for (int i = k + 1; i < n; i++) chol[i * n + k] = rest[k * n + i], chol[k * n + i] = 0;
    }
}

INLINE void cholesky_four(const double *cov, double *chol) { cholesky_sized(4, cov, chol); }

BY_SIZE(void, cholesky, (const double *cov, double *chol), (cov, chol))
