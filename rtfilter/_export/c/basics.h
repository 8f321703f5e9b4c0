/* ---- Basics ---- */

typedef model_gaussian gaussian;

#define PI 3.14159265358979323846

/* What formulas read beside the state. */
typedef struct {
    real t, dt;
    const real *p;
    int mode; /* counted from 1; 0 outside the modes */
    real u[INPUT_ROOM];
    real given[GIVEN_ROOM]; /* a reading's given values, then its quaternions */
} context;

static void clear(real *values, int count) {
    for (int i = 0; i < count; i++) values[i] = 0;
}

static void copy(real *to, const real *from, int count) {
    for (int i = 0; i < count; i++) to[i] = from[i];
}

static real dot(const real *a, const real *b, int count) {
    real total = 0;
    for (int i = 0; i < count; i++) total += a[i] * b[i];
    return total;
}

static int all_finite(const real *values, int count) {
    real total = 0;
    for (int i = 0; i < count; i++) total += 0 * values[i];
    return total == 0;
}

static real clipped(real value, real low, real high) { return value < low ? low : value > high ? high : value; }

/* Into [low, low + period). */
static real into_range(real angle, real low, real period) {
    if (angle >= low && angle < low + period) return angle;
    angle -= period * floor((angle - low) / period);
    return angle < low || angle >= low + period ? low : angle;
}

static real wrapped(real angle) { return into_range(angle, -PI, 2 * PI); }

/* A triangle is packed by columns: entry (i, j), for i >= j, is COLUMN(triangle, j)[i]. */
#define COLUMN(triangle, j) ((triangle) + (j) * (2 * N - 1 - (j)) / 2)

/* One step of the model: the mean goes to `end`, and P to phi P phi' + q. */
typedef struct {
    real end[POINT], phi[N][N], q[PACKED];
} motion;

#if HAS_POINT_DRIFT
/* The drift at a point, its Jacobian, each state's diffusion, and the rate at which that feeds on the states. */
typedef struct {
    real drift[N], F[N][N], noise[N], noise_rate;
} tangent;
#endif
