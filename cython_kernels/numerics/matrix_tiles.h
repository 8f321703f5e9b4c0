/* Pieces of matrix code: 4 x 4 tiles in registers, and the macro that builds a function for each size and processor.
 * As in vector.h, the AVX2 build and the baseline one give the same bits. */
#pragma once
#include "vector.h"

#define FOR(i, count) for (int i = 0; i < (count); i++)

/* Defines rt_NAME(avx2, n, ...) from NAME_four and NAME_sized. One state and four get functions of their own, which need no
 * stack frame, and fewer never use AVX2. */
#define UNPACK(...) __VA_ARGS__
#define BUILD_SIZES(target, least, type, name, build, parameters, arguments)                       \
    target __attribute__((noinline)) static type name##_four_##build parameters {                  \
        return name##_four arguments;                                                              \
    }                                                                                              \
    target __attribute__((noinline)) static type name##_any_##build(int n, UNPACK parameters) {    \
        if (n < least) __builtin_unreachable();                                                    \
        switch (n) {                                                                               \
        case 2: return name##_sized(2, UNPACK arguments);                                          \
        case 3: return name##_sized(3, UNPACK arguments);                                          \
        case 5: return name##_sized(5, UNPACK arguments);                                          \
        case 6: return name##_sized(6, UNPACK arguments);                                          \
        }                                                                                          \
        if (UNROLLED(n)) __builtin_unreachable();                                                  \
        return name##_sized(n, UNPACK arguments);                                                  \
    }
#define BY_SIZE(type, name, parameters, arguments)                                                 \
    __attribute__((noinline)) static type name##_one parameters { return name##_sized(1, UNPACK arguments); } \
    BUILD_SIZES(, 2, type, name, plain, parameters, arguments)                                     \
    BUILD_SIZES(AVX2, 5, type, name, avx2, parameters, arguments)                                  \
    INLINE type rt_##name(int avx2, int n, UNPACK parameters) {                                    \
        if (n == 1) return name##_one arguments;                                                   \
        if (n == 4) return avx2 ? name##_four_avx2 arguments : name##_four_plain arguments;        \
        return avx2 ? name##_any_avx2(n, UNPACK arguments) : name##_any_plain(n, UNPACK arguments); \
    }
/* These sizes arrive as constants. Code for the others may assume that a row holds a whole tile. */
#define UNROLLED(n) ((n) <= 6)

typedef struct { f64x4 row[4]; } Tile;

INLINE Tile load_tile(const double *a, long n) { return (Tile){{AT(a, 0), AT(a, n), AT(a, 2 * n), AT(a, 3 * n)}}; }
INLINE void store_tile(double *a, long n, Tile t) { FOR(i, 4) AT(a, i * n) = t.row[i]; }

#ifdef __clang__
#define PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define PICK(a, b, ...) __builtin_shuffle(a, b, (i64x4){__VA_ARGS__})
#endif

INLINE Tile transposed(Tile t) {
    f64x4 a = PICK(t.row[0], t.row[1], 0, 4, 2, 6), b = PICK(t.row[0], t.row[1], 1, 5, 3, 7);
    f64x4 c = PICK(t.row[2], t.row[3], 0, 4, 2, 6), d = PICK(t.row[2], t.row[3], 1, 5, 3, 7);
    return (Tile){{PICK(a, c, 0, 1, 4, 5), PICK(b, d, 0, 1, 4, 5), PICK(a, c, 2, 3, 6, 7), PICK(b, d, 2, 3, 6, 7)}};
}

/* The lower triangle, copied onto the upper. */
INLINE Tile mirrored(Tile t) {
    Tile u = transposed(t);
    return (Tile){{u.row[0], PICK(t.row[1], u.row[1], 0, 1, 6, 7), PICK(t.row[2], u.row[2], 0, 1, 2, 7), t.row[3]}};
}

INLINE f64x4 mix(const double *factors, Tile t) {
    return (factors[0] * t.row[0] + factors[1] * t.row[1]) + (factors[2] * t.row[2] + factors[3] * t.row[3]);
}

/* The start of the tile at `i`: the last one overlaps its neighbour, so that no loop has a scalar tail. */
INLINE int tile_at(int i, int n) { return i + 4 <= n ? i : n - 4; }

INLINE void mirror(int n, double *a) {
    if (UNROLLED(n)) {
        FOR(i, n) FOR(j, i) a[j * n + i] = a[i * n + j];
        return;
    }
    for (int row = 0; row < n; row += 4) {
        int i = tile_at(row, n);
        store_tile(a + i * n + i, n, mirrored(load_tile(a + i * n + i, n)));
        for (int j = 0; j < i; j += 4) store_tile(a + j * n + i, n, transposed(load_tile(a + i * n + j, n)));
    }
}

INLINE void transpose(int n, const double *a, double *out) {
    if (UNROLLED(n)) {
        FOR(i, n) FOR(j, n) out[j * n + i] = a[i * n + j];
        return;
    }
    for (int row = 0; row < n; row += 4)
        for (int column = 0; column < n; column += 4) {
            int i = tile_at(row, n), j = tile_at(column, n);
            store_tile(out + j * n + i, n, transposed(load_tile(a + i * n + j, n)));
        }
}

INLINE void combine_span(int tiles, int j, int n, int count, const double *factors, const double *rows,
                         const double *base, double *out) {
    f64x4 sum[4];
    int at[4];
    FOR(v, tiles) at[v] = tile_at(j + 4 * v, n), sum[v] = base ? AT(base, at[v]) : (f64x4){0};
    FOR(k, count) if (UNROLLED(n) || factors[k] != 0) FOR(v, tiles) sum[v] += factors[k] * AT(rows, k * n + at[v]);
    FOR(v, tiles) AT(out, at[v]) = sum[v];
}

/* out = base + the sum of factors[k] rows[k], in at least the columns before `last`. Base may be NULL. */
INLINE void combine(int n, int last, int count, const double *factors, const double *rows,
                    const double *base, double *out) {
    if (UNROLLED(n) && n < 4) {
        FOR(j, n) {
            double sum = base ? base[j] : 0;
            FOR(k, count) sum += factors[k] * rows[k * n + j];
            out[j] = sum;
        }
    } else if (UNROLLED(n)) {
        combine_span(2, 0, n, count, factors, rows, base, out);
    } else {
        int j = 0;
        for (; last - j > 8; j += 16) combine_span(4, j, n, count, factors, rows, base, out);
        if (j < last) combine_span(2, j, n, count, factors, rows, base, out);
    }
}

INLINE double inner(int n, const double *a, const double *b) {
    f64x4 lanes = {0};
    double tail = 0;
    int j = 0;
    if (!UNROLLED(n))
        for (; j + 4 <= n; j += 4) lanes += AT(a, j) * AT(b, j);
    for (; j < n; j++) tail += a[j] * b[j];
    return UNROLLED(n) ? tail : lane_sum(lanes) + tail;
}
