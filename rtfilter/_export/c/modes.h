#if HAS_MODES
/* ---- The interacting multiple model filter ---- */

/* The one Gaussian with the moments of the mixture. Angles and rotations count from the heaviest mode's. */
static void mix(const gaussian *parts, const real *weights, gaussian *out) {
    real offsets[MODES][N], mean[N] = {0}, a[N];
    int heaviest = 0;
    for (int m = 1; m < MODES; m++) heaviest = weights[m] > weights[heaviest] ? m : heaviest;
    for (int m = 0; m < MODES; m++) {
        difference(parts[m].x, parts[heaviest].x, offsets[m]);
        for (int i = 0; i < N; i++) {
            if (is_angle[i]) offsets[m][i] = wrapped(offsets[m][i]);
            mean[i] += weights[m] * offsets[m][i];
        }
    }
    copy(out->x, parts[heaviest].x, POINT);
    displace(out->x, mean);
    clear(out->l, PACKED);
    for (int m = 0; m < MODES; m++) {
        for (int j = 0; j < N; j++) {
            const real *column = COLUMN(parts[m].l, j);
            for (int i = j; i < N; i++) a[i] = i == j ? 1 : column[i];
            rank_one_update(out->l, a, weights[m] * column[j], j);
        }
        for (int i = 0; i < N; i++) a[i] = offsets[m][i] - mean[i];
        rank_one_update(out->l, a, weights[m], 0);
    }
}

/* chances = scale left chances + diagonal I. */
static void chain(const real *left, real scale, real diagonal, real *chances) {
    real product[MODES * MODES] = {0};
    for (int i = 0; i < MODES * MODES; i++) {
        for (int k = 0; k < MODES; k++) product[i] += left[i - i % MODES + k] * chances[k * MODES + i % MODES];
        product[i] = scale * product[i] + (i % (MODES + 1) ? 0 : diagonal);
    }
    copy(chances, product, MODES * MODES);
}

/* The chances of each change of mode: the exponential of the rates, by a series with no negative term and squaring. */
static void switching(real span, real *chances) {
    real ticks = FASTEST_SWITCH * span;
    int squarings = 0;
    for (; ticks > 0.25 && squarings < 100; squarings++) ticks /= 2;
    clear(chances, MODES * MODES);
    for (int order = 13; order > 0; order--) chain(mode_jumps, ticks / (real)order, 1, chances);
    for (int round = 0; round <= squarings; round++) {
        if (round) chain(chances, 1, 0, chances);
        for (real *row = chances; row < chances + MODES * MODES; row += MODES) {
            real total = 0;
            for (int j = 0; j < MODES; j++) total += row[j];
            for (int j = 0; j < MODES; j++) row[j] /= total;
        }
    }
}

/* Each mode starts from a mix of those that it may have come from. */
static int predict(context *c, model_belief *b, real t, real span) {
    const model_belief before = *b;
    real chances[MODES * MODES], weights[MODES];
    int status = 0;
    switching(span, chances);
    for (int m = 0; m < MODES; m++) {
        real total = 0;
        for (int k = 0; k < MODES; k++) total += weights[k] = before.weights[k] * chances[k * MODES + m];
        for (int k = 0; k < MODES && total > 0; k++) weights[k] /= total;
        if (total > 0) mix(before.parts, weights, b->parts + m);
        b->weights[m] = total;
        c->mode = 1 + m;
        status |= predict_one(c, b->parts + m, t, span);
    }
    c->mode = 0;
    return status;
}

/* The NIS is the modes' own, weighted by their new probabilities. */
static int take_in(context *c, model_belief *b, const reading *r, real *nis) {
    verdict verdicts[MODES];
    real peak = -INFINITY, total = 0;
    int status = 0;
    for (int m = 0; m < MODES; m++) {
        c->mode = 1 + m;
        status |= update_one(c, b->parts + m, r, verdicts + m);
        c->mode = 0;
        if (status & FAILED_BIT) return status;
        verdicts[m].log_density += log(b->weights[m]);
        peak = rt_max(peak, verdicts[m].log_density);
    }
    for (int m = 0; m < MODES; m++) total += b->weights[m] = exp(verdicts[m].log_density - peak);
    *nis = 0;
    for (int m = 0; m < MODES; m++) *nis += (b->weights[m] /= total) * verdicts[m].nis;
    return status;
}

static void summarise(const model_belief *b, gaussian *out) { mix(b->parts, b->weights, out); }
#else
static int predict(context *c, model_belief *b, real t, real span) { return predict_one(c, b->parts, t, span); }

static int take_in(context *c, model_belief *b, const reading *r, real *nis) {
    verdict v = {0, 0};
    const int status = update_one(c, b->parts, r, &v);
    *nis = v.nis;
    return status;
}

static void summarise(const model_belief *b, gaussian *out) { *out = b->parts[0]; }
#endif

static int finish(model_belief *b) {
    int status = 0;
    for (int m = 0; m < MODES; m++) status |= finish_one(b->parts + m);
    return status;
}

/* Every mode starts again from this Gaussian. Their probabilities stay. */
static void restart(model_belief *b, const real *x, const real *l) {
    for (int m = 0; m < MODES; m++) {
        gaussian *const g = b->parts + m;
        copy(g->x, x, POINT);
        copy(g->l, l, PACKED);
#if IS_CUBIC
        g->third = g->coming = 0;
#endif
#if HAS_BOUNDS
        clip(g->x);
#endif
    }
}
