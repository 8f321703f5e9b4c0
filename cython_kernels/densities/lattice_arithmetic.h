/* Vector operations on a lattice of masses, in the manner of vector.h. Counts are multiples of 8. */
#pragma once
#include "../numerics/vector.h"

/* Smaller masses become 0, so that neither they nor their squares are ever subnormal, which is slow. */
#define LEAST_MASS 1e-140

INLINE f64x4 all(double x) { return (f64x4){x, x, x, x}; }
INLINE f64x4 larger(f64x4 a, f64x4 b) { return choose(a > b, a, b); }
INLINE f64x4 smaller(f64x4 a, f64x4 b) { return choose(a < b, a, b); }
INLINE f64x4 magnitude(f64x4 a) { return (f64x4)((i64x4)a & 0x7fffffffffffffff); }
INLINE f64x4 flushed(f64x4 mass) { return (f64x4)((i64x4)mass & (mass > LEAST_MASS)); }

INLINE double lane_max(f64x4 v) {
    double a = v[0] > v[1] ? v[0] : v[1], b = v[2] > v[3] ? v[2] : v[3];
    return a > b ? a : b;
}

/* The sums of p, p u, p u^2, p^2 and p times the next p, and the largest p. Reads one value past the row. */
BUILD_TWICE(void, row_sums, (const double *p, const double *u, long count, double *out), (p, u, count, out)) {
    f64x4 mass = {0}, first = {0}, second = {0}, square = {0}, overlap = {0}, peak = {0};
    for (long i = 0; i < count; i += 4) {
        f64x4 here = AT(p, i), moment = here * AT(u, i);
        mass += here, first += moment, second += moment * AT(u, i);
        square += here * here, overlap += here * AT(p, i + 1);
        peak = larger(here, peak);
    }
    out[0] = lane_sum(mass), out[1] = lane_sum(first), out[2] = lane_sum(second);
    out[3] = lane_sum(square), out[4] = lane_sum(overlap), out[5] = lane_max(peak);
}

INLINE void convolve_strip(double *out, const double *in, long step, const double *taps, long reach, int vectors) {
    f64x4 sum[8];
    for (int v = 0; v < vectors; v++) sum[v] = taps[0] * AT(in, 4 * v);
    for (long j = 1; j <= reach; j++)
        for (int v = 0; v < vectors; v++) sum[v] += taps[j] * (AT(in - j * step, 4 * v) + AT(in + j * step, 4 * v));
    for (int v = 0; v < vectors; v++) AT(out, 4 * v) = flushed(sum[v]);
}

/* A symmetric filter over neighbours `step` apart. */
BUILD_TWICE(void, convolve, (double *out, const double *in, long step, const double *taps, long reach, long count),
            (out, in, step, taps, reach, count)) {
    long i = 0;
    for (; i + 32 <= count; i += 32) convolve_strip(out + i, in + i, step, taps, reach, 8);
    for (; i < count; i += 8) convolve_strip(out + i, in + i, step, taps, reach, 2);
}

/* Five taps with a Gaussian's variance and fourth moment, for a variance below one cell. The outer taps can be
 * negative, so in steep tails a positive three-tap bound takes over. */
BUILD_TWICE(void, convolve_narrow, (double *out, const double *in, long step, double variance, long count),
            (out, in, step, variance, count)) {
    double far = variance * (3 * variance - 1) / 24, near = variance / 2 - 4 * far, own = 1 - variance + 6 * far;
    for (long i = 0; i < count; i += 4) {
        f64x4 pair = AT(in - step, i) + AT(in + step, i);
        f64x4 sum = own * AT(in, i) + near * pair + far * (AT(in - 2 * step, i) + AT(in + 2 * step, i));
        AT(out, i) = flushed(larger(sum, (1 - variance) * AT(in, i) + variance / 4 * pair));
    }
}

/* log(scale p + LEAST_MASS), by the series of atanh, to 1e-12. */
BUILD_TWICE(void, logarithm, (double *out, const double *p, double scale, long count), (out, p, scale, count)) {
    for (long i = 0; i < count; i += 4) {
        u64x4 bits = (u64x4)(scale * AT(p, i) + LEAST_MASS);
        u64x4 biased = (bits + (0x3ff0000000000000 - 0x3fe6a09e667f3bcd)) >> 52;
        f64x4 mantissa = (f64x4)(bits - ((biased - 1023) << 52));
        f64x4 exponent = (f64x4)(biased | 0x4330000000000000) - (0x1p52 + 1023);
        f64x4 s = (mantissa - 1) / (mantissa + 1), s2 = s * s, s4 = s2 * s2;
        f64x4 high = (2.0 / 9 + 2.0 / 11 * s2) + 2.0 / 13 * s4;
        f64x4 series = (2 + 2.0 / 3 * s2) + s4 * ((2.0 / 5 + 2.0 / 7 * s2) + s4 * high);
        AT(out, i) = s * series + 0.6931471805599453 * exponent;
    }
}

/* out = scale p exp(logs - peak), for exponents up to 300, and 0 for NaN. `out` may be `p`. */
BUILD_TWICE(void, reweigh, (double *out, const double *p, double scale, const double *logs, double peak, long count),
            (out, p, scale, logs, peak, count)) {
    for (long i = 0; i < count; i += 8) {
        f64x4 even = AT(logs, i) - peak, odd = AT(logs, i + 4) - peak;
        even = (f64x4)((i64x4)exp_negative(even) & (even > -320.0));
        odd = (f64x4)((i64x4)exp_negative(odd) & (odd > -320.0));
        AT(out, i) = flushed(scale * AT(p, i) * even), AT(out, i + 4) = flushed(scale * AT(p, i + 4) * odd);
    }
}

/* Ignores NaN. */
BUILD_TWICE(double, largest, (const double *x, long count), (x, count)) {
    f64x4 even = all(-INFINITY), odd = even;
    for (long i = 0; i < count; i += 8) even = larger(AT(x, i), even), odd = larger(AT(x, i + 4), odd);
    return lane_max(larger(even, odd));
}

/* The sum of p where x is not above the level. */
BUILD_TWICE(double, sum_below, (const double *p, const double *x, double level, long count), (p, x, level, count)) {
    f64x4 even = {0}, odd = {0};
    for (long i = 0; i < count; i += 8) {
        even += (f64x4)((i64x4)AT(p, i) & ~(AT(x, i) > level));
        odd += (f64x4)((i64x4)AT(p, i + 4) & ~(AT(x, i + 4) > level));
    }
    return lane_sum(even + odd);
}

/* Cubic interpolation of logarithms, a fraction t of the way from b to c. It is exact for a Gaussian that the lattice
 * resolves. The limits keep a cliff in the density from ringing, and across it the masses fall about linearly. */
INLINE f64x4 between(f64x4 a, f64x4 b, f64x4 c, f64x4 d, f64x4 t) {
    f64x4 top = larger(b, c);
    a = larger(a, top - 40), b = larger(b, top - 16), c = larger(c, top - 16), d = larger(d, top - 40);
    f64x4 left = (a - b) + (c - b), right = (b - c) + (d - c);
    f64x4 limit = smaller(2 * smaller(magnitude(left), magnitude(right)) + 0.5, all(8));
    f64x4 bend = larger(smaller(left + (1 + t) * (1.0 / 3) * (right - left), limit), -limit);
    f64x4 s = choose(b > c, t, 1 - t), s2 = s * s, s4 = s2 * s2;
    f64x4 cliff = top - s - 0.5 * s2 - 14.5 * (s4 * s4);
    return choose(magnitude(c - b) > 15.999, cliff, b + t * ((c - b) - 0.5 * (1 - t) * bend));
}

INLINE f64x4 along_row(const double *logs, const long *at, f64x4 t) {
    const double *a = logs + at[0], *b = logs + at[1], *c = logs + at[2], *d = logs + at[3];
    return between((f64x4){a[0], b[0], c[0], d[0]}, (f64x4){a[1], b[1], c[1], d[1]}, (f64x4){a[2], b[2], c[2], d[2]},
                   (f64x4){a[3], b[3], c[3], d[3]}, t);
}

INLINE f64x4 over_plane(const double *logs, long side, const long *at, const f64x4 *t) {
    f64x4 row[4];
#pragma GCC unroll 1
    for (int k = 0; k < 4; k++) row[k] = along_row(logs + k * side, at, t[1]);
    return between(row[0], row[1], row[2], row[3], t[0]);
}

INLINE f64x4 interpolate_four(int n, long side, const double *logs, const double *mean, const double *precision,
                              const double *where, long stride) {
    double half = (side - 1) / 2.0;
    f64x4 t[3], inside[3], value, fall = {0};
    long at[4] = {0};
    for (int i = 0; i < n; i++) {
        inside[i] = smaller(larger(AT(where, i * stride), all(1 - half)), all(half - 1));
        f64x4 cell = smaller(((inside[i] + (half - 0.5)) + 0x1.8p52) - 0x1.8p52, all(side - 3));
        cell = larger(cell, all(1));
        t[i] = (inside[i] + half) - cell;
        for (int lane = 0; lane < 4; lane++) at[lane] = at[lane] * side + (long)cell[lane] - 1;
    }
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++)
            fall += 0.5 * precision[i * n + j] * (AT(where, i * stride) - inside[i]) *
                    (AT(where, j * stride) + inside[j] - 2 * mean[j]);
    if (n == 3) {
        f64x4 plane[4];
#pragma GCC unroll 1
        for (int k = 0; k < 4; k++) plane[k] = over_plane(logs + k * side * side, side, at, t + 1);
        value = between(plane[0], plane[1], plane[2], plane[3], t[0]);
    } else {
        value = n == 2 ? over_plane(logs, side, at, t) : along_row(logs, at, t[0]);
    }
    return choose(magnitude(fall) < 1e300, value - larger(fall, all(0)), all(-INFINITY));
}

/* Past the lattice the density falls as the Gaussian of its moments does. A point that is not finite gets -inf. */
BUILD_TWICE(void, interpolate,
            (int n, long side, const double *logs, const double *mean, const double *precision, const double *where,
             double *out, long count),
            (n, side, logs, mean, precision, where, out, count)) {
    for (long k = 0; k < count; k += 4)
        AT(out, k) = n == 1   ? interpolate_four(1, side, logs, mean, precision, where + k, count)
                     : n == 2 ? interpolate_four(2, side, logs, mean, precision, where + k, count)
                              : interpolate_four(3, side, logs, mean, precision, where + k, count);
}

INLINE void product_strip(double *out, const double *a, const double *b, long depth, long columns, int vectors) {
    f64x4 sum[8] = {0};
    for (long k = 0; k < depth; k++)
        for (int v = 0; v < vectors; v++) sum[v] += a[k] * AT(b, k * columns + 4 * v);
    for (int v = 0; v < vectors; v++) AT(out, 4 * v) = sum[v];
}

/* out = a b, by rows. `columns` is a multiple of 8. */
BUILD_TWICE(void, product, (double *out, const double *a, const double *b, long rows, long depth, long columns),
            (out, a, b, rows, depth, columns)) {
    for (long r = 0; r < rows; r++, out += columns, a += depth) {
        long c = 0;
        for (; c + 32 <= columns; c += 32) product_strip(out + c, a, b + c, depth, columns, 8);
        for (; c + 16 <= columns; c += 16) product_strip(out + c, a, b + c, depth, columns, 4);
        for (; c < columns; c += 8) product_strip(out + c, a, b + c, depth, columns, 2);
    }
}
