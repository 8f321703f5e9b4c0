/* Array operations in the compiler's vector types, each built twice: for AVX2 and for the baseline processor.
 * Both builds do the same arithmetic in the same order, so they give the same bits. Counts are multiples of 8. */
#pragma once
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef double f64x4 __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t i64x4 __attribute__((vector_size(32), aligned(8), may_alias));
typedef uint64_t u64x4 __attribute__((vector_size(32), aligned(8), may_alias));
typedef float f32x8 __attribute__((vector_size(32)));
typedef int32_t i32x8 __attribute__((vector_size(32)));
typedef uint32_t u32x8 __attribute__((vector_size(32)));

#define INLINE static inline __attribute__((always_inline))
#define AT(array, i) (*(f64x4 *)((array) + (i)))

static int rt_avx2;
#if defined(__x86_64__)
#define rt_has_avx2() __builtin_cpu_supports("avx2")
#define AVX2 __attribute__((target("avx2")))
#else
#define rt_has_avx2() 0
#define AVX2
#endif

#define BUILD_TWICE(type, name, parameters, arguments)                      \
    INLINE type name##_body parameters;                                     \
    static type name##_plain parameters { return name##_body arguments; }   \
    AVX2 static type name##_avx2 parameters { return name##_body arguments; } \
    static inline type rt_##name parameters { return rt_avx2 ? name##_avx2 arguments : name##_plain arguments; } \
    INLINE type name##_body parameters

INLINE double lane_sum(f64x4 v) { return (v[0] + v[1]) + (v[2] + v[3]); }
INLINE f64x4 choose(i64x4 mask, f64x4 yes, f64x4 no) { return (f64x4)((mask & (i64x4)yes) | (~mask & (i64x4)no)); }

/* xoshiro256++ of Blackman and Vigna, four generators abreast. */
INLINE u64x4 next_bits(u64x4 *s) {
    u64x4 sum = s[0] + s[3], bits = ((sum << 23) | (sum >> 41)) + s[0], shifted = s[1] << 17;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= shifted;
    s[3] = (s[3] << 45) | (s[3] >> 19);
    return bits;
}

BUILD_TWICE(void, fill_uniform, (uint64_t *generator, double *out, long count), (generator, out, count)) {
    u64x4 s[4];
    memcpy(s, generator, sizeof s);
    for (long i = 0; i < count; i += 4) AT(out, i) = (f64x4)((next_bits(s) >> 12) | 0x3ff0000000000000) - 1.0;
    memcpy(generator, s, sizeof s);
}

/* -2 log(u) for u uniform on 31 bits, by the series of atanh. */
INLINE f32x8 squared_radius(u32x8 bits) {
    f32x8 u = (__builtin_convertvector((i32x8)(bits >> 1), f32x8) + 0.5f) * 0x1p-31f;
    i32x8 exponent = ((i32x8)u - 0x3f3504f3) >> 23;
    f32x8 mantissa = (f32x8)((i32x8)u - (i32x8)((u32x8)exponent << 23));
    f32x8 s = (mantissa - 1) / (mantissa + 1), s2 = s * s;
    f32x8 series = s * ((-4 - 4.0f / 3 * s2) - s2 * s2 * (4.0f / 5 + 4.0f / 7 * s2));
    return series - 1.38629436f * __builtin_convertvector(exponent, f32x8);
}

INLINE void store_widened(double *out, f32x8 v) {
    for (int k = 0; k < 8; k++) out[k] = v[k];
}

/* Box and Muller's method in single precision, 16 at a time. A half circle and a random sign make the whole. */
BUILD_TWICE(void, fill_normal, (uint64_t *generator, double *out, long count), (generator, out, count)) {
    u64x4 s[4];
    memcpy(s, generator, sizeof s);
    for (long i = 0; i < count; i += 16) {
        f32x8 radius = squared_radius((u32x8)next_bits(s));
        for (int k = 0; k < 8; k++) radius[k] = __builtin_sqrtf(radius[k]);
        u32x8 bits = (u32x8)next_bits(s);
        radius = (f32x8)((u32x8)radius ^ (bits << 31));
        f32x8 a = __builtin_convertvector((i32x8)bits, f32x8) * (0.785398163f * 0x1p-31f), a2 = a * a, a4 = a2 * a2;
        f32x8 sine = a * ((1 - a2 * (1.0f / 6)) + a4 * (1.0f / 120 - a2 * (1.0f / 5040)));
        f32x8 cosine = (1 - a2 * 0.5f) + a4 * ((1.0f / 24 - a2 * (1.0f / 720)) + a4 * (1.0f / 40320));
        store_widened(out + i, radius * (cosine * cosine - sine * sine));
        if (i + 8 < count) store_widened(out + i + 8, (radius + radius) * (sine * cosine));
    }
    memcpy(generator, s, sizeof s);
}

/* For x <= 0, to a relative error of 3e-13. Below -700, and for NaN, it is 0. */
INLINE f64x4 exp_negative(f64x4 x) {
    f64x4 rounded = x * 1.4426950408889634 + 0x1.8p52, r = x - (rounded - 0x1.8p52) * 0.6931471805599453;
    f64x4 r2 = r * r, r4 = r2 * r2;
    f64x4 low = (1 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
    f64x4 middle = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
    f64x4 high = (1.0 / 40320 + r * (1.0 / 362880)) + r2 * (1.0 / 3628800);
    f64x4 series = low + r4 * (middle + r4 * high);
    return (f64x4)((i64x4)((u64x4)series + ((u64x4)rounded << 52)) & (x > -700.0));
}

BUILD_TWICE(double, exponentiate, (double *logs, double peak, double *out, long count), (logs, peak, out, count)) {
    f64x4 sum = {0};
    for (long i = 0; i < count; i += 4) {
        f64x4 x = AT(logs, i) - peak;
        AT(logs, i) = x;
        sum += AT(out, i) = exp_negative(x);
    }
    return lane_sum(sum);
}

BUILD_TWICE(double, penalise, (double *logs, const double *residual, double factor, long count),
            (logs, residual, factor, count)) {
    f64x4 peak[2] = {{-INFINITY, -INFINITY, -INFINITY, -INFINITY}, {-INFINITY, -INFINITY, -INFINITY, -INFINITY}};
    for (long i = 0; i < count; i += 8)
        for (int half = 0; half < 2; half++) {
            f64x4 r = AT(residual, i + 4 * half), x = AT(logs, i + 4 * half) - factor * r * r;
            AT(logs, i + 4 * half) = x;
            peak[half] = choose(x > peak[half], x, peak[half]);
        }
    f64x4 v = choose(peak[0] > peak[1], peak[0], peak[1]);
    double a = v[0] > v[1] ? v[0] : v[1], b = v[2] > v[3] ? v[2] : v[3];
    return a > b ? a : b;
}

BUILD_TWICE(double, dot, (const double *a, const double *b, long count), (a, b, count)) {
    f64x4 even = {0}, odd = {0};
    for (long i = 0; i < count; i += 8) even += AT(a, i) * AT(b, i), odd += AT(a, i + 4) * AT(b, i + 4);
    return lane_sum(even + odd);
}

BUILD_TWICE(double, centred_dot,
            (const double *weight, const double *a, double a_centre, const double *b, double b_centre, long count),
            (weight, a, a_centre, b, b_centre, count)) {
    f64x4 even = {0}, odd = {0};
    for (long i = 0; i < count; i += 8) {
        even += AT(weight, i) * (AT(a, i) - a_centre) * (AT(b, i) - b_centre);
        odd += AT(weight, i + 4) * (AT(a, i + 4) - a_centre) * (AT(b, i + 4) - b_centre);
    }
    return lane_sum(even + odd);
}

BUILD_TWICE(void, add_scaled, (double *out, const double *base, double factor, const double *x, long count),
            (out, base, factor, x, count)) {
    for (long i = 0; i < count; i += 4) AT(out, i) = AT(base, i) + factor * AT(x, i);
}

BUILD_TWICE(void, affine, (double *out, double offset, double factor, const double *x, long count),
            (out, offset, factor, x, count)) {
    for (long i = 0; i < count; i += 4) AT(out, i) = offset + factor * AT(x, i);
}

BUILD_TWICE(void, wrap_near, (double *angles, double centre, long count), (angles, centre, count)) {
    for (long i = 0; i < count; i += 4) {
        f64x4 turns = ((AT(angles, i) - centre) * (0.5 / M_PI) + 0x1.8p52) - 0x1.8p52;
        AT(angles, i) -= turns * (2 * M_PI);
    }
}

BUILD_TWICE(void, fill, (double *out, double value, long count), (out, value, count)) {
    for (long i = 0; i < count; i += 4) AT(out, i) = (f64x4){value, value, value, value};
}
