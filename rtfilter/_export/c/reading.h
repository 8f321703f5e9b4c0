/* ---- Readings ---- */

/* The measures that a sensor's reading has, in the filter's units. A quaternion is three measures that read 0. */
typedef struct {
    int sensor, count, index[WIDEST];
    real z[WIDEST], variance[WIDEST];
#if HAS_CORRELATIONS
    real mixing[WIDEST][WIDEST]; /* L, where the noise is L diag(variance) L' */
#endif
    real innovation[WIDEST], innovation_variance[WIDEST]; /* of each measure, given those before it */
} reading;

#if HAS_CORRELATIONS
static void factor_noise(const sensor *s, reading *r) {
    for (int i = 0; i < r->count; i++) {
        for (int j = 0; j <= i; j++) {
            real rest = noise_covs[s->first_cov + r->index[i] * s->measures + r->index[j]];
            for (int k = 0; k < j; k++) rest -= r->mixing[i][k] * r->mixing[j][k] * r->variance[k];
            if (j < i) r->mixing[i][j] = rest / r->variance[j];
            else r->variance[i] = rest;
        }
    }
}
#endif

/* Takes a sensor's part of a row. False if it lacks a given value, or has a quaternion that is none. */
static int observe(int index, const real *z, const real *given, context *c, reading *r) {
    const sensor *s = sensors + index;
    r->sensor = index;
    r->count = 0;
#if HAS_GIVEN
    for (int i = 0; i < s->given; i++) {
        if (!given || !isfinite(given[given_columns[s->first_given + i]])) return 0;
        c->given[i] = given[given_columns[s->first_given + i]];
    }
#endif
#if HAS_MEASURED_ROTATIONS
    real *slot = c->given + s->given;
#endif
    for (int m = 0; m < s->measures; m++) {
        const measure *own = measures + s->first_measure + m;
#if HAS_MEASURED_ROTATIONS
        if (own->axis == 1) {
            const real *q = z + own->column - 1, none[4] = {1, 0, 0, 0};
            const int is_absent = isnan(q[0]) && isnan(q[1]) && isnan(q[2]) && isnan(q[3]);
            if (!is_absent && !rt_is_quaternion(sqrt(dot(q, q, 4)))) return 0;
            normalise(is_absent ? none : q, slot);
            slot += 4;
        }
#endif
        if (isnan(z[own->column])) continue;
        r->index[r->count] = m;
        r->z[r->count] = own->axis ? 0 : z[own->column] / own->unit;
        r->variance[r->count++] = noise_covs[s->first_cov + m * (s->measures + 1)];
    }
#if HAS_CORRELATIONS
    factor_noise(s, r);
#endif
    (void)given, (void)c;
    return 1;
}

static int wraps(const reading *r, int k) { return measures[sensors[r->sensor].first_measure + r->index[k]].is_angle; }
