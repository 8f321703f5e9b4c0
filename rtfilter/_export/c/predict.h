/* ---- Prediction ---- */

/* A span is cut in halves, quarters and so on, down to one tick. */
#define TICKS (1L << 24)
/* Steps of one tick in a row that may break the limits. That is how a step gets across a jump in the drift. */
#define MOST_FORCED 16

typedef struct {
    real tick;
    long done, size, attempts;
    int forced;
} pace;

static pace pace_over(real span) {
    pace p = {span / TICKS, 0, TICKS, MOST_ATTEMPTS, 0};
    while (p.size > 1 && p.tick * (real)p.size > LONGEST_SUBSTEP) p.size /= 2;
    return p;
}

static int goes_on(const pace *p) { return p->done < TICKS && p->attempts > 0 && p->forced <= MOST_FORCED; }

/* Whether to take the substep that was just tried. Also chooses the next. */
static int accepts(pace *p, int is_accurate) {
    p->attempts--;
    if (!is_accurate && p->size > 1) {
        p->size /= 2;
        return 0;
    }
    p->forced = is_accurate ? 0 : p->forced + 1;
    p->done += p->size;
    if ((p->done & p->size) == 0 && 2 * p->tick * (real)p->size <= LONGEST_SUBSTEP) p->size *= 2;
    return 1;
}

/* The variances against which a step's errors are judged. None is 0. */
static void error_scales(const gaussian *g, real *scales) {
    for (int i = 0; i < N; i++) scales[i] = variance_of(g->l, i) + EPSILON * g->x[i] * (EPSILON * g->x[i]) + TINY;
}

static void follow_densely(gaussian *g, motion *m) {
    copy(g->x, m->end, POINT);
    propagate(g->l, m->phi);
    add_noise(g->l, m->q);
}

#if HAS_SPARSE_PROPAGATE
static int follow_sparsely(gaussian *g, const motion *m) {
    real columns[N][N];
    gaussian next;
    if (!sparse_propagate(m, g->l, next.l, columns)) return 0;
    for (int j = 0; j < N; j++) rank_one_update(next.l, columns[j], COLUMN(g->l, j)[j], column_starts[j]);
    copy(next.x, m->end, POINT);
    *g = next;
    return 1;
}
#endif

/* For a motion as `linearised_motion` gave it. */
static void follow(gaussian *g, motion *m) {
#if HAS_SPARSE_PROPAGATE
    if (follow_sparsely(g, m)) return;
#endif
    follow_densely(g, m);
}

/* x = phi x + end, for a linear model's motion from the origin. */
static void apply_affine(const motion *m, const real *x, real *out) {
    real moved[N];
    for (int i = 0; i < N; i++) moved[i] = m->end[i] + dot(m->phi[i], x, N);
    copy(out, moved, N);
}

static void double_motion(motion *m) {
    motion twice = *m;
    real line[N];
    apply_affine(m, m->end, twice.end);
    for (int j = 0; j < N; j++) {
        for (int i = 0; i < N; i++) {
            line[i] = twice.phi[j][i] = 0;
            for (int k = 0; k < N; k++) {
                line[i] += m->phi[j][k] * (k < i ? COLUMN(m->q, k)[i] : COLUMN(m->q, i)[k]);
                twice.phi[j][i] += m->phi[j][k] * m->phi[k][i];
            }
        }
        for (int i = j; i < N; i++) COLUMN(twice.q, j)[i] += dot(m->phi[i], line, N);
    }
    *m = twice;
}

/* A linear model takes any number of equal steps by squaring. */
static int repeat(const context *c, gaussian *g, const real *scales, real h, real count) {
    const real origin[POINT] = {0};
    const int status = count * EPSILON > 1e-3 ? DEGENERATE_BIT : 0;
    motion m, used;
    linearised_motion(c, origin, scales, h, &m);
    for (int bit = 0; bit < 64; bit++) {
        const real half = floor(count / 2);
        if (count > 2 * half) {
            used = m;
            apply_affine(&m, g->x, used.end);
            follow_densely(g, &used);
        }
        if (half == 0) return status;
        count = half;
        double_motion(&m);
    }
    return FAILED_BIT | DEGENERATE_BIT;
}
