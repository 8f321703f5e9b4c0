/* The commonest functions for everyday arguments, to a few units in the last place. In a small filter libm's own
 * take as long as all the rest of the step. */
static inline __attribute__((always_inline)) double rt_polynomial(double x, const double *coefficients, int count) {
    double sum = coefficients[count - 1];
#pragma GCC unroll 16
    for (int k = count - 2; k >= 0; k--) sum = sum * x + coefficients[k];
    return sum;
}

typedef struct { double sine, cosine; } Circular;

/* Taylor's series about the nearest quarter turn. The first two parts of pi / 2 are short, so their multiples are exact. */
static __attribute__((const, noinline, unused)) Circular rt_circular(double x) {
    static const double axes[] = {0, 1, 0, -1, 0};
    static const double odd[] = {-1 / 6., 1 / 120., -1 / 5040., 1 / 362880., -1 / 39916800., 1 / 6227020800.,
                                 -1 / 1307674368000., 1 / 355687428096000.};
    static const double even[] = {1, -1 / 2., 1 / 24., -1 / 720., 1 / 40320., -1 / 3628800., 1 / 479001600.,
                                  -1 / 87178291200., 1 / 20922789888000.};
    if (__builtin_expect(!(fabs(x) < 1e5), 0)) return (Circular){sin(x), cos(x)};
    double turns = rint(x * 0.6366197723675814);
    double r = x - turns * 0x1.921fb54400000p+0 - turns * 0x1.0b4611a400000p-34 - turns * 0x1.13198a2e03707p-65;
    double squared = r * r, s = r + r * squared * rt_polynomial(squared, odd, 8), c = rt_polynomial(squared, even, 9);
    const double *axis = axes + ((int)turns & 3);
    return (Circular){s * axis[1] + c * axis[0], c * axis[1] - s * axis[0]};
}

/* Lambert's continued fraction, multiplied out. Every term is positive. */
static __attribute__((const, noinline, unused)) double rt_tanh(double x) {
    static const double above[] = {
        213458046676875., 31623414322500., 1159525191825., 15713497800., 87297210., 185640., 105.};
    static const double below[] = {
        213458046676875., 102776096548125., 6957151150950., 151242416325., 1309458150., 4594590., 5460., 1.};
    if (!(fabs(x) < 3)) return tanh(x);
    return x * rt_polynomial(x * x, above, 7) / rt_polynomial(x * x, below, 8);
}

/* The angle from the nearest axis or diagonal, whose tangent is t. The series is a Chebyshev fit for |t| < tan(pi / 8). */
static __attribute__((const, noinline, unused)) double rt_atan2(double y, double x) {
    static const double even[] = {-0.3333333333333333,  -0.14285714284657894, -0.09090904549884611,
                                  -0.06664502215671447, -0.05085030492810941, -0.019162068915902577};
    static const double odd[] = {0.1999999999999548, 0.11111111014561013, 0.07692182535116648, 0.058580687568615106,
                                 0.03921955253255129};
    const double quarter_turn = 1.5707963267948966, across = fabs(x), up = fabs(y);
    if (__builtin_expect(!(across + up > 1e-290 && across + up < 1e290), 0)) return atan2(y, x);
    double shorter = up > across ? across : up, longer = up > across ? up : across;
    int is_diagonal = shorter > 0.41421356237309503 * longer;
    double t = is_diagonal ? (shorter - longer) / (shorter + longer) : shorter / longer, t2 = t * t, t4 = t2 * t2;
    double angle = t + t * t2 * (rt_polynomial(t4, even, 6) + t2 * rt_polynomial(t4, odd, 5));
    if (is_diagonal) angle += quarter_turn / 2;
    if (up > across) angle = quarter_turn - angle;
    return copysign(x < 0 ? 2 * quarter_turn - angle : angle, y);
}
