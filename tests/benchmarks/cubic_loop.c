/* The peer for the cubic sensor: the stable scheme for (14) and (16) as a plain loop, with Q = R = 1. */
#include <math.h>

void cubic_loop(int truncation, long steps, double dt, const double *dy, double *means, double *variances) {
    double x = 0, p2 = 0.01, p3 = 0, r = 1 / dt;
    for (long k = 0; k < steps; k++) {
        p2 += dt;
        double expected = x * x * x + 3 * x * p2 + p3;
        double gain = truncation == 2 ? 3 * x * x * p2 + p2 * p2 : 3 * x * x * p2 + 3 * x * p3 + 3 * p2 * p2;
        double s = gain * gain / (p2 * r);
        if (truncation == 3) p3 -= 3 * gain * (3 * x * x * p3 + 6 * x * p2 * p2 + 3 * p2 * p3) / (r * (1 + 3 * s));
        x += gain * (dy[k] / dt - expected) / (r * (1 + s));
        p2 /= 1 + s;
        if (p3 * p3 > 2.25 * p2 * p2 * p2) p3 = copysign(1.5 * p2 * sqrt(p2), p3);
        means[k] = x, variances[k] = p2;
    }
}
