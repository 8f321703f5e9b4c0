/* Functions of WIDTH values at once, to a few units in the last place. Unusual arguments go to libm.
 * This text is compiled once for each width, and every name in it ends with that. */
typedef double WIDE(Values) __attribute__((vector_size(8 * WIDTH)));
typedef unsigned long long WIDE(Bits) __attribute__((vector_size(8 * WIDTH)));
typedef struct { WIDE(Values) sine, cosine; } WIDE(Circular);

/* Eight terms by Estrin's scheme, which the processor overlaps. */
INLINE WIDE(Values) WIDE(rt_series)(WIDE(Values) x, const double *c) {
    WIDE(Values) x2 = x * x, low = (c[0] + c[1] * x) + x2 * (c[2] + c[3] * x);
    return low + x2 * x2 * ((c[4] + c[5] * x) + x2 * (c[6] + c[7] * x));
}

/* Whether any lane is a NaN or beyond the limit. Sizes order as their bits do. */
INLINE int WIDE(rt_exceeds)(WIDE(Values) x, double limit) {
    WIDE(Bits) room = (WIDE(Bits))((WIDE(Values)){0} + limit) - ((WIDE(Bits))x & ~0ULL >> 1);
    unsigned long long any = 0;
    UNROLLED(k, 0, WIDTH) any |= room[k];
    return __builtin_expect(any >> 63, 0);
}

static __attribute__((const, noinline, cold, unused)) WIDE(Circular) WIDE(rt_circular_anywhere)(WIDE(Values) x) {
    WIDE(Circular) result = {x, x};
    for (int k = 0; k < WIDTH; k++) result.sine[k] = sin(x[k]), result.cosine[k] = cos(x[k]);
    return result;
}

/* Taylor's series about the nearest quarter turn. The first two parts of pi / 2 are short, so their multiples are exact. */
QUICK WIDE(Circular) WIDE(rt_circular)(WIDE(Values) x) {
    static const double odd[] = {-1 / 6., 1 / 120., -1 / 5040., 1 / 362880., -1 / 39916800., 1 / 6227020800.,
                                 -1 / 1307674368000., 1 / 355687428096000.};
    static const double even[] = {-1 / 2., 1 / 24., -1 / 720., 1 / 40320., -1 / 3628800., 1 / 479001600.,
                                  -1 / 87178291200., 1 / 20922789888000.};
    if (WIDE(rt_exceeds)(x, 1e5)) return WIDE(rt_circular_anywhere)(x);
    /* Adding 1.5 * 2^52 rounds to a whole number, and leaves it in the lowest bits. */
    WIDE(Values) shifted = x * 0.6366197723675814 + 0x1.8p52, turns = shifted - 0x1.8p52;
    WIDE(Values) r = x - turns * 0x1.921fb54400000p+0 - turns * 0x1.0b4611a400000p-34 - turns * 0x1.13198a2e03707p-65;
    WIDE(Values) squared = r * r;
    WIDE(Bits) s = (WIDE(Bits))(r + r * squared * WIDE(rt_series)(squared, odd));
    WIDE(Bits) c = (WIDE(Bits))(1 + squared * WIDE(rt_series)(squared, even));
    WIDE(Bits) quarter = (WIDE(Bits))shifted, swap = (s ^ c) & -(quarter & 1);
    return (WIDE(Circular)){(WIDE(Values))(s ^ swap ^ (quarter & 2) << 62),
                            (WIDE(Values))(c ^ swap ^ ((quarter + 1) & 2) << 62)};
}

/* Lambert's continued fraction, multiplied out. Every term is positive. */
QUICK WIDE(Values) WIDE(rt_tanh)(WIDE(Values) x) {
    static const double above[] = {
        213458046676875., 31623414322500., 1159525191825., 15713497800., 87297210., 185640., 105., 0};
    static const double below[] = {
        213458046676875., 102776096548125., 6957151150950., 151242416325., 1309458150., 4594590., 5460., 1.};
    WIDE(Values) result = x * WIDE(rt_series)(x * x, above) / WIDE(rt_series)(x * x, below);
    if (WIDE(rt_exceeds)(x, 3))
        for (int k = 0; k < WIDTH; k++) result[k] = fabs(x[k]) <= 3 ? result[k] : tanh(x[k]);
    return result;
}
#undef WIDTH
