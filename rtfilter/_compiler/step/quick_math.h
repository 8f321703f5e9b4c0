/* What the other headers share, and the angle. In a small filter libm's functions take as long as all the rest.
 * QUICK, from c_source.py, says whether the functions are inlined. */
#define INLINE static inline __attribute__((always_inline))
#define PRAGMA(text) _Pragma(#text)
#define UNROLLED(i, from, to) PRAGMA(GCC unroll 32) for (int i = (from); i < (to); i++)
#define PASTED(name, width) name##width
#define OF_WIDTH(name, width) PASTED(name, width)
#define WIDE(name) OF_WIDTH(name, WIDTH)

INLINE double rt_polynomial(double x, const double *coefficients, int count) {
    double sum = coefficients[count - 1];
#pragma GCC unroll 16
    for (int k = count - 2; k >= 0; k--) sum = sum * x + coefficients[k];
    return sum;
}

/* The angle from the nearest axis or diagonal, whose tangent is t. The series is a Chebyshev fit for |t| < tan(pi / 8). */
QUICK double rt_atan2(double y, double x) {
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
