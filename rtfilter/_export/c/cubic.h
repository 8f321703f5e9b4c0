/* ---- Equations (14) and (16) of Luo, Jiao, Chiou and Yau (2016), for dx = dv, dy = x^3 dt + dw ---- */

#define MOST_SKEW 1.5

static int advance(context *c, gaussian *g, real t, real span) {
    real q[PACKED];
    c->t = t;
    diffusion(c, g->x, q);
#if IS_EULER
    g->coming = q[0] * span; /* the paper's step takes every right-hand side before the step */
#else
    g->l[0] += q[0] * span;
#endif
    return 0;
}

static int update(const context *c, gaussian *g, reading *r) {
    const real x = g->x[0], p2 = g->l[0], p3 = g->third, noise = r->variance[0];
    const real residual = r->innovation[0] = r->z[0] - (x * (x * x + 3 * p2) + p3);
#if HAS_THIRD_MOMENT
    const real gain = 3 * (p2 * (x * x + p2) + x * p3), skewing = 3 * (p3 * (x * x + p2) + 2 * x * p2 * p2);
#else
    const real gain = p2 * (3 * x * x + p2), skewing = 0;
#endif
    (void)c;
    r->innovation_variance[0] = noise;
#if IS_EULER
    g->x[0] += gain / noise * residual;
    g->l[0] -= gain * gain / noise;
    g->third -= 3 * gain * skewing / noise;
#else
    if (p2 < TINY) return 0;
    const real unexplained = noise * p2, explained = gain * gain, precision = p2 / (unexplained + explained);
    r->innovation_variance[0] += explained / p2;
    g->x[0] += gain * residual * precision;
    g->l[0] = unexplained * precision;
    const real most = MOST_SKEW * g->l[0] * sqrt(g->l[0]);
    g->third = clipped(p3 - 3 * gain * skewing * (p2 / (unexplained + 3 * explained)), -most, most);
#endif
    return 0;
}
