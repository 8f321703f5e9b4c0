/* The peer: a textbook extended filter on dense matrices, behind the interface of an exported one.
 * It takes one Euler step a row, fuses whole readings only, and checks nothing. dense_ekf.py writes its formulas. */
#include <math.h>
#include <string.h>

#include "model.h"

typedef model_real real;
typedef struct {
    real t, u[MODEL_INPUTS + 1];
    const real *p;
} context;

#include "formulas.h"

/* out = a b */
static void multiply(const real *a, const real *b, real *out, int rows, int inner, int columns) {
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++) {
            real total = 0;
            for (int k = 0; k < inner; k++) total += a[i * inner + k] * b[k * columns + j];
            out[i * columns + j] = total;
        }
}

/* out += sign a b' */
static void add_product(const real *a, const real *b, real sign, real *out, int rows, int inner, int columns) {
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++) {
            real total = 0;
            for (int k = 0; k < inner; k++) total += a[i * inner + k] * b[j * inner + k];
            out[i * columns + j] += sign * total;
        }
}

static void predict(model_filter *f, const context *c, real h) {
    real phi[N * N] = {0}, half[N * N], next[N * N] = {0}, end[POINT];
    euler_step(c, f->x, h, end, phi, next);
    multiply(phi, f->cov, half, N, N, N);
    add_product(half, phi, 1, next, N, N, N);
    memcpy(f->cov, next, sizeof next);
    memcpy(f->x, end, sizeof end);
}

static void update(model_filter *f, const context *c, int index, const real *z, int m) {
    real values[WIDEST], rows[WIDEST * N] = {0}, joint[WIDEST * WIDEST] = {0}, cross[N * WIDEST] = {0};
    real gain[N * WIDEST], inverse[WIDEST * WIDEST] = {0}, move[N], end[POINT];
    sense(index, c, f->x, values, rows, joint);
    add_product(f->cov, rows, 1, cross, N, N, m);
    multiply(rows, cross, inverse, m, N, m);
    for (int i = 0; i < m * m; i++) inverse[i] += joint[i];
    for (int k = 0; k < m; k++) { /* Gauss and Jordan's inversion in place */
        const real pivot = 1 / inverse[k * m + k];
        inverse[k * m + k] = 1;
        for (int j = 0; j < m; j++) inverse[k * m + j] *= pivot;
        for (int i = 0; i < m; i++) {
            if (i == k) continue;
            const real share = inverse[i * m + k];
            inverse[i * m + k] = 0;
            for (int j = 0; j < m; j++) inverse[i * m + j] -= share * inverse[k * m + j];
        }
    }
    multiply(cross, inverse, gain, N, m, m);
    for (int k = 0; k < m; k++) values[k] = z[k] - values[k];
    multiply(gain, values, move, N, m, 1);
    add_product(gain, cross, -1, f->cov, N, m, N);
    for (int i = 0; i < N; i++)
        for (int j = 0; j < i; j++) f->cov[i * N + j] = f->cov[j * N + i] = (f->cov[i * N + j] + f->cov[j * N + i]) / 2;
    correct(f->x, move, end);
    memcpy(f->x, end, sizeof end);
}

void model_init(model_filter *f) {
    *f = (model_filter){.t = NAN};
    memcpy(f->x, prior_mean, sizeof f->x);
    memcpy(f->cov, prior_cov, sizeof f->cov);
}

int model_step(model_filter *f, double t, const real *u, const real *z, const real *given) {
    context c = {.t = (real)t, .p = parameters};
    const real h = (real)(t - f->t);
    memcpy(c.u, f->u, sizeof c.u);
    if (h > 0) predict(f, &c, h);
    f->t = t;
    for (int i = 0; i < MODEL_INPUTS; i++)
        if (!isnan(u[i])) c.u[i] = f->u[i] = u[i];
    for (int index = 0; index < SENSORS; z += sensor_sizes[index++])
        if (!isnan(z[0])) update(f, &c, index, z, sensor_sizes[index]);
    (void)given;
    return 0;
}

void model_estimate(const model_filter *f, real *mean, real *cov) {
    for (int i = 0; i < MODEL_MEAN_SIZE; i++) mean[i] = f->x[mean_at[i]];
    for (int i = 0; i < N * N; i++) cov[i] = f->cov[state_at[i / N] * N + state_at[i % N]];
}
