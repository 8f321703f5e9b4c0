/* Matrix operations for a generated step, whose every size is a constant. A matrix is rows of STRIDE(width) doubles,
 * aligned to a cache line, with room for a whole number of tiles both ways. Each function returns 0 to decline the step.
 * STATES is the size of the covariance. MARGIN and TINY come from _derive/step/covariance.py. */
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif

typedef double Lanes __attribute__((vector_size(8 * LANES), may_alias));
typedef double LooseLanes __attribute__((vector_size(8 * LANES), may_alias, aligned(8)));
typedef long long Mask __attribute__((vector_size(8 * LANES)));

#define STRIDE(width) (((width) + 7) & ~7)
#define TILES(width) (((width) + LANES - 1) / LANES)
#define MOST_TILES 32
#define AT(p) (*(Lanes *)(p))
/* In a small matrix, calls and counting would cost a tenth of the step. In a large one, copies of code cost more. */
#if STATES <= 2 * LANES
#define INLINE_IF_SMALL INLINE
#define LOOP(i, from, to) PRAGMA(GCC unroll 8) for (long i = (from); i < (to); i++)
#else
#define INLINE_IF_SMALL static
#define LOOP(i, from, to) PRAGMA(GCC unroll 1) for (long i = (from); i < (to); i++)
#endif
#define EACH_TILE(t, width) PRAGMA(GCC unroll 1) for (long t = 0; t < TILES(width); t++)
/* A product can read a weight from memory for nothing. Kept in a register, each would be spread and then spilled. */
#define FORGET_REGISTERS __asm__ volatile("" ::: "memory")

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (Mask){__VA_ARGS__})
#endif
#define EXCHANGE(gap, low, high) \
    UNROLLED(i, 0, LANES) if (!(i & gap)) { \
        Lanes a = row[i], b = row[i + gap]; \
        row[i] = SHUFFLE(a, b, low), row[i + gap] = SHUFFLE(a, b, high); \
    }
#define LIST(...) __VA_ARGS__

#if LANES == 8
#define LANE_INDEX ((Lanes){0, 1, 2, 3, 4, 5, 6, 7})
#elif LANES == 4
#define LANE_INDEX ((Lanes){0, 1, 2, 3})
#else
#define LANE_INDEX ((Lanes){0, 1})
#endif

/* `left` in the lanes before this one, and `right` from it on. */
INLINE Lanes joined(Lanes left, Lanes right, double lane) {
    Mask is_left = (Mask)(LANE_INDEX < lane);
    return (Lanes)(((Mask)left & is_left) | ((Mask)right & ~is_left));
}

/* With `keep_upper`, in place on the diagonal: only the lower triangle is replaced. */
INLINE void transpose_tile(double *out, long out_stride, const double *in, long in_stride, int keep_upper) {
    Lanes row[LANES];
    UNROLLED(i, 0, LANES) row[i] = AT(in + i * in_stride);
#if LANES == 8
    EXCHANGE(1, LIST(0, 8, 2, 10, 4, 12, 6, 14), LIST(1, 9, 3, 11, 5, 13, 7, 15))
    EXCHANGE(2, LIST(0, 1, 8, 9, 4, 5, 12, 13), LIST(2, 3, 10, 11, 6, 7, 14, 15))
    EXCHANGE(4, LIST(0, 1, 2, 3, 8, 9, 10, 11), LIST(4, 5, 6, 7, 12, 13, 14, 15))
#elif LANES == 4
    EXCHANGE(1, LIST(0, 4, 2, 6), LIST(1, 5, 3, 7))
    EXCHANGE(2, LIST(0, 1, 4, 5), LIST(2, 3, 6, 7))
#else
    EXCHANGE(1, LIST(0, 2), LIST(1, 3))
#endif
    UNROLLED(i, 0, LANES) AT(out + i * out_stride) = keep_upper ? joined(row[i], AT(in + i * in_stride), i) : row[i];
}

INLINE_IF_SMALL int rt_transpose(double *out, const double *in, long count, long width) {
    LOOP(i, 0, TILES(count)) LOOP(j, 0, TILES(width))
        transpose_tile(out + LANES * (j * STRIDE(count) + i), STRIDE(count), in + LANES * (i * STRIDE(width) + j),
                  STRIDE(width), 0);
    return 1;
}

INLINE_IF_SMALL int rt_mirror(double *cov, long n) {
    long stride = STRIDE(n);
    LOOP(i, 0, TILES(n)) {
        transpose_tile(cov + LANES * (i * stride + i), stride, cov + LANES * (i * stride + i), stride, 1);
        LOOP(j, 0, i) transpose_tile(cov + LANES * (i * stride + j), stride, cov + LANES * (j * stride + i), stride, 0);
    }
    return 1;
}

/* A row's last tile runs on into the next row, except at the end of the state's covariance. */
INLINE int rt_load(double *rows, const double *cov, int n) {
    int whole = n - (TILES(n) * LANES - 1) / n;
    LOOP(i, 0, whole) UNROLLED(t, 0, TILES(n)) AT(rows + i * STRIDE(n) + t * LANES) = *(LooseLanes *)(cov + i * n + t * LANES);
    LOOP(i, whole < 0 ? 0 : whole, n) __builtin_memcpy(rows + i * STRIDE(n), cov + i * n, 8 * n);
    return 1;
}

INLINE int rt_store(double *cov, const double *rows, int n) {
    int whole = n - (TILES(n) * LANES - 1) / n;
    LOOP(i, 0, whole) UNROLLED(t, 0, TILES(n)) *(LooseLanes *)(cov + i * n + t * LANES) = AT(rows + i * STRIDE(n) + t * LANES);
    LOOP(i, whole < 0 ? 0 : whole, n) __builtin_memcpy(cov + i * n, rows + i * STRIDE(n), 8 * n);
    return 1;
}

/* Some tiles of `count` rows of out = start + sign a b, a few rows at a time so that many sums are in flight. */
INLINE void multiply_strip(double *out, const double *start, int sign, const double *a, long a_row, long a_column,
                           const double *b, long stride, int count, int inner, int height, int tiles) {
    LOOP(block, 0, (count + height - 1) / height) {
        Lanes sum[8][3];
        long first = block * height;
        UNROLLED(i, 0, height) UNROLLED(t, 0, tiles)
            sum[i][t] = start ? AT(start + (first + i) * stride + t * LANES) : (Lanes){0};
        LOOP(k, 0, inner) UNROLLED(i, 0, height) UNROLLED(t, 0, tiles) {
            Lanes term = a[(first + i) * a_row + k * a_column] * AT(b + k * stride + t * LANES);
            sum[i][t] = sign > 0 ? sum[i][t] + term : sum[i][t] - term;
        }
        UNROLLED(i, 0, height) UNROLLED(t, 0, tiles) AT(out + (first + i) * stride + t * LANES) = sum[i][t];
    }
}

/* As many rows as the registers hold sums for, or fewer if that leaves none over. */
INLINE int height_for(int count, int tiles) {
    int most = LANES == 8 || tiles == 1 ? 8 : 4;
    return count < most ? count : most == 8 && count % 8 && count % 6 == 0 ? 6 : most;
}

/* Wide strips load less for each product. Narrow ones follow the diagonal more closely. */
INLINE void multiply_any(double *out, const double *start, int sign, const double *a, long a_row, long a_column,
                         const double *b, int count, int inner, int width, int upper) {
    int tiles = upper || TILES(width) == 4 ? 2 : 3, odd = TILES(width) % tiles;
    int reach = upper && LANES < count ? LANES : count;
    if (odd)
        multiply_strip(out, start, sign, a, a_row, a_column, b, STRIDE(width), reach, inner, height_for(reach, odd), odd);
    LOOP(strip, 0, TILES(width) / tiles) {
        long at = (odd + tiles * strip) * LANES, end = at + tiles * LANES;
        multiply_strip(out + at, start ? start + at : 0, sign, a, a_row, a_column, b + at, STRIDE(width),
                       upper && end < count ? end : count, inner, height_for(count, tiles), tiles);
    }
}

/* out = start + a b; `start` may be null. */
INLINE int rt_multiply(double *out, const double *start, const double *a, const double *b, int count, int inner,
                       int width, int upper) {
    multiply_any(out, start, 1, a, STRIDE(inner), 1, b, count, inner, width, upper);
    return 1;
}

/* The upper triangle of cov -= cross' gains, which have m rows. */
INLINE int rt_downdate(double *cov, const double *cross, const double *gains, int m, int n) {
    multiply_any(cov, cov, -1, cross, 1, STRIDE(n), gains, n, m, n, 1);
    return 1;
}

/* Gauss's elimination of the upper triangle. Declines unless every pivot is positive. */
INLINE int rt_factor(double *upper, double *ratios, double *inverses, const double *matrix, int n, int with_margin) {
    long stride = STRIDE(n);
    UNROLLED(first, 0, TILES(n)) LOOP(i, first * LANES, n < (first + 1) * LANES ? n : (first + 1) * LANES) {
        Lanes row[MOST_TILES];
        double pivot = matrix[i * stride + i] * (with_margin ? 1 - MARGIN : 1) + TINY;
        UNROLLED(t, first, TILES(n)) row[t] = AT(matrix + i * stride + t * LANES);
        LOOP(k, 0, i) {
            double weight = upper[k * stride + i];
            pivot -= weight * ratios[k * stride + i];
            UNROLLED(t, first, TILES(n)) row[t] -= weight * AT(ratios + k * stride + t * LANES);
        }
        if (!(pivot > 0)) return 0;
        double inverse = inverses[i] = 1 / pivot;
        UNROLLED(t, first, TILES(n))
            AT(upper + i * stride + t * LANES) = row[t], AT(ratios + i * stride + t * LANES) = row[t] * inverse;
    }
    return 1;
}

/* Carries an elimination over to the m rows of `cross`, and divides them by its pivots into `gains`. */
INLINE int rt_substitute(double *cross, double *gains, const double *ratios, const double *inverses, int m, int n) {
    LOOP(i, 0, m) {
        Lanes row[MOST_TILES];
        UNROLLED(t, 0, TILES(n)) row[t] = AT(cross + i * STRIDE(n) + t * LANES);
        LOOP(k, 0, i) UNROLLED(t, 0, TILES(n)) row[t] -= ratios[k * STRIDE(m) + i] * AT(cross + k * STRIDE(n) + t * LANES);
        UNROLLED(t, 0, TILES(n))
            AT(cross + i * STRIDE(n) + t * LANES) = row[t], AT(gains + i * STRIDE(n) + t * LANES) = row[t] * inverses[i];
    }
    return 1;
}

/* The 2 n offsets of an unscented rule: plus and minus each column of Cholesky's factor, over the root of 2. */
INLINE int rt_place(double *offsets, const double *upper, const double *inverses, int n) {
    LOOP(k, 0, n) {
        double scale = __builtin_sqrt(0.5 * inverses[k]);
        UNROLLED(t, 0, TILES(n)) {
            Lanes offset = joined((Lanes){0}, scale * AT(upper + k * STRIDE(n) + t * LANES), k - t * LANES);
            AT(offsets + k * STRIDE(n) + t * LANES) = offset, AT(offsets + (n + k) * STRIDE(n) + t * LANES) = -offset;
        }
    }
    return 1;
}

INLINE int rt_all(const double *verdicts, int count) {
    LOOP(k, 0, count) if (verdicts[k] == 0) return 0;
    return 1;
}
