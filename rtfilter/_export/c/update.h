/* ---- Update ---- */

/* A sensor as a linear one. */
typedef struct {
    real expected[WIDEST], residuals[WIDEST], H[WIDEST][N];
#if HAS_POINT_SENSORS
    real bends[WIDEST][N]; /* what H leaves unexplained has the covariance bends bends' */
#endif
} fit;

static void linearise(const context *c, const reading *r, const real *x, fit *f) {
    for (int m = 0; m < WIDEST; m++) {
        clear(f->H[m], N);
#if HAS_POINT_SENSORS
        clear(f->bends[m], N);
#endif
    }
    linearised_sensor(r->sensor, c, x, f->expected, f->H);
    for (int k = 0; k < r->count; k++) {
        const real residual = r->z[k] - f->expected[r->index[k]];
        f->residuals[k] = wraps(r, k) ? wrapped(residual) : residual;
        if (r->index[k] != k) copy(f->H[k], f->H[r->index[k]], N);
    }
}

static void subtract_measure(fit *f, int i, int k, real share) {
    f->residuals[i] -= share * f->residuals[k];
    for (int j = 0; j < N; j++) {
        f->H[i][j] -= share * f->H[k][j];
#if HAS_POINT_SENSORS
        f->bends[i][j] -= share * f->bends[k][j];
#endif
    }
}

#if HAS_CORRELATIONS
static void decorrelate(const reading *r, fit *f) {
    for (int i = 1; i < r->count; i++)
        for (int k = 0; k < i; k++) subtract_measure(f, i, k, r->mixing[i][k]);
}
#endif

/* Kalman's update, a measure at a time. Updates the covariance, and finds the mean's move. */
static void fuse(real *l, const fit *f, const real *noises, reading *r, real *move) {
    real cross[N];
    clear(move, N);
    for (int k = 0; k < r->count; k++) {
        r->innovation[k] = f->residuals[k] - dot(f->H[k], move, N);
        r->innovation_variance[k] = ldl_update(l, f->H[k], noises[k], cross);
        const real gain = r->innovation[k] / r->innovation_variance[k];
        for (int i = 0; i < N; i++) move[i] += gain * cross[i];
    }
}

#if HAS_POINT_SENSORS
/* Replaces the tangent by the fit over the sigma points. False, with no change, if one is outside the domain. */
static int fit_points(const context *c, const gaussian *g, const reading *r, fit *f) {
    real move[N], point[POINT], values[WIDEST], deviations[WIDEST];
    sigma_points s;
    scale_offsets(g->l, &s);
    for (int index = 0; index < 2 * N; index++) {
        place_point(g->x, &s, index, move, point);
        sensor_values(r->sensor, c, point, values);
        for (int k = 0; k < r->count; k++) {
            deviations[k] = values[r->index[k]] - f->expected[r->index[k]];
            if (wraps(r, k)) deviations[k] = unwrapped(deviations[k], f->H[k], move);
        }
        add_point(&s, index, deviations, r->count);
    }
    if (!finish_points(&s, r->count)) return 0;
    for (int k = 0; k < r->count; k++) {
        f->residuals[k] -= s.shift[k];
        for (int j = 0; j < N; j++) f->bends[k][j] = s.bends[j][k];
        jacobian_row(g->l, &s, k, f->H[k]);
    }
    return 1;
}

/* The bends join the noise, which is then made independent again. */
static void add_bends(const reading *r, fit *f, real *noises) {
    real scatter[WIDEST][WIDEST];
    for (int i = 0; i < r->count; i++)
        for (int j = 0; j <= i; j++) scatter[i][j] = dot(f->bends[i], f->bends[j], N);
    for (int k = 0; k < r->count; k++) {
        noises[k] += rt_max(scatter[k][k], 0);
        for (int i = k + 1; i < r->count; i++) {
            const real share = scatter[i][k] / noises[k];
            subtract_measure(f, i, k, share);
            for (int j = k + 1; j <= i; j++) scatter[i][j] -= share * scatter[j][k];
        }
    }
}
#endif

/* Twice minus the log posterior after this move, but for a constant. Linearises the sensor there. */
static real misfit_at(const context *c, const gaussian *g, const reading *r, const real *move, fit *f) {
    real point[POINT], total = squared_distance(g->l, move);
    copy(point, g->x, POINT);
    displace(point, move);
    linearise(c, r, point, f);
#if HAS_CORRELATIONS
    decorrelate(r, f);
#endif
    for (int k = 0; k < r->count; k++) {
#if HAS_ROTATIONS
        for (int i = 0; i < ROTATIONS; i++) times_right_jacobian(f->H[k] + rotation_at[i], move + rotation_at[i]);
#endif
        total += f->residuals[k] * f->residuals[k] / r->variance[k];
        f->residuals[k] += dot(f->H[k], move, N);
    }
    return all_finite(f->residuals, r->count) ? total : NAN;
}

/* Gauss and Newton's method, from the move `trial`. A step that fits worse is halved. */
static int iterate(const context *c, gaussian *g, reading *r, real *trial, int iterations) {
    real place[N], step[N], l[PACKED];
    fit f, next;
    real misfit = misfit_at(c, g, r, trial, &next);
    if (!isfinite(misfit)) return FAILED_BIT;
    for (int iteration = 0, halvings = 0; halvings < 30; iteration++) {
        f = next;
        copy(place, trial, N);
        copy(l, g->l, PACKED);
        fuse(l, &f, r->variance, r, trial);
        for (int i = 0; i < N; i++) step[i] = trial[i] - place[i];
        if (squared_distance(l, step) < SETTLED) break;
        for (halvings = 0; halvings < 30; halvings++) {
            const real found = misfit_at(c, g, r, trial, &next);
            if (found <= misfit) {
                misfit = found;
                break;
            }
            for (int i = 0; i < N; i++) trial[i] = (trial[i] + place[i]) / 2;
        }
        if (halvings == 30) copy(trial, place, N);
        if (iteration + 1 >= iterations) break;
    }
#if HAS_ROTATIONS
    /* A rotation's covariance goes with the mean to the peak, so its Jacobian is that in the body frame there. */
    real point[POINT];
    copy(point, g->x, POINT);
    displace(point, place);
    linearise(c, r, point, &next);
#if HAS_CORRELATIONS
    decorrelate(r, &next);
#endif
    copy(next.residuals, f.residuals, r->count);
    fuse(g->l, &next, r->variance, r, step);
#else
    copy(g->l, l, PACKED);
#endif
    shift_mean(g, trial, 1);
    return 0;
}

static int update_as_asked(const context *c, gaussian *g, reading *r) {
    real move[N], noises[WIDEST];
    int status = 0;
    fit f;
#if HAS_ITERATIONS
    clear(move, N);
    if (!sensors[r->sensor].is_linear) return iterate(c, g, r, move, ITERATIONS);
#endif
    copy(noises, r->variance, r->count);
    linearise(c, r, g->x, &f);
#if HAS_POINT_SENSORS
    if (!sensors[r->sensor].is_linear && !fit_points(c, g, r, &f)) status = REPAIRED_BIT;
#endif
#if HAS_CORRELATIONS
    decorrelate(r, &f);
#endif
#if HAS_POINT_SENSORS
    add_bends(r, &f, noises);
#endif
    fuse(g->l, &f, noises, r, move);
    shift_mean(g, move, 1);
    return status;
}

#if HAS_ROTATIONS
/* How much of a rotation's variance, in square radians, a reading must remove to be its first. */
#define FIRST_SIGHT 0.5

static real attitude_variance(const gaussian *g, int at) {
    return variance_of(g->l, at) + variance_of(g->l, at + 1) + variance_of(g->l, at + 2);
}

/* Half a turn off, the misfit has no gradient. So this starts from a quarter turn, if one fits better than none. */
static int find_rotation(const context *c, gaussian *g, reading *r, int at) {
    real best[N] = {0}, cov[N], move[N];
    fit f;
    real least = misfit_at(c, g, r, best, &f);
    for (int k = 0; k < 6; k++) {
        covariances_with(g->l, at + k / 2, cov);
        const real length = sqrt(dot(cov + at, cov + at, 3));
        if (!(length > 0)) continue;
        for (int i = 0; i < N; i++) move[i] = (k % 2 ? PI : -PI) / 2 / length * cov[i];
        const real misfit = misfit_at(c, g, r, move, &f);
        if (misfit < least) least = misfit, copy(best, move, N);
    }
    return iterate(c, g, r, best, ITERATIONS > 30 ? ITERATIONS : 30);
}

/* The first reading of an unknown rotation is iterated: one linearisation could leave it wrong and its variance small. */
static int update(const context *c, gaussian *g, reading *r) {
    int is_unknown = 0;
    for (int k = 0; k < ROTATIONS; k++) is_unknown |= attitude_variance(g, rotation_at[k]) > FIRST_SIGHT;
    if (!is_unknown || sensors[r->sensor].is_linear) return update_as_asked(c, g, r);
    const gaussian before = *g;
    const int status = update_as_asked(c, g, r);
    for (int k = 0; k < ROTATIONS; k++) {
        if (!(attitude_variance(&before, rotation_at[k]) - attitude_variance(g, rotation_at[k]) > FIRST_SIGHT)) continue;
        *g = before;
        return find_rotation(c, g, r, rotation_at[k]);
    }
    return status;
}
#else
static int update(const context *c, gaussian *g, reading *r) { return update_as_asked(c, g, r); }
#endif
