#pragma once

static const double RULE_NODES[7] = {0, 1 / 5.0, 3 / 10.0, 4 / 5.0, 8 / 9.0, 1, 1};
static const double RULE_WEIGHTS[7][7] = {
    {71 / 57600.0, 0, -71 / 16695.0, 71 / 1920.0, -17253 / 339200.0, 22 / 525.0, -1 / 40.0},
    {1 / 5.0},
    {3 / 40.0, 9 / 40.0},
    {44 / 45.0, -56 / 15.0, 32 / 9.0},
    {19372 / 6561.0, -25360 / 2187.0, 64448 / 6561.0, -212 / 729.0},
    {9017 / 3168.0, -355 / 33.0, 46732 / 5247.0, 49 / 176.0, -5103 / 18656.0},
    {35 / 384.0, 0, 500 / 1113.0, 125 / 192.0, -2187 / 6784.0, 11 / 84.0},
};

/* `rates` has a row of `size` values per stage. */
static inline __attribute__((always_inline)) double weigh_stages(int row, int count, long size, const double *rates) {
    double sum = RULE_WEIGHTS[row][0] * rates[0];
#pragma GCC unroll 6
    for (int k = 1; k < count; k++)
        if (RULE_WEIGHTS[row][k] != 0) sum += RULE_WEIGHTS[row][k] * rates[k * size];
    return sum;
}

static inline double error_rate(long size, const double *rates) { return weigh_stages(0, 7, size, rates); }

/* The point at which a stage's rates are taken. Each stage has its own loop, with the weights as constants. */
static inline void reach_stage(int stage, long size, const double *start, double h, const double *rates, double *out) {
#define STAGE(k) \
    case k: for (long i = 0; i < size; i++) out[i] = start[i] + h * weigh_stages(k, k, size, rates + i); break;
    switch (stage) { STAGE(1) STAGE(2) STAGE(3) STAGE(4) STAGE(5) STAGE(6) }
#undef STAGE
}
