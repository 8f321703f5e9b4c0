/* Sums over a rule's points. Each row has a value per point, `stride` of them, which is a multiple of 8. */
#pragma once
#include "../numerics/matrix_tiles.h"

typedef struct {
    int n;
    long stride;
    const double *nodes, *mean_weights, *cov_weights;
} Rule;

#define IN_REGISTERS(stride) (__builtin_constant_p(stride) && stride <= 16)
#define ACROSS(k) for (long k = 0; k < stride; k += 4)

/* Defines rt_NAME(avx2, rule, ...). The rules of few states fill one or two cache lines, and get unrolled builds. */
#define BUILD_STRIDES(target, name, build, parameters, arguments)                                  \
    target static void name##_##build(const Rule *rule, UNPACK parameters) {                       \
        if (rule->stride == 8) name(rule, 8, UNPACK arguments);                                    \
        else if (rule->stride == 16) name(rule, 16, UNPACK arguments);                             \
        else name(rule, rule->stride, UNPACK arguments);                                           \
    }
#define BY_STRIDE(name, parameters, arguments)                                                     \
    BUILD_STRIDES(, name, plain, parameters, arguments)                                            \
    BUILD_STRIDES(AVX2, name, avx2, parameters, arguments)                                         \
    INLINE void rt_##name(int avx2, const Rule *rule, UNPACK parameters) {                         \
        avx2 ? name##_avx2(rule, UNPACK arguments) : name##_plain(rule, UNPACK arguments);         \
    }

INLINE double sum_products(long stride, const double *a, const double *b) {
    f64x4 even = AT(a, 0) * AT(b, 0), odd = AT(a, 4) * AT(b, 4);
    for (long k = 8; k < stride; k += 8) even += AT(a, k) * AT(b, k), odd += AT(a, k + 4) * AT(b, k + 4);
    return lane_sum(even + odd);
}

INLINE void add_nodes(long stride, double *restrict row, double factor, const double *restrict nodes) {
    if (IN_REGISTERS(stride) || factor != 0) ACROSS(k) AT(row, k) += factor * AT(nodes, k);
}

INLINE void place(const Rule *rule, long stride, const double *mean, const double *chol, double *restrict points) {
    const int n = rule->n;
    FOR(i, n) {
        double local[16], *row = IN_REGISTERS(stride) ? local : points + i * stride;
        ACROSS(k) AT(row, k) = chol[i * n + i] * AT(rule->nodes, i * stride + k);
        FOR(j, i) add_nodes(stride, row, chol[i * n + j], rule->nodes + j * stride);
        ACROSS(k) AT(points, i * stride + k) = AT(row, k) + mean[i];
    }
}

BY_STRIDE(place, (const double *mean, const double *chol, double *points), (mean, chol, points))

/* Fits values = mean + jacobian nodes by least squares. `scatter` is the covariance of what the fit leaves, which
 * replaces the values. `work` holds one row. */
INLINE void regress(const Rule *rule, long stride, int count, double *restrict values, double *restrict mean,
                    double *restrict jacobian, double *restrict scatter, double *restrict work) {
    const int n = rule->n;
    double local[2][16], *weighted = IN_REGISTERS(stride) ? local[0] : work;
    FOR(i, count) {
        /* Differences from one of the points keep the digits that large weights of both signs would cancel. */
        double *row = IN_REGISTERS(stride) ? local[1] : values + i * stride, origin = values[i * stride];
        ACROSS(k) AT(row, k) = AT(values, i * stride + k) - origin;
        double offset = sum_products(stride, row, rule->mean_weights);
        mean[i] = origin + offset;
        ACROSS(k) AT(weighted, k) = AT(row, k) * AT(rule->mean_weights, k), AT(row, k) -= offset;
        FOR(j, n) {
            double coefficient = jacobian[i * n + j] = sum_products(stride, weighted, rule->nodes + j * stride);
            add_nodes(stride, row, -coefficient, rule->nodes + j * stride);
        }
        ACROSS(k) AT(weighted, k) = AT(row, k) * AT(rule->cov_weights, k), AT(values, i * stride + k) = AT(row, k);
        FOR(j, i + 1)
            scatter[i * count + j] = scatter[j * count + i] = sum_products(stride, weighted, values + j * stride);
    }
}

BY_STRIDE(regress, (int count, double *values, double *mean, double *jacobian, double *scatter, double *work),
          (count, values, mean, jacobian, scatter, work))
