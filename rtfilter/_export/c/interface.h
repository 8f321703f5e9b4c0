/* ---- Stamps out of order ---- */

static void begin(model_filter *f) {
    f->track = (model_track){.has_begun = HAS_PRIOR_TIME, .origin = PRIOR_TIME, .stamp = PRIOR_TIME};
    for (int i = 0; i < SENSORS; i++) f->track.watches[i].heard = (double)NAN;
    return_to_prior(&f->track);
    f->before_jump = f->track;
    f->jump = NO_JUMP;
    f->late_run = 0;
    f->late_stamp = 0;
}

static int run_is_long(model_filter *f, double t) {
    f->late_run = (int32_t)rt_late_run(f->late_run, (real)(t - f->late_stamp));
    f->late_stamp = t;
    return f->late_run >= RESET_AFTER;
}

/* A late reading is dropped, unless it shows that the latest jump was a wrong stamp, or that the clock stepped back. */
static int take_late(model_filter *f, double t, const reading *r) {
    double elapsed;
    const int follows_on = gap_to(&f->before_jump, t, &elapsed) >= 0;
    gap_to(&f->track, t, &elapsed);
    const int cure = rt_late_cure((int)f->jump, follows_on, r && elapsed < f->track.watches[r->sensor].heard);
    if (!cure || (rt_needs_run(cure, (int)f->jump) && !run_is_long(f, t))) return DROPPED_BIT;
    if (cure == REPAIRED_BIT) {
        f->track = f->before_jump;
        f->jump = NO_JUMP;
        return REPAIRED_BIT;
    }
    begin(f);
    if (gap_to(&f->track, t, &elapsed) < 0) f->track.has_begun = 0;
    return RESET_BIT;
}

static int submit(model_filter *f, context *c, double t, const real *u, const real *z, const reading *r) {
    double elapsed;
    real gap = gap_to(&f->track, t, &elapsed);
    const int status = gap < 0 ? take_late(f, t, r) : 0;
    if (status & DROPPED_BIT) return status;
    if (status) gap = gap_to(&f->track, t, &elapsed);
    const int jump = rt_jump(gap, f->track.usual_gap, MAX_GAP);
    if (jump != NO_JUMP) f->before_jump = f->track;
    if (gap > 0) f->jump = jump;
    f->late_run = 0;
    return status | apply(&f->track, c, t, u, z, r);
}

/* ---- What the header declares ---- */

void model_init(model_filter *f) {
    copy(f->parameters, first_parameters, PARAMETER_ROOM);
    begin(f);
}

int model_step(model_filter *f, double t, const model_real *u, const model_real *z, const model_real *given) {
    context c = {.p = f->parameters};
    reading r = {0};
    double elapsed;
    int status = 0, has_reading = 0;
    if (!(fabs((real)t) < LARGEST_STAMP)) return DROPPED_BIT;
    const int is_long = rt_is_long_gap(gap_to(&f->track, t, &elapsed), f->track.usual_gap, MAX_GAP);
    for (int i = 0; z && i < SENSORS; i++) {
        int has_value = 0;
        for (int j = 0; j < sensors[i].columns; j++) has_value |= !isnan(z[sensors[i].first_column + j]);
        if (!has_value) continue;
        if (observe(i, z, given, &c, &r)) {
            status = rt_row_status(status, submit(f, &c, t, u, z, &r), is_long);
            has_reading = 1;
        } else {
            status |= DROPPED_BIT;
        }
    }
    return has_reading ? status : status | submit(f, &c, t, u, z, 0);
}

void model_estimate(const model_filter *f, model_real *mean, model_real *cov) {
    real column[N];
    gaussian g;
    summarise(&f->track.belief, &g);
    for (int i = 0; mean && i < MODEL_MEAN_SIZE; i++) {
        const int at = mean_at[i];
        mean[i] = g.x[at];
        if (at < N && is_angle[at]) mean[i] = into_range(g.x[at] * units[at], angle_lows[at], 2 * PI * units[at]);
    }
    for (int i = 0; cov && i < N; i++) {
        covariances_with(g.l, state_at[i], column);
        for (int j = 0; j <= i; j++) {
            const real entry = column[state_at[j]] * units[state_at[i]] * units[state_at[j]];
            cov[i * N + j] = entry;
            cov[j * N + i] = entry;
        }
    }
}

#if HAS_OUTPUTS
void model_outputs(const model_filter *f, model_real *values, model_real *stds) {
    context c = {.t = (real)f->track.elapsed, .p = f->parameters};
    real found[MODEL_OUTPUTS], rows[MODEL_OUTPUTS][N] = {{0}}, along[N];
    gaussian g;
    summarise(&f->track.belief, &g);
    copy(c.u, f->track.inputs, INPUT_ROOM);
    linearised_outputs(&c, g.x, found, rows);
    if (values) copy(values, found, MODEL_OUTPUTS);
    for (int k = 0; stds && k < MODEL_OUTPUTS; k++) {
        real variance = 0;
        onto_columns(g.l, rows[k], along);
        for (int j = 0; j < N; j++) variance += COLUMN(g.l, j)[j] * along[j] * along[j];
        stds[k] = sqrt(variance);
    }
}
#endif

#if HAS_MODES
void model_modes(const model_filter *f, model_real *probabilities) {
    copy(probabilities, f->track.belief.weights, MODES);
}
#endif
