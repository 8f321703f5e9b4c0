/* The operations that libm lacks. Generated C and the interpreter both use this file, so they agree. */
#ifndef RT_FORMULA_MATH_H
#define RT_FORMULA_MATH_H
#include <math.h>

/* Unlike fmin and fmax these pass a NaN on, so a formula outside its domain is noticed. */
static inline double rt_min(double a, double b) { return a < b || a != a ? a : b; }
static inline double rt_max(double a, double b) { return a > b || a != a ? a : b; }
static inline double rt_sign(double a) { return (double)(a > 0) - (double)(a < 0); }

/* Gives sqrt and hypot the derivative 0 at the origin, where drag terms such as v * hypot(v, w) are smooth. */
static inline double rt_reciprocal_or_zero(double a) { return a == 0 ? 0 : 1 / a; }

/* The derivative of sin(x) / x of the given order. The recurrence cancels near 0, where the series is used. */
static inline double rt_sinc(double x, double order) {
    int n = (int)order;
    if (fabs(x) < 0.5 + 0.5 * n) {
        double sum = 0, term = n % 2 ? x : 1;
        if ((n + 1) / 2 % 2) term = -term;
        for (int k = n % 2; k < 16 + 4 * n; k += 2) {
            sum += term / (k + n + 1);
            term *= -x * x / ((k + 1) * (k + 2));
        }
        return sum;
    }
    double turns[4] = {sin(x), cos(x), -sin(x), -cos(x)}, value = turns[0] / x;
    for (int k = 1; k <= n; k++) value = (turns[k % 4] - k * value) / x;
    return value;
}

static inline double rt_less(double a, double b) { return a < b ? 1 : 0; }
static inline double rt_less_equal(double a, double b) { return a <= b ? 1 : 0; }

/* The two halves of a choice, which are then added. Unlike a product with 0 they drop a NaN that was not chosen. */
static inline double rt_when(double condition, double a) { return condition != 0 ? a : 0; }
static inline double rt_unless(double condition, double a) { return condition != 0 ? 0 : a; }

/* The remainder with the sign of the divisor. */
static inline double rt_mod(double a, double b) {
    double rest = fmod(a, b);
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}

/* Stumpff's c_k(s), the sum of (-s)^j / (k + 2j)!. Its recurrence cancels for small s, where the sum is used. */
static inline double rt_stumpff(double s, double order) {
    int k = (int)order;
    double factorial = 1;
    if (fabs(s) < 1 + 0.5 * k * k) {
        double sum = 1;
        for (int j = fabs(s) < 1e-4 ? 3 : fabs(s) < 0.1 ? 6 : 10 + k; j > 0; j--)
            sum = 1 - sum * (s / ((k + 2 * j - 1) * (k + 2 * j)));
        for (int j = 2; j <= k; j++) factorial *= j;
        return sum / factorial;
    }
    double root = sqrt(fabs(s));
    double value = k % 2 ? (s > 0 ? sin(root) : sinh(root)) / root : s > 0 ? cos(root) : cosh(root);
    for (int j = k % 2; j < k; j += 2) {
        value = (1 / factorial - value) / s;
        factorial *= (j + 1) * (j + 2);
    }
    return value;
}

/* The derivative of atan(sqrt(s)) / sqrt(s) of the given order, for s >= 0. */
static inline double rt_atan_root(double s, double order) {
    int n = (int)order;
    double scale = 1 / (1 + s);
    if (s < (n < 2 ? 0.01 + 0.1 * n : 1.5)) {
        /* Euler's series in s / (1 + s), whose terms have one sign. */
        double sum = 1, term = 1, front = scale / (2 * n + 1);
        for (int j = 1; j < 100 && term > 1e-17; j++) {
            term *= s * scale * ((n + j) / (n + j + 0.5));
            sum += term;
        }
        for (int j = 1; j <= n; j++) front *= -j * scale;
        return front * sum;
    }
    double value = atan(sqrt(s)) / sqrt(s), pole = scale;
    for (int j = 1; j <= n; j++) {
        value = (pole - (2 * j - 1) * value) / (2 * s);
        pole *= -j * scale;
    }
    return value;
}

/* How many of the ascending edges[1], ..., edges[edges[0]] are at most x. */
static inline double rt_segment(double x, const double *edges) {
    int low = 0, count = (int)edges[0];
    while (count > 1) {
        int half = count / 2;
        low += edges[low + half] <= x ? half : 0;
        count -= half;
    }
    return low + (count && edges[low + 1] <= x);
}
static inline double rt_entry(double index, const double *table) { return table[(int)index]; }
#endif
