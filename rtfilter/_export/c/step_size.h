/* ---- The substeps of the sigma points ----
 * Each substep forgets all but two moments, so its length shapes the result. It is chosen as the package chooses it:
 * from the drift's rate and curvature at two probes, two standard deviations out. */

#define MOST_RATE_DT 0.4 /* a substep times the rate at the mean */
#define PROBE_RATE_DT 0.25  /* half a substep times the rate at a probe */
#define MOST_CURVATURE 0.5
#define SLIGHT_CURVATURE 0.02
#define FEEDBACK_FADING 10

/* What a step does to each state's variance. */
typedef struct {
    real deviation[N], noise[N], renewal[N], freshest, curvature;
} growth;

/* Bounds the root of the sum of the Jacobian's squared eigenvalues, whatever the states' units. */
static real rate_of(const tangent *at) {
    real total = 0, largest = 0;
    for (int i = 0; i < N; i++) {
        real row = 0;
        for (int j = 0; j < N; j++) row += fabs(at->F[i][j] * at->F[j][i]);
        total += row;
        largest = rt_max(largest, row);
    }
    return sqrt(rt_min(total, 2 * largest));
}

/* The square of the rate at which state i acts on itself through another. */
static real feedback(const tangent *at, int i) {
    real total = 0;
    for (int j = 0; j < N; j++) total += j == i ? 0 : fabs(at->F[i][j] * at->F[j][i]);
    return total;
}

static void grow(const gaussian *g, const tangent *centre, real h, growth *w) {
    real variances[N], drift[N] = {0}, noise[N], moving[N];
    for (int i = 0; i < N; i++) variances[i] = variance_of(g->l, i), w->noise[i] = h * centre->noise[i];
    for (int round = 0, is_growing = 1; round < N && is_growing; round++) {
        for (int i = 0; i < N; i++) noise[i] = w->noise[i], moving[i] = variances[i] + drift[i] / 4;
        is_growing = 0;
        for (int i = 0; i < N; i++) {
            const real loop = h * h * feedback(centre, i), damping = loop > 0.1 ? 1 / (1 + loop) : 1;
            real carried = 0, moved = 0;
            for (int j = 0; j < N; j++) {
                const real gain = j == i ? 0 : h * centre->F[i][j];
                carried += gain * gain * noise[j];
                moved += gain * gain * moving[j];
            }
            w->noise[i] = h * centre->noise[i] + damping * carried / 3;
            drift[i] = damping * moved;
            is_growing |= w->noise[i] + drift[i] / 4 > 4 * (noise[i] + moving[i]);
        }
    }
    w->freshest = w->curvature = 0;
    for (int i = 0; i < N; i++) {
        const real variance = variances[i] + (w->renewal[i] = w->noise[i] + drift[i]);
        w->deviation[i] = sqrt(variance);
        if (w->renewal[i] > w->freshest * variance) w->freshest = w->renewal[i] / variance;
    }
}

/* Returns the rate at one probe. A state whose drift is notably curved there gets the rate at which that fades. */
static real probe(const context *c, const real *x, const tangent *centre, real h, real side, real notable, growth *w,
                  real *fading) {
    real point[POINT];
    tangent at;
    copy(point, x, POINT);
    for (int i = 0; i < N; i++) point[i] += 2 * side * probe_reaches[i] * w->deviation[i];
    linearised_drift(c, point, &at);
    for (int i = 0; i < N; i++) {
        const real variance = w->deviation[i] * w->deviation[i];
        real whole = 0, renewed = 0, noisy = 0, missed = at.drift[i] - centre->drift[i], rounding = fabs(centre->drift[i]);
        for (int j = 0; j < N; j++) {
            const real F = centre->F[i][j], change = (at.F[i][j] - F) * (at.F[i][j] - F);
            missed -= F * (point[j] - x[j]);
            whole += change * w->deviation[j] * w->deviation[j];
            renewed += change * w->renewal[j];
            noisy += change * w->noise[j];
            rounding += fabs(F) * (fabs(x[j]) + w->deviation[j]);
        }
        real effect = h * h * rt_max(whole, fabs(missed) > 64 * EPSILON * rounding ? missed * missed : 0);
        if (!(effect > notable * notable * variance)) continue;
        effect /= variance + effect / 9;
        w->curvature = rt_max(sqrt(effect * (whole > 0 ? renewed / whole : w->freshest)), w->curvature);
        const real own = FEEDBACK_FADING * fabs(at.F[i][i] - centre->F[i][i]);
        fading[i] = rt_max((whole > 0 ? noisy / whole : w->freshest) / h + own, rt_max(fading[i], SMALLEST));
    }
    return rate_of(&at) + 10 * at.noise_rate;
}

static real choose_substep(const context *c, const gaussian *g, real left, leftovers *past) {
    real *const fading = past->fading;
    const real half = left / 2, least = half / (MOST_SUBSTEPS < 64 ? 16 : (real)(MOST_SUBSTEPS / 4));
    real h = rt_min(half, LONGEST_SUBSTEP);
    tangent centre;
    growth w;
    linearised_drift(c, g->x, &centre);
    for (int round = 0; round < 30; round++) {
        real shorter = h;
        grow(g, &centre, h, &w);
        clear(fading, N);
        for (int side = -1; side <= 1; side += 2) {
            const real rate = probe(c, g->x, &centre, h, (real)side, SLIGHT_CURVATURE / (h == half ? 1 : 20), &w, fading);
            if (shorter * rate > PROBE_RATE_DT * 1.000001) shorter = PROBE_RATE_DT / rate;
        }
        if (w.curvature > MOST_CURVATURE && h > least)
            shorter = rt_min(rt_max(0.9 * h * pow(MOST_CURVATURE / w.curvature, (real)2 / 3), least), shorter);
        if (shorter == h) break;
        h = rt_max(shorter, h / 4);
    }
    for (int i = 0; i < N; i++) {
        if (h == half && past->deviation[i] == 0) fading[i] = 0; /* an uncut prediction keeps the rule's own bends */
        if (fading[i] > 0) fading[i] += FEEDBACK_FADING * sqrt(feedback(&centre, i));
    }
    const real rate = rate_of(&centre);
    h = rt_min(2 * h, LONGEST_SUBSTEP);
    return h * rate > MOST_RATE_DT ? MOST_RATE_DT / rate : h;
}

/* Falls back on the tangent where a point leaves the drift's domain, or the substeps run out. */
static int advance(context *c, gaussian *g, real t, real span) {
    real left = span, scales[N];
    int status = 0;
    leftovers past = {{0}, {0}};
    motion m;
    for (long count = 0; left > 8 * EPSILON * span && !(status & FAILED_BIT); count++) {
        const real now = c->t = t + (span - left);
        real h = rt_min(choose_substep(c, g, left, &past), count ? left : FIRST_SHARE * span);
        if (count == MOST_SUBSTEPS || !(h > 0)) return status | DEGENERATE_BIT | integrate(c, g, now, left);
        error_scales(g, scales);
        for (int k = 0; k < 4 && !linearised_motion(c, g->x, scales, h / 4, &m); k++) h /= 2;
        if (!integrate_points(c, g, now, h, &past, &status)) status |= REPAIRED_BIT | integrate(c, g, now, h);
        left -= h;
    }
    return status;
}
