/* The operations that libm lacks. Generated C and the interpreter both use this file, so they agree. */
#ifndef RT_FORMULA_MATH_H
#define RT_FORMULA_MATH_H
#include <math.h>

/* Unlike fmin and fmax these pass a NaN on, so a formula outside its domain is noticed. */
static inline double rt_min(double a, double b) { return a < b || a != a ? a : b; }
static inline double rt_max(double a, double b) { return a > b || a != a ? a : b; }
static inline double rt_sign(double a) { return (double)(a > 0) - (double)(a < 0); }

/* Gives sqrt and hypot the slope 0 at the origin, where drag terms such as v * hypot(v, w) are smooth. */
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
#endif
