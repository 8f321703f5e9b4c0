/* ---- One Gaussian's step, with the model's bounds and the shape of the sensors' noise ---- */

#if HAS_BOUNDS
#define MOST_PIECES (MOST_SUBSTEPS < 64 ? MOST_SUBSTEPS : 64)

static void clip(real *x) {
    for (int b = 0; b < BOUNDS; b++) x[bounds[b].at] = clipped(x[bounds[b].at], bounds[b].low, bounds[b].high);
}

/* How far the mean is outside, in standard deviations. */
static real overshoot(const gaussian *g) {
    real worst = 0;
    for (int b = 0; b < BOUNDS; b++) {
        const real x = g->x[bounds[b].at], beyond = fabs(x - clipped(x, bounds[b].low, bounds[b].high));
        if (beyond > 0) worst = rt_max(worst, beyond / sqrt(variance_of(g->l, bounds[b].at)));
    }
    return worst;
}

/* To the likeliest point inside, by Hildreth's method. */
static void project(gaussian *g) {
    real pushes[BOUNDS] = {0}, move[N] = {0}, cov[N], moved = overshoot(g) > 0;
    for (int sweep = 0; sweep < 100 && moved > SETTLED * SETTLED; sweep++) {
        moved = 0;
        for (int b = 0; b < BOUNDS; b++) {
            const int i = bounds[b].at;
            covariances_with(g->l, i, cov);
            if (!(cov[i] > SMALLEST)) continue;
            const real x = g->x[i] + move[i], change = clipped(x - pushes[b], bounds[b].low, bounds[b].high) - x;
            pushes[b] += change;
            moved += change * change / cov[i];
            for (int j = 0; j < N; j++) move[j] += cov[j] / cov[i] * change;
        }
    }
    displace(g->x, move);
    clip(g->x);
}

/* A state stops at its bound. A prediction that fails, or takes other states far beyond, is taken again in pieces. */
static int predict_one(context *c, gaussian *g, real t, real span) {
    const gaussian before = *g;
    int status = advance(c, g, t, span);
#if CAN_BE_CUT
    real pieces = status & FAILED_BIT ? MOST_PIECES : ARE_FOLLOWED ? ceil(4 * overshoot(g)) : 1, done = 0;
    pieces = clipped(pieces, 1, MOST_PIECES);
#if HAS_PERIOD
    pieces = rt_min(pieces, floor(span / (real)PERIOD + 0.5));
#endif
    if (pieces > 1) *g = before, status = 0;
    for (real piece = 1; pieces > 1 && piece <= pieces && !(status & FAILED_BIT); piece++) {
        real end = span * piece / pieces;
#if HAS_PERIOD
        end = floor(end / (real)PERIOD + 0.5) * (real)PERIOD;
#endif
        status |= advance(c, g, t + done, end - done);
        done = end;
        for (int b = 0; b < BOUNDS && piece < pieces; b++) { /* a reflection leaves no bias on the way */
            real *const x = g->x + bounds[b].at;
            *x = 2 * clipped(*x, bounds[b].low, bounds[b].high) - *x;
        }
        clip(g->x);
    }
#else
    (void)before;
#endif
    clip(g->x);
    return status;
}
#else
static int predict_one(context *c, gaussian *g, real t, real span) { return advance(c, g, t, span); }
#endif

/* What a reading says of a prediction. */
typedef struct {
    real nis, log_density;
} verdict;

static int update_one(const context *c, gaussian *g, const reading *original, verdict *v) {
    reading r = *original;
    int status = 0;
#if HAS_STD_FORMULAS
    real stds[WIDEST];
    for (int m = 0; m < WIDEST; m++) stds[m] = 1;
    sensor_stds(r.sensor, c, g->x, stds);
    for (int k = 0; k < r.count; k++) {
        r.variance[k] *= stds[r.index[k]] * stds[r.index[k]];
        if (!(r.variance[k] > 0 && isfinite(r.variance[k]))) return FAILED_BIT;
    }
#endif
#if HAS_TAILS
    const gaussian before = *g;
#endif
    status = update(c, g, &r);
    v->nis = v->log_density = 0;
    for (int k = 0; k < r.count && !(status & FAILED_BIT); k++) {
#if HAS_MODES
        v->log_density += rt_log_density(noise_models + r.sensor, r.z[k], r.innovation[k], r.innovation_variance[k]);
#endif
#if HAS_TAILS
        const gaussian_reading like =
            rt_equivalent(noise_models + r.sensor, r.z[k], r.innovation[k], r.variance[k], r.innovation_variance[k]);
        if ((like.shift != 0 || like.variance != r.variance[k]) && isfinite(like.variance)) {
            r.z[k] += like.shift;
            r.variance[k] = like.variance;
            *g = before;
            status = update(c, g, &r);
        }
#endif
    }
    if (status & FAILED_BIT) return status;
    for (int k = 0; k < r.count; k++) {
        v->nis += r.innovation[k] * r.innovation[k] / r.innovation_variance[k];
#if IS_SINGLE
        if (COARSEST * fabs(r.z[k]) > sqrt(r.innovation_variance[k])) status |= DEGENERATE_BIT;
#endif
    }
#if HAS_BOUNDS
    project(g);
#endif
    return status;
}

static int finish_one(gaussian *g) {
    int status = 0;
#if IS_CUBIC
    g->l[0] += g->coming;
    g->coming = 0;
    if (!(g->l[0] >= 0 && isfinite(g->third))) return FAILED_BIT;
#endif
    if (!all_finite(g->x, POINT) || !all_finite(g->l, PACKED)) return FAILED_BIT;
    for (int i = 0; i < N; i++) {
        if (is_angle[i]) g->x[i] = wrapped(g->x[i]);
#if IS_SINGLE
        const real grain = COARSEST * g->x[i] * (COARSEST * g->x[i]);
        if (COLUMN(g->l, i)[i] < grain) {
            const real variance = variance_of(g->l, i);
            if (variance > 0 && variance < grain) status = DEGENERATE_BIT;
        }
#endif
    }
    return status;
}
