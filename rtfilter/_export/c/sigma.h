/* ---- Sigma points ----
 * They lie in pairs, RADIUS times each column of the covariance's root from the mean. A function's values there give a
 * linear part and a bend along each column. Its covariance is the sum of the squares of both. */

#define WIDEST_ROTATION 1.5

typedef struct {
    real offsets[N][N], reach[N]; /* a pair's offset from the mean, and its length in standard deviations */
    real linear[N][MOST_VALUES], bends[N][MOST_VALUES], shift[MOST_VALUES];
} sigma_points;

static void scale_offsets(const real *l, sigma_points *s) {
    for (int j = 0; j < N; l += N - 1 - j, j++) {
        const real scale = RADIUS * sqrt(l[j]);
        for (int i = 0; i < N; i++) s->offsets[j][i] = i < j ? 0 : i == j ? scale : scale * l[i];
        s->reach[j] = RADIUS;
    }
#if HAS_ROTATIONS
    real angles[N] = {0}, widest = 0;
    for (int j = 0; j < N; j++) {
        for (int r = 0; r < ROTATIONS; r++) {
            const real *e = s->offsets[j] + rotation_at[r];
            angles[j] = rt_max(angles[j], sqrt(dot(e, e, 3)));
        }
        widest = rt_max(widest, angles[j]);
    }
    for (int j = 0; j < N; j++) {
        if (!(widest > WIDEST_ROTATION && angles[j] > 0)) continue;
        for (int i = 0; i < N; i++) s->offsets[j][i] *= WIDEST_ROTATION / widest;
        s->reach[j] *= WIDEST_ROTATION / widest;
    }
#endif
}

/* Point 2 j lies ahead on column j, and point 2 j + 1 behind. */
static void place_point(const real *x, const sigma_points *s, int index, real *move, real *point) {
    for (int i = 0; i < N; i++) move[i] = index % 2 ? -s->offsets[index / 2][i] : s->offsets[index / 2][i];
    copy(point, x, POINT);
    displace(point, move);
}

/* An angle goes round as often as the angles among the states take it. */
static real unwrapped(real deviation, const real *linear, const real *move) {
    real expected = 0;
    for (int i = 0; i < N; i++) expected += is_angle[i] && isfinite(linear[i]) ? linear[i] * move[i] : 0;
    return expected + wrapped(deviation - expected);
}

/* Takes in how far the values at a point lie from those at the mean. */
static void add_point(sigma_points *s, int index, const real *deviations, int count) {
    real *const linear = s->linear[index / 2], *const bend = s->bends[index / 2];
    for (int k = 0; k < count; k++) {
        bend[k] = index % 2 ? (linear[k] + deviations[k]) / (2 * RADIUS) : 0;
        linear[k] = index % 2 ? (linear[k] - deviations[k]) / (2 * s->reach[index / 2]) : deviations[k];
    }
}

/* Finds the mean's shift, and folds the centre point's weight into the bends. False if a point was lost. */
static int finish_points(sigma_points *s, int count) {
    for (int k = 0; k < count; k++) {
        s->shift[k] = 0;
        for (int j = 0; j < N; j++) s->shift[k] += s->bends[j][k] / RADIUS;
        for (int j = 0; j < N; j++) s->bends[j][k] -= CENTRING * s->shift[k];
    }
    return all_finite(s->shift, count);
}

/* Value k's Jacobian row, from its linear parts along the columns. */
static void jacobian_row(const real *l, const sigma_points *s, int k, real *row) {
    for (int j = N - 1; j >= 0; j--) {
        const real *column = COLUMN(l, j);
        row[j] = (column[j] > 0 ? s->linear[j][k] / sqrt(column[j]) : 0) - dot(column + j + 1, row + j + 1, N - 1 - j);
    }
}

static void follow_points(gaussian *g, sigma_points *s, const real *centre) {
    clear(g->l, PACKED);
    for (int j = 0; j < N; j++) rank_one_update(g->l, s->linear[j], 1, 0);
    for (int j = 0; j < N; j++) rank_one_update(g->l, s->bends[j], 1, 0);
    copy(g->x, centre, POINT);
    shift_mean(g, s->shift, 2);
}

#if HAS_POINT_MOTION
/* The model's noise times `span`, as a mean over the points. It is the mean's own if one is outside the domain. */
static int find_noise(const context *c, const gaussian *g, real span, real *q) {
    int status = 0;
    diffusion(c, g->x, q);
#if !IS_ADDITIVE
    real move[N], point[POINT], own[PACKED], excess[PACKED] = {0};
    sigma_points s;
    scale_offsets(g->l, &s);
    for (int index = 0; index < 2 * N; index++) {
        place_point(g->x, &s, index, move, point);
        diffusion(c, point, own);
        for (int i = 0; i < PACKED; i++) excess[i] += (own[i] - q[i]) / (2 * RADIUS * RADIUS);
    }
    status = all_finite(excess, PACKED) ? 0 : REPAIRED_BIT;
    for (int i = 0; i < PACKED && !status; i++) q[i] += excess[i];
#endif
    for (int i = 0; i < PACKED; i++) q[i] *= span;
    return status;
}

#if IS_DISCRETE
static int map_points(const context *c, gaussian *g, motion *m) {
    real move[N], point[POINT], image[POINT], deviations[N];
    const int status = find_noise(c, g, 1, m->q);
    sigma_points s;
    scale_offsets(g->l, &s);
    for (int index = 0; index < 2 * N; index++) {
        place_point(g->x, &s, index, move, point);
        point_motion(c, point, 0, 0, image);
        difference(image, m->end, deviations);
        for (int i = 0; i < N; i++)
            if (is_angle[i]) deviations[i] = unwrapped(deviations[i], m->phi[i], move);
        add_point(&s, index, deviations, N);
    }
    if (!finish_points(&s, N)) {
        follow(g, m);
        return REPAIRED_BIT;
    }
    follow_points(g, &s, m->end);
    add_noise(g->l, m->q);
    return status;
}
#else
/* Noise that depends on the state grows with the spread that it causes, so it is taken half way. */
static int diffuse(const context *c, gaussian *g, real span) {
    real q[PACKED];
#if IS_ADDITIVE
    const int status = find_noise(c, g, span, q);
#else
    gaussian wider = *g;
    int status = find_noise(c, g, span / 2, q);
    add_noise(wider.l, q);
    status |= find_noise(c, &wider, span, q);
#endif
    add_noise(g->l, q);
    return status;
}

/* A point that cannot be followed ends as NaN. */
static void drift_point(context *c, real *x, const real *scales, real t, real span) {
    real end[POINT];
    pace p = pace_over(span);
    while (goes_on(&p)) {
        c->t = t + p.tick * (real)p.done;
        if (accepts(&p, point_motion(c, x, scales, p.tick * (real)p.size, end))) copy(x, end, POINT);
    }
    if (p.done < TICKS) x[0] = NAN;
}

/* Per state: the deviation that the drift's curvature has added so far in this prediction, and how fast it fades. */
typedef struct {
    real deviation[N], fading[N];
} leftovers;

/* The bends of one substep and the next have one cause, so their deviations add, not their variances. */
static void propagate_leftovers(const real *l, sigma_points *s, real span, leftovers *past) {
    for (int i = 0; i < N; i++) {
        real fresh = 0, linear[N];
        for (int j = 0; j < N; j++) fresh += s->bends[j][i] * s->bends[j][i];
        fresh = past->fading[i] > 0 ? sqrt(fresh) : 0;
        if (fresh == 0) {
            past->deviation[i] = 0;
            continue;
        }
        jacobian_row(l, s, i, linear);
        const real kept = past->deviation[i] * fabs(linear[i]) * exp(-span * past->fading[i]);
        const real factor = sqrt(1 + 2 * kept / fresh);
        past->deviation[i] = kept + fresh;
        for (int j = 0; j < N; j++) s->bends[j][i] *= factor;
    }
}

static int drift_points(context *c, gaussian *g, real t, real span, leftovers *past) {
    real scales[N], move[N], centre[POINT], point[POINT];
    sigma_points s;
    error_scales(g, scales);
    scale_offsets(g->l, &s);
    copy(centre, g->x, POINT);
    drift_point(c, centre, scales, t, span);
    for (int index = 0; index < 2 * N; index++) {
        place_point(g->x, &s, index, move, point);
        drift_point(c, point, scales, t, span);
        const int is_lost = !all_finite(point, POINT);
        difference(point, centre, move);
        if (is_lost) move[0] = NAN;
        add_point(&s, index, move, N);
    }
    c->t = t + span;
    if (!all_finite(centre, POINT) || !finish_points(&s, N)) return 0;
    propagate_leftovers(g->l, &s, span, past);
    follow_points(g, &s, centre);
    return 1;
}

/* Two halves, with Simpson's shares of the noise before, between and after them. False if a point was lost. */
static int integrate_points(context *c, gaussian *g, real t, real h, leftovers *past, int *status) {
    gaussian moved = *g;
    int own = diffuse(c, &moved, h / 6);
    if (!drift_points(c, &moved, t, h / 2, past)) return 0;
    own |= diffuse(c, &moved, 4 * h / 6);
    if (!drift_points(c, &moved, t + h / 2, h / 2, past)) return 0;
    *status |= own | diffuse(c, &moved, h / 6);
    *g = moved;
    return 1;
}
#endif
#endif
