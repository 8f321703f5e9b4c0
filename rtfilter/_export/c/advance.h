#if IS_DISCRETE
/* Applies the transition once a period, or else once for the whole span. */
static int advance(context *c, gaussian *g, real t, real span) {
    int status = 0;
    motion m;
#if HAS_PERIOD
    real count = rt_max(floor(span / (real)PERIOD + 0.5), 1);
    c->t = t;
#if IS_EXACT
    if (count > 1) return repeat(c, g, 0, 0, count);
#endif
    if (count > MOST_SUBSTEPS) count = MOST_SUBSTEPS, status = DEGENERATE_BIT;
#else
    const real count = 1;
    c->dt = span;
#endif
    for (long k = 0; k < (long)count; k++) {
        c->t = t + span / count * (real)k;
        linearised_motion(c, g->x, 0, 0, &m);
#if HAS_POINT_MOTION
        status |= map_points(c, g, &m);
#else
        follow(g, &m);
#endif
    }
    return status;
}
#else
#if IS_EXACT
/* Halves the span until the series of the exponential holds. */
static int advance(context *c, gaussian *g, real t, real span) {
    real scales[N], count = 1;
    motion m;
    c->t = t;
    error_scales(g, scales);
    for (int halvings = 0; halvings < 63; halvings++, count *= 2) {
        if (!linearised_motion(c, g->x, scales, span / count, &m)) continue;
        if (halvings) return repeat(c, g, scales, span / count, count);
        follow(g, &m);
        return 0;
    }
    return FAILED_BIT;
}
#else
/* Integrates in substeps that keep within the limits of `linearised_motion`. */
static int integrate(context *c, gaussian *g, real t, real span) {
    real scales[N];
    motion m;
    pace p = pace_over(span);
    while (goes_on(&p)) {
        const int is_first = p.done == 0;
        c->t = t + p.tick * (real)p.done;
        error_scales(g, scales);
        if (!accepts(&p, linearised_motion(c, g->x, scales, p.tick * (real)p.size, &m))) continue;
        if (!all_finite(m.end, POINT)) return is_first ? FAILED_BIT : FAILED_BIT | DEGENERATE_BIT;
        follow(g, &m);
    }
    return p.done < TICKS ? FAILED_BIT | DEGENERATE_BIT : 0;
}

#if !HAS_POINT_MOTION
static int advance(context *c, gaussian *g, real t, real span) { return integrate(c, g, t, span); }
#endif
#endif
#endif
