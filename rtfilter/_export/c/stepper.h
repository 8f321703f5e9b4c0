/* ---- A reading in its turn: held inputs, the gate, undone steps and recovery ---- */

static int return_to_prior(model_track *k) {
    restart(&k->belief, prior_mean, prior_factor);
    for (int m = 0; m < MODES; m++) k->belief.weights[m] = (real)1 / MODES;
    finish(&k->belief);
    k->failures = 0;
#if HAS_START
    k->is_waiting = 1;
    for (int i = 0; i < START_VALUES; i++) k->first[i] = NAN;
#endif
    return RESET_BIT;
}

static int count_failure(model_track *k) {
    if (k->failures < RECOVER_AFTER) k->failures++;
    if (k->failures < RECOVER_AFTER) return REPAIRED_BIT;
    return REPAIRED_BIT | (ONLY_FLAGS ? DEGENERATE_BIT : return_to_prior(k));
}

static int inflate(model_belief *b, real nis) {
    gaussian g;
    summarise(b, &g);
    for (int i = 0; i < N; i++) COLUMN(g.l, i)[i] *= rt_inflation(nis);
    for (int i = 0; i < N; i++) {
        real axis[N] = {0};
        axis[i] = 1;
        if (variance_of(g.l, i) == 0) rank_one_update(g.l, axis, variance_of(prior_factor, i), i);
    }
    restart(b, g.x, g.l);
    return !(finish(b) & FAILED_BIT);
}

static int count_rejection(model_track *k, model_watch *w, real nis) {
    if (w->rejections < RECOVER_AFTER) w->rejections++;
    if (w->rejections < RECOVER_AFTER) return REJECTED_BIT;
    if (ONLY_FLAGS) return REJECTED_BIT | DEGENERATE_BIT;
    if (INFLATES && inflate(&k->belief, nis)) return REJECTED_BIT | RESET_BIT;
    w->rejections = GATE_OPEN;
    return REJECTED_BIT | return_to_prior(k);
}

static void hold(real *held, const real *u, int only_backward) {
    for (int i = 0; u && i < MODEL_INPUTS; i++)
        if (isfinite(u[i]) && (!only_backward || is_held_backward[i])) held[i] = u[i];
}

#if HAS_START
/* Until a reading gives the prior its mean, the prior follows the clock. That reading is not fused. */
static int try_to_start(model_track *k, context *c, int index, const real *z) {
    const sensor *s = sensors + index;
    real x[POINT];
    for (int pass = 0; pass < 2; pass++) {
        for (int i = 0; i < START_VALUES; i++) {
            const int column = start_columns[i];
            if (column < s->first_column || column >= s->first_column + s->columns) continue;
            if (!isfinite(z[column])) return STALE_BIT;
            if (pass) k->first[i] = z[column];
        }
    }
    first_mean(c, k->first, x);
    if (!all_finite(k->first, START_VALUES) || !all_finite(x, POINT)) return STALE_BIT;
    restart(&k->belief, x, prior_factor);
    k->is_waiting = 0;
    if (!k->has_fused) { /* a start after a recovery keeps the formulas' t */
        for (int i = 0; i < SENSORS; i++) k->watches[i].heard -= k->elapsed;
        k->origin = k->stamp;
        k->elapsed = 0;
    }
    for (int i = 0; i < SENSORS; i++) k->watches[i].fused = k->elapsed;
    return finish(&k->belief);
}
#endif

/* Keeps the prediction if the reading is rejected or fails. */
static int use_reading(model_track *k, context *c, const reading *r, model_belief *saved) {
    const sensor *s = sensors + r->sensor;
    model_watch *const w = k->watches + r->sensor;
    real nis = NAN;
    *saved = k->belief;
    int status = take_in(c, &k->belief, r, &nis);
    const real gate = gates[s->first_measure + r->count - 1];
    const int outcome = status & FAILED_BIT ? FAILED_BIT : rt_gate(nis, gate, (int)w->rejections);
    if (!(status & FAILED_BIT) && nis >= 0 && isfinite(s->alarm))
        w->excess = rt_alarm_excess(w->excess, nis, r->count, s->alarm, outcome == REJECTED_BIT);
    if (!outcome && !((status |= finish(&k->belief)) & FAILED_BIT)) {
        w->fused = k->elapsed;
        w->rejections = k->failures = 0;
        k->has_fused = 1;
        return status;
    }
    k->belief = *saved;
    status = finish(&k->belief);
    return status | (outcome == REJECTED_BIT ? count_rejection(k, w, nis) : count_failure(k));
}

/* How far a stamp is ahead of a track, and its t in the formulas. */
static real gap_to(const model_track *k, double t, double *elapsed) {
    *elapsed = k->has_begun ? t - k->origin : 0;
#if HAS_PERIOD
    *elapsed = rint(*elapsed / PERIOD) * PERIOD;
    return (real)(*elapsed - k->elapsed);
#else
    return k->has_begun ? (real)(t - k->stamp) : 0;
#endif
}

static int warnings(const model_track *k) {
    int status = 0;
    for (int i = 0; i < SENSORS; i++) {
        if (rt_is_alarmed(k->watches[i].excess, sensors[i].alarm)) status |= INCONSISTENT_BIT;
        if ((real)(k->elapsed - k->watches[i].fused) > sensors[i].timeout) status |= STALE_BIT;
    }
    return status;
}

/* `r` is null for inputs or time alone. */
static int apply(model_track *k, context *c, double t, const real *u, const real *z, const reading *r) {
    const real then = (real)k->elapsed;
    model_belief saved;
    double elapsed;
    const real gap = gap_to(k, t, &elapsed);
    int status = rt_is_long_gap(gap, k->usual_gap, MAX_GAP) ? STALE_BIT : 0, moved = 0;
    if (!k->has_begun) k->origin = t, k->has_begun = 1;
    k->stamp = t;
    k->elapsed = elapsed;
    k->usual_gap = rt_usual_gap(k->usual_gap, gap);
    if (r) k->watches[r->sensor].heard = elapsed;
    copy(c->u, k->inputs, INPUT_ROOM);
    hold(c->u, u, 1);
    hold(k->inputs, u, 0);
#if HAS_START
    if (k->is_waiting) {
        c->t = (real)elapsed;
        copy(c->u, k->inputs, INPUT_ROOM);
        return r ? try_to_start(k, c, r->sensor, z) : STALE_BIT;
    }
#else
    (void)z;
#endif
    if (gap > 0) {
        saved = k->belief;
        moved = predict(c, &k->belief, then, gap);
#if IS_EULER
        if (!r) moved |= finish(&k->belief);
#else
        if (!(moved & FAILED_BIT)) moved |= finish(&k->belief) & (r ? FAILED_BIT : ~0);
#endif
    }
    if (moved & FAILED_BIT) {
        k->belief = saved;
        status |= rt_must_restart(status | moved) ? return_to_prior(k) : count_failure(k);
    } else {
        c->t = (real)elapsed;
        copy(c->u, k->inputs, INPUT_ROOM);
        status |= moved | (r ? use_reading(k, c, r, &saved) : 0);
    }
    return (status & ~FAILED_BIT) | warnings(k);
}
