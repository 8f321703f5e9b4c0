/* Written by rtfilter VERSION. pendulum.h describes this filter. To change it, change the config and export again. */

#include "pendulum.h"

#include <float.h>
#include <math.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "NaN marks a missing reading and a failed step here. Compile without -ffast-math and -ffinite-math-only."
#endif

/* The model's period and the time of its prior, in double precision like all times. */
#define PERIOD 0.0
#define PRIOR_TIME 0.0

#define N 2
#define ROTATIONS 0
#define POINT 2
#define PACKED 3
#define MODES 1
#define BOUNDS 0
#define SENSORS 1
#define WIDEST 1
#define MOST_VALUES 2
#define INPUT_ROOM 1
#define GIVEN_ROOM 1
#define PARAMETER_ROOM 1
#define START_VALUES 0
#define EPSILON FLT_EPSILON
#define SMALLEST FLT_MIN
#define TINY 1e-30f
#define SETTLED 1e-06f
#define COARSEST (4 * EPSILON) /* a std below this share of its value is lost in rounding */
#define MOST_SUBSTEPS 1000
#define MOST_ATTEMPTS 8024
#define LONGEST_SUBSTEP INFINITY
#define ITERATIONS 1
#define ARE_FOLLOWED 0
#define RECOVER_AFTER 10
#define INFLATES 1
#define ONLY_FLAGS 0
#define MAX_GAP 0.0f
#define RESET_AFTER 5
#define HAS_PRIOR_TIME 0

typedef pendulum_real real;

/* Unlike fmin and fmax these pass a NaN on, so a formula outside its domain is noticed. */
static inline real rt_min(real a, real b) { return a < b || a != a ? a : b; }
static inline real rt_max(real a, real b) { return a > b || a != a ? a : b; }

typedef struct {
    real dof;      /* of Student's t; 0 for a Gaussian */
    real side;     /* the sign of the residuals that have the heavy tail; 0 for both. A light side is Gaussian */
    real log_peak; /* of the density at unit scale */
} noise_model;

/* A Gaussian reading that has the effect of the real one: its value is z + shift. */
typedef struct {
    real shift, variance;
} gaussian_reading;

/* ---- The status ---- */

/* Those up to INCONSISTENT are the wire's, and rtfilter.Status describes them. */
enum {
    MISSED_BIT = 1, FORECAST_BIT = 2, REJECTED_BIT = 4, STALE_BIT = 8, REPAIRED_BIT = 16, RESET_BIT = 32,
    DEGENERATE_BIT = 64, DROPPED_BIT = 128, INCONSISTENT_BIT = 256, PUBLIC_BITS = 511,
    UNTRUSTED_BIT = 512, /* `valid` is false. Checkpoints store this value */
    FAILED_BIT = 1024,   /* from a kernel: undo this step */
    IMPRECISE_BIT = 2048 /* from a kernel: this step lost digits, so take it again in square-root form */
};

/* What still holds of a step's status after a later step: staleness and alarms are judged anew each time. */
static inline int rt_lasting_status(int status) {
    const int passing = STALE_BIT | INCONSISTENT_BIT;
    if (status & passing && !(status & (REPAIRED_BIT | RESET_BIT | DEGENERATE_BIT))) status &= ~UNTRUSTED_BIT;
    return status & ~passing;
}

/* The status of a row so far, after the step of its next sensor. A long gap before the row stays flagged. */
static inline int rt_row_status(int status, int latest, int follows_long_gap) {
    return latest | rt_lasting_status(status) | (follows_long_gap ? status & STALE_BIT : 0);
}

/* After a prediction that failed over a long gap, or ran out of substeps, the old state would be a confident lie. */
static inline int rt_must_restart(int status) { return status & (STALE_BIT | DEGENERATE_BIT); }

/* ---- The gate ---- */

/* No model explains a reading 10^15 standard deviations out, and fusing it would spoil every later step. */
#define ABSURD_NIS 1e30f
/* A sensor's count of rejections in a row, when its next reading is to pass whatever its NIS. */
#define GATE_OPEN (-1)

/* 0 to fuse the reading, or else REJECTED_BIT or FAILED_BIT. `gate` is the largest NIS that passes. */
static inline int rt_gate(real nis, real gate, int rejections) {
    if (nis > gate && rejections != GATE_OPEN) return REJECTED_BIT;
    return nis >= 0 && nis < ABSURD_NIS ? 0 : FAILED_BIT;
}

/* The factor for P after too many rejections. It is the latest NIS, so the gate opens within a few readings. */
static inline real rt_inflation(real nis) { return rt_min(rt_max(nis, 2), 1e6f); }

/* A measured quaternion that is longer than this, or shorter than its inverse, is refused. */
#define LONGEST_QUATERNION 2.0f

/* ---- The alarm ---- */

/* The running mean of the NIS per component, less 1, after one more reading. With a weight of 1/16, the model's own
 * noise takes it past 5 about once in 10^12 readings. One reading counts for at most 1000 alarms; one that was
 * rejected has done no harm, so it takes four of those. */
static inline real rt_alarm_excess(real excess, real nis, int components, real alarm, int is_rejected) {
    const real most = alarm * (is_rejected ? 4 : 1000);
    return excess + 0.0625f * (rt_min(nis / (real)components, most) - 1 - excess);
}

static inline int rt_is_alarmed(real excess, real alarm) { return 1 + excess > alarm; }

/* ---- The clock ---- */

/* Seconds beyond this can only be nanoseconds or microseconds in the wrong field. */
#define LARGEST_STAMP 1e15f
/* Without timing.max_gap, a gap is long if it is over both of these: seconds, and usual gaps. */
#define LONG_GAP 3600
#define LONG_GAP_IN_STEPS 1000
/* Gaps that count as jumps of the clock, in usual gaps. */
#define SUSPECT_GAP 8
#define WILD_GAP 100

/* Checkpoints store these values. */
enum { NO_JUMP, SUSPECT_JUMP, WILD_JUMP };

/* The usual gap is a slowly decaying maximum of the recent ones. An outage says nothing of the gaps after it. */
static inline real rt_usual_gap(real usual, real gap) {
    if (!(gap > 0)) return usual;
    if (usual > LONG_GAP && usual > LONG_GAP_IN_STEPS * gap) return gap;
    return 0.99f * usual > gap ? 0.99f * usual : gap;
}

/* `max_gap` is 0 if the config has none. */
static inline int rt_is_long_gap(real gap, real usual, real max_gap) {
    return max_gap > 0 ? gap > max_gap : gap > LONG_GAP && gap > LONG_GAP_IN_STEPS * usual;
}

/* The filter state from before a jump is kept, until a later stamp confirms that time has moved on. */
static inline int rt_jump(real gap, real usual, real max_gap) {
    if (!(gap > SUSPECT_GAP * usual)) return NO_JUMP;
    return (usual > 0 && gap > WILD_GAP * usual) || rt_is_long_gap(gap, usual, max_gap) ? WILD_JUMP : SUSPECT_JUMP;
}

/* What a late stamp asks for. REPAIRED_BIT: undo the unconfirmed jump, since the stamp follows on from before it.
 * RESET_BIT: start again, since it is older than its own sensor's latest, so the clock has stepped back. Or else 0. */
static inline int rt_late_cure(int jump, int follows_on, int has_stepped_back) {
    return jump != NO_JUMP && follows_on ? REPAIRED_BIT : has_stepped_back ? RESET_BIT : 0;
}

/* One stamp undoes a wild jump. Any other cure waits for a run of timing.reset_after. */
static inline int rt_needs_run(int cure, int jump) { return cure != REPAIRED_BIT || jump != WILD_JUMP; }

/* Counts late stamps that rise, with no good one between them. `rise` is from the one before. */
static inline long rt_late_run(long run, real rise) { return run == 0 || rise < 0 ? 1 : run + (rise > 0); }

/* ---- Basics ---- */

typedef pendulum_gaussian gaussian;

#define PI 3.14159265358979323846f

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

/* Into [low, low + period). */
static real into_range(real angle, real low, real period) {
    if (angle >= low && angle < low + period) return angle;
    angle -= period * floorf((angle - low) / period);
    return angle < low || angle >= low + period ? low : angle;
}

static real wrapped(real angle) { return into_range(angle, -PI, 2 * PI); }

/* A triangle is packed by columns: entry (i, j), for i >= j, is COLUMN(triangle, j)[i]. */
#define COLUMN(triangle, j) ((triangle) + (j) * (2 * N - 1 - (j)) / 2)

/* One step of the model: the mean goes to `end`, and P to phi P phi' + q. */
typedef struct {
    real end[POINT], phi[N][N], q[PACKED];
} motion;

/* ---- The config's numbers ----
 * In here the coordinates stand in this order: theta, omega */

typedef struct {
    int column; /* in z */
    int axis;   /* 1, 2 or 3 for a rotation's x, y or z */
    int is_angle;
    real unit;  /* the reading, over the sample that is fused */
} measure;

/* Each `first` is where its entries begin in a table that all sensors share. */
typedef struct {
    int first_column, columns, first_measure, measures, first_cov, first_given, given, is_linear;
    real alarm, timeout; /* infinite if off */
} sensor;

typedef struct {
    int at;
    real low, high;
} bound;

static const sensor sensors[] = {
    {0, 1, 0, 1, 0, 0, 0, 1, 5.0f, INFINITY}, /* encoder */
};
static const measure measures[] = {
    {0, 0, 0, 1.0f}, /* angle */
};
static const real noise_covs[] = {0.0004f};
static const real gates[] = {15.136705f};
static const int is_held_backward[] = {0};
static const int column_starts[] = {0, 0};
static const int state_at[] = {0, 1};
static const int mean_at[] = {0, 1};
static const int is_angle[] = {0, 0};
static const real units[] = {1.0f, 1.0f};
static const real angle_lows[] = {-3.1415927f, -3.1415927f};
static const real prior_mean[] = {1.0f, 0.0f};
static const real prior_factor[] = {0.09f, 0.0f, 0.09f};
static const real first_parameters[] = {0};

/* ---- The model's formulas ---- */
/* One step of the model. Returns whether it was short enough to be accurate. */
static int linearised_motion(const context *c, const real *restrict x, const real *restrict scales, real h, motion *restrict m) {
    (void)c;
    const real v0 = h * 0.5f;
    const real v1 = (-9.81f) * sinf(x[0]) - x[1] * 0.1f;
    const real v2 = x[1] + v1 * v0;
    const real v3 = x[0] + v0 * v2;
    const real v4 = x[0] + x[1] * v0;
    const real v5 = (-9.81f) * sinf(v4) - 0.1f * v2;
    const real v6 = x[1] + v0 * v5;
    const real v7 = (-9.81f) * sinf(v3) - 0.1f * v6;
    const real v8 = x[1] + h * v7;
    const real v9 = x[1] + v8;
    const real v10 = v2 + v6;
    const real v11 = h * (v9 * 0.16666667f + 0.5f * v10 * 0.6666667f);
    m->end[0] = x[0] + v11;
    const real v13 = x[0] + h * v6;
    const real v14 = v1 + ((-9.81f) * sinf(v13) - 0.1f * v8);
    const real v15 = v5 + v7;
    const real v16 = h * (0.16666667f * v14 + 0.6666667f * (0.5f * v15));
    m->end[1] = x[1] + v16;
    const real v18 = h * (0.2f * 0.2f);
    const real v19 = v0 * v18;
    const real v20 = h * 0.33333334f;
    const real v21 = v19 * v20;
    const real v22 = v21 + v21;
    const real v23 = h * (-0.1f);
    const real v24 = v18 * (0.5f * v23);
    const real v25 = v24 + v24;
    const real v26 = v23 * 0.33333334f;
    const real v27 = v25 * v20 + v19 * v26;
    const real v28 = h * 0.25f;
    const real v29 = v27 * v28;
    const real v30 = v29 + v29;
    const real v31 = (-9.81f) * cosf(x[0]);
    const real v32 = (-9.81f) * cosf(v13);
    const real v33 = 0.5f * ((-9.81f) * cosf(v4) + (-9.81f) * cosf(v3));
    const real v34 = h * (0.16666667f * (v31 + v32) + 0.6666667f * v33);
    const real v35 = v19 * (v34 * 0.33333334f) + v25 * v26;
    const real v36 = v35 + v35;
    const real v37 = v34 * 0.25f;
    const real v38 = v23 * 0.25f;
    const real v39 = v36 * v28 + (v22 * v37 + v27 * v38);
    const real v40 = h * 0.2f;
    const real v41 = v39 * v40;
    const real v42 = v41 + v41;
    const real v43 = v27 * v37 + v36 * v38;
    const real v44 = v43 + v43;
    const real v45 = v34 * 0.2f;
    const real v46 = v23 * 0.2f;
    const real v47 = v44 * v40 + (v30 * v45 + v39 * v46);
    const real v48 = h * 0.16666667f;
    const real v49 = v47 * v48;
    m->q[0] = v22 + (v30 + (v42 + (v49 + v49)));
    const real v51 = v39 * v45 + v44 * v46;
    const real v52 = v51 + v51;
    const real v53 = 0.16666667f * v34;
    const real v54 = 0.16666667f * v23;
    const real v55 = v39 + (v47 + (v52 * v48 + (v42 * v53 + v47 * v54)));
    m->q[1] = v19 + (v27 + v55);
    const real v57 = v47 * v53 + v52 * v54;
    const real v58 = v18 + (v25 + (v36 + (v44 + (v52 + (v57 + v57)))));
    m->q[2] = v58;
    const real v60 = h * (v32 - v31) * 0.083333336f;
    const real v61 = h * v60;
    const real v62 = v34 - v23 * v60;
    const real v63 = h * v62;
    const real v64 = v61 * v61 + v63;
    const real v65 = 0.5f + (v64 * 0.041666668f - 0.16666667f * v61);
    const real v66 = v23 + v61;
    const real v67 = h * v66 - h * v61;
    const real v68 = v66 * v62 - v61 * v62;
    const real v69 = 0.16666667f * v62 + v68 * 0.041666668f;
    m->phi[0][0] = 1.0f - v61 + v64 * v65 + v67 * v69;
    const real v71 = v48 + v67 * 0.041666668f;
    const real v72 = v63 + v66 * v66;
    const real v73 = 0.5f + (0.16666667f * v66 + v72 * 0.041666668f);
    m->phi[0][1] = h + v64 * v71 + v67 * v73;
    m->phi[1][0] = v62 + v68 * v65 + v72 * v69;
    m->phi[1][1] = 1.0f + v66 + v68 * v71 + v72 * v73;
    if (!(fabsf(v4 - x[0]) <= 0.3f)) return 0;
    if (!(fabsf(v3 - x[0]) <= 0.3f)) return 0;
    if (!(fabsf(v13 - x[0]) <= 0.3f)) return 0;
    const real v80 = fabsf(h);
    const real v81 = fabsf(v34);
    const real v82 = sqrtf(scales[1] + v18);
    const real v83 = v80 * v82;
    const real v84 = fabsf(v23);
    const real v85 = sqrtf(scales[0]);
    const real v86 = v81 * v85 + v84 * v82;
    const real v87 = v81 * v83 + v84 * v86;
    const real v88 = v85 + v83;
    if (!(v80 * v87 < v88 * 0.008f)) return 0;
    const real v90 = v82 + v86;
    if (!(v81 * (v80 * v86) + v84 * v87 < v90 * 0.008f)) return 0;
    if (!(fabsf(h * (v9 - v10)) <= (v88 + fabsf(v11)) * 0.01f)) return 0;
    if (!(fabsf(h * (v14 - v15)) <= 0.01f * (v90 + fabsf(v16)))) return 0;
    const real v94 = v90 * (h * (fabsf(v31 - v33) + fabsf(v32 - v33)) * v88);
    const real v95 = v90 * v90;
    if (!(v94 <= v95 * 0.03f)) return 0;
    const real v97 = sqrtf(v18);
    const real v98 = v84 * v97;
    const real v99 = v81 * (v80 * v97) + v84 * v98;
    const real v100 = v80 * v99;
    if (!(v100 * (v100 + v100) <= v88 * v88 * 0.0007875f)) return 0;
    const real v102 = v81 * (v80 * v98) + v84 * v99;
    if (!(v102 * (v102 + v102) <= v95 * 0.0007875f)) return 0;
    return 1;
}

/* The factor of q, and the columns of phi L. False if a pivot of q is not positive. */
static int sparse_propagate(const motion *restrict m, const real *restrict l, real *restrict next, real (*restrict columns)[N]) {
    const real v0 = SMALLEST + m->q[0];
    next[0] = v0;
    const real v2 = m->q[1] * (1.0f / v0);
    next[1] = v2;
    const real v4 = SMALLEST + m->q[2] - m->q[1] * v2;
    next[2] = v4;
    columns[0][0] = m->phi[0][0] + m->phi[0][1] * l[1];
    columns[0][1] = m->phi[1][0] + m->phi[1][1] * l[1];
    columns[1][0] = m->phi[0][1];
    columns[1][1] = m->phi[1][1];
    if (!(0.0f < v0)) return 0;
    if (!(0.0f < v4)) return 0;
    return 1;
}

/* What a sensor measures, and the entries of its Jacobian that are not zero. */
static void linearised_sensor(int index, const context *c, const real *restrict x, real *restrict values, real (*restrict H)[N]) {
    (void)c;
    if (index == 0) { /* encoder */
        values[0] = x[0];
        H[0][0] = 1.0f;
    }
}

/* ---- The covariance ----
 * It is kept as P = L D L', with D on the diagonal of the unit triangle L. Nothing below subtracts from D, so rounding
 * cannot make P indefinite, and a sharp reading after a vague prior loses no digits. */

/* How much of a state's variance a noise matrix may lack of being semidefinite. */
#define NOISE_SLACK 1e-5f

static real variance_of(const real *l, int i) {
    real total = 0;
    for (int j = 0; j < i; l += N - 1 - j, j++) total += l[i] * l[i] * l[j];
    return total + l[i];
}

static void covariances_with(const real *l, int i, real *out) {
    clear(out, N);
    for (int j = 0; j <= i; l += N - 1 - j, j++) {
        const real weight = j < i ? l[i] * l[j] : l[j];
        out[j] += weight;
        for (int k = j + 1; k < N; k++) out[k] += weight * l[k];
    }
}

/* L' h. */
static void onto_columns(const real *l, const real *h, real *out) {
    for (int j = 0; j < N; l += N - 1 - j, j++) out[j] = h[j] + dot(l + j + 1, h + j + 1, N - 1 - j);
}

/* P += weight a a', by Gentleman's rotations. `a` counts from `first` on, and is used up. */
static void rank_one_update(real *restrict l, real *restrict a, real weight, int first) {
    l = COLUMN(l, first);
    for (int j = first; j < N; l += N - 1 - j, j++) {
        const real lead = a[j];
        if (lead == 0) continue;
        const real pull = weight * lead, sum = l[j] + pull * lead;
        if (sum < SMALLEST) continue;
        const real keep = l[j] / sum, take = pull / sum;
        l[j] = sum;
        for (int i = j + 1; i < N; i++) {
            const real old = l[i], entering = a[i];
            l[i] = keep * old + take * entering;
            a[i] = entering - lead * old;
        }
        weight *= keep;
        if (weight == 0) return;
    }
}

/* P = phi P phi'. The states' order makes phi nearly triangular, which leaves `rank_one_update` little to do. */
static void propagate(real *restrict l, real phi[N][N]) {
    real moved[N][N] = {{0}}, weights[N], line[N];
    for (int k = 0; k < N; k++) {
        const real *entry = l + k;
        for (int j = 0; j < k; entry += N - 1 - j, j++) line[j] = *entry;
        weights[k] = *entry;
        line[k] = 1;
        for (int i = 0; i < N; i++) {
            const real phi_ik = phi[i][k];
            if (phi_ik == 0) continue;
            for (int j = 0; j <= k; j++) moved[i][j] += phi_ik * line[j];
        }
    }
    clear(l, PACKED);
    for (int j = 0; j < N; j++) {
        for (int i = 0; i < N; i++) line[i] = moved[i][j];
        rank_one_update(l, line, weights[j], 0);
    }
}

/* P += q, which is used up. A truncated series can be a little indefinite, and a small pivot would magnify that. So a
 * pivot that takes more from another state than it has waits for the second pass. */
static void add_noise(real *restrict l, real *restrict q) {
    real a[N];
    int used[N];
    for (int pass = 0; pass < 2; pass++) {
        for (int j = 0; j < N; j++) {
            real *const own = COLUMN(q, j), *above = q + j;
            const real pivot = own[j];
            int count = 0, fits = 1;
            if (pivot < SMALLEST) continue;
            for (int i = 0; i < N; above += N - 1 - i, i++) {
                a[i] = i < j ? *above : own[i];
                if (a[i] == 0) continue;
                used[count++] = i;
                if (i != j && a[i] / pivot * a[i] > COLUMN(q, i)[i] + NOISE_SLACK * COLUMN(l, i)[i]) fits = 0;
            }
            if (!fits && pass == 0) continue;
            for (int k = 0; k < count; k++) {
                real *const column = COLUMN(q, used[k]);
                const real ratio = a[used[k]] / pivot;
                for (int m = k; m < count; m++) column[used[m]] -= ratio * a[used[m]];
                if (used[k] < j) column[j] = 0;
                a[used[k]] = ratio;
            }
            rank_one_update(l, a, pivot, used[0]);
        }
    }
}

/* Bierman's update for one component with the Jacobian row h. Returns its variance; the gain is `cross` over that. */
static real ldl_update(real *restrict l, const real *h, real noise, real *restrict cross) {
    real along[N], S = noise;
    onto_columns(l, h, along);
    for (int j = N - 1; j >= 0; j--) {
        real *const column = COLUMN(l, j);
        const real share = column[j] * along[j], back = along[j] / S, before = S;
        cross[j] = share;
        if (along[j] == 0) continue;
        S += share * along[j];
        column[j] *= before / S;
        for (int i = j + 1; i < N; i++) {
            const real old = column[i];
            column[i] = old - back * cross[i];
            cross[i] += old * share;
        }
    }
    return S;
}

/* ---- Points ----
 * A point has N coordinates, and then a quaternion for each rotation. A rotation's own three coordinates are 0: it
 * moves by a rotation vector e in the body frame, to q exp(e). */

static void displace(real *x, const real *move) {
    for (int i = 0; i < N; i++) x[i] += move[i];
}

/* Moves the mean, and takes the covariance into each new body frame by a `spin_matrix` of this order. */
static void shift_mean(gaussian *g, const real *move, real order) {
    displace(g->x, move);
    (void)order;
}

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

static int follow_sparsely(gaussian *g, const motion *m) {
    real columns[N][N];
    gaussian next;
    if (!sparse_propagate(m, g->l, next.l, columns)) return 0;
    for (int j = 0; j < N; j++) rank_one_update(next.l, columns[j], COLUMN(g->l, j)[j], column_starts[j]);
    copy(next.x, m->end, POINT);
    *g = next;
    return 1;
}

/* For a motion as `linearised_motion` gave it. */
static void follow(gaussian *g, motion *m) {
    if (follow_sparsely(g, m)) return;
    follow_densely(g, m);
}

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

static int advance(context *c, gaussian *g, real t, real span) { return integrate(c, g, t, span); }

/* ---- Readings ---- */

/* The measures that a sensor's reading has, in the filter's units. A quaternion is three measures that read 0. */
typedef struct {
    int sensor, count, index[WIDEST];
    real z[WIDEST], variance[WIDEST];
    real innovation[WIDEST], innovation_variance[WIDEST]; /* of each measure, given those before it */
} reading;

/* Takes a sensor's part of a row. False if it lacks a given value, or has a quaternion that is none. */
static int observe(int index, const real *z, const real *given, context *c, reading *r) {
    const sensor *s = sensors + index;
    r->sensor = index;
    r->count = 0;
    for (int m = 0; m < s->measures; m++) {
        const measure *own = measures + s->first_measure + m;
        if (isnan(z[own->column])) continue;
        r->index[r->count] = m;
        r->z[r->count] = own->axis ? 0 : z[own->column] / own->unit;
        r->variance[r->count++] = noise_covs[s->first_cov + m * (s->measures + 1)];
    }
    (void)given, (void)c;
    return 1;
}

static int wraps(const reading *r, int k) { return measures[sensors[r->sensor].first_measure + r->index[k]].is_angle; }

/* ---- Update ---- */

/* A sensor as a linear one. */
typedef struct {
    real expected[WIDEST], residuals[WIDEST], H[WIDEST][N];
} fit;

static void linearise(const context *c, const reading *r, const real *x, fit *f) {
    for (int m = 0; m < WIDEST; m++) {
        clear(f->H[m], N);
    }
    linearised_sensor(r->sensor, c, x, f->expected, f->H);
    for (int k = 0; k < r->count; k++) {
        const real residual = r->z[k] - f->expected[r->index[k]];
        f->residuals[k] = wraps(r, k) ? wrapped(residual) : residual;
        if (r->index[k] != k) copy(f->H[k], f->H[r->index[k]], N);
    }
}

/* Kalman's update, a measure at a time. Updates the covariance, and finds the mean's move. */
static void fuse(real *l, const fit *f, const real *noises, reading *r, real *move) {
    real cross[N];
    clear(move, N);
    for (int k = 0; k < r->count; k++) {
        r->innovation[k] = f->residuals[k] - dot(f->H[k], move, N);
        r->innovation_variance[k] = ldl_update(l, f->H[k], noises[k], cross);
        const real gain = r->innovation[k] / r->innovation_variance[k];
        for (int i = 0; i < N; i++) move[i] += gain * cross[i];
    }
}

static int update_as_asked(const context *c, gaussian *g, reading *r) {
    real move[N], noises[WIDEST];
    int status = 0;
    fit f;
    copy(noises, r->variance, r->count);
    linearise(c, r, g->x, &f);
    fuse(g->l, &f, noises, r, move);
    shift_mean(g, move, 1);
    return status;
}

static int update(const context *c, gaussian *g, reading *r) { return update_as_asked(c, g, r); }

/* ---- One Gaussian's step, with the model's bounds and the shape of the sensors' noise ---- */

static int predict_one(context *c, gaussian *g, real t, real span) { return advance(c, g, t, span); }

/* What a reading says of a prediction. */
typedef struct {
    real nis, log_density;
} verdict;

static int update_one(const context *c, gaussian *g, const reading *original, verdict *v) {
    reading r = *original;
    int status = 0;
    status = update(c, g, &r);
    v->nis = v->log_density = 0;
    for (int k = 0; k < r.count && !(status & FAILED_BIT); k++) {
    }
    if (status & FAILED_BIT) return status;
    for (int k = 0; k < r.count; k++) {
        v->nis += r.innovation[k] * r.innovation[k] / r.innovation_variance[k];
        if (COARSEST * fabsf(r.z[k]) > sqrtf(r.innovation_variance[k])) status |= DEGENERATE_BIT;
    }
    return status;
}

static int finish_one(gaussian *g) {
    int status = 0;
    if (!all_finite(g->x, POINT) || !all_finite(g->l, PACKED)) return FAILED_BIT;
    for (int i = 0; i < N; i++) {
        if (is_angle[i]) g->x[i] = wrapped(g->x[i]);
        const real grain = COARSEST * g->x[i] * (COARSEST * g->x[i]);
        if (COLUMN(g->l, i)[i] < grain) {
            const real variance = variance_of(g->l, i);
            if (variance > 0 && variance < grain) status = DEGENERATE_BIT;
        }
    }
    return status;
}

static int predict(context *c, pendulum_belief *b, real t, real span) { return predict_one(c, b->parts, t, span); }

static int take_in(context *c, pendulum_belief *b, const reading *r, real *nis) {
    verdict v = {0, 0};
    const int status = update_one(c, b->parts, r, &v);
    *nis = v.nis;
    return status;
}

static void summarise(const pendulum_belief *b, gaussian *out) { *out = b->parts[0]; }

static int finish(pendulum_belief *b) {
    int status = 0;
    for (int m = 0; m < MODES; m++) status |= finish_one(b->parts + m);
    return status;
}

/* Every mode starts again from this Gaussian. Their probabilities stay. */
static void restart(pendulum_belief *b, const real *x, const real *l) {
    for (int m = 0; m < MODES; m++) {
        gaussian *const g = b->parts + m;
        copy(g->x, x, POINT);
        copy(g->l, l, PACKED);
    }
}

/* ---- A reading in its turn: held inputs, the gate, undone steps and recovery ---- */

static int return_to_prior(pendulum_track *k) {
    restart(&k->belief, prior_mean, prior_factor);
    for (int m = 0; m < MODES; m++) k->belief.weights[m] = (real)1 / MODES;
    finish(&k->belief);
    k->failures = 0;
    return RESET_BIT;
}

static int count_failure(pendulum_track *k) {
    if (k->failures < RECOVER_AFTER) k->failures++;
    if (k->failures < RECOVER_AFTER) return REPAIRED_BIT;
    return REPAIRED_BIT | (ONLY_FLAGS ? DEGENERATE_BIT : return_to_prior(k));
}

static int inflate(pendulum_belief *b, real nis) {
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

static int count_rejection(pendulum_track *k, pendulum_watch *w, real nis) {
    if (w->rejections < RECOVER_AFTER) w->rejections++;
    if (w->rejections < RECOVER_AFTER) return REJECTED_BIT;
    if (ONLY_FLAGS) return REJECTED_BIT | DEGENERATE_BIT;
    if (INFLATES && inflate(&k->belief, nis)) return REJECTED_BIT | RESET_BIT;
    w->rejections = GATE_OPEN;
    return REJECTED_BIT | return_to_prior(k);
}

static void hold(real *held, const real *u, int only_backward) {
    for (int i = 0; u && i < PENDULUM_INPUTS; i++)
        if (isfinite(u[i]) && (!only_backward || is_held_backward[i])) held[i] = u[i];
}

/* Keeps the prediction if the reading is rejected or fails. */
static int use_reading(pendulum_track *k, context *c, const reading *r, pendulum_belief *saved) {
    const sensor *s = sensors + r->sensor;
    pendulum_watch *const w = k->watches + r->sensor;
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
static real gap_to(const pendulum_track *k, double t, double *elapsed) {
    *elapsed = k->has_begun ? t - k->origin : 0;
    return k->has_begun ? (real)(t - k->stamp) : 0;
}

static int warnings(const pendulum_track *k) {
    int status = 0;
    for (int i = 0; i < SENSORS; i++) {
        if (rt_is_alarmed(k->watches[i].excess, sensors[i].alarm)) status |= INCONSISTENT_BIT;
        if ((real)(k->elapsed - k->watches[i].fused) > sensors[i].timeout) status |= STALE_BIT;
    }
    return status;
}

/* `r` is null for inputs or time alone. */
static int apply(pendulum_track *k, context *c, double t, const real *u, const real *z, const reading *r) {
    const real then = (real)k->elapsed;
    pendulum_belief saved;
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
    (void)z;
    if (gap > 0) {
        saved = k->belief;
        moved = predict(c, &k->belief, then, gap);
        if (!(moved & FAILED_BIT)) moved |= finish(&k->belief) & (r ? FAILED_BIT : ~0);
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

/* ---- Stamps out of order ---- */

static void begin(pendulum_filter *f) {
    f->track = (pendulum_track){.has_begun = HAS_PRIOR_TIME, .origin = PRIOR_TIME, .stamp = PRIOR_TIME};
    for (int i = 0; i < SENSORS; i++) f->track.watches[i].heard = (double)NAN;
    return_to_prior(&f->track);
    f->before_jump = f->track;
    f->jump = NO_JUMP;
    f->late_run = 0;
    f->late_stamp = 0;
}

static int run_is_long(pendulum_filter *f, double t) {
    f->late_run = (int32_t)rt_late_run(f->late_run, (real)(t - f->late_stamp));
    f->late_stamp = t;
    return f->late_run >= RESET_AFTER;
}

/* A late reading is dropped, unless it shows that the latest jump was a wrong stamp, or that the clock stepped back. */
static int take_late(pendulum_filter *f, double t, const reading *r) {
    double elapsed;
    const int follows_on = gap_to(&f->before_jump, t, &elapsed) >= 0;
    gap_to(&f->track, t, &elapsed);
    const int cure = rt_late_cure((int)f->jump, follows_on, r && elapsed < f->track.watches[r->sensor].heard);
    if (!cure || (rt_needs_run(cure, (int)f->jump) && !run_is_long(f, t))) return DROPPED_BIT;
    if (cure == REPAIRED_BIT) {
        f->track = f->before_jump;
        f->jump = NO_JUMP;
        return REPAIRED_BIT;
    }
    begin(f);
    if (gap_to(&f->track, t, &elapsed) < 0) f->track.has_begun = 0;
    return RESET_BIT;
}

static int submit(pendulum_filter *f, context *c, double t, const real *u, const real *z, const reading *r) {
    double elapsed;
    real gap = gap_to(&f->track, t, &elapsed);
    const int status = gap < 0 ? take_late(f, t, r) : 0;
    if (status & DROPPED_BIT) return status;
    if (status) gap = gap_to(&f->track, t, &elapsed);
    const int jump = rt_jump(gap, f->track.usual_gap, MAX_GAP);
    if (jump != NO_JUMP) f->before_jump = f->track;
    if (gap > 0) f->jump = jump;
    f->late_run = 0;
    return status | apply(&f->track, c, t, u, z, r);
}

/* ---- What the header declares ---- */

void pendulum_init(pendulum_filter *f) {
    copy(f->parameters, first_parameters, PARAMETER_ROOM);
    begin(f);
}

int pendulum_step(pendulum_filter *f, double t, const pendulum_real *u, const pendulum_real *z, const pendulum_real *given) {
    context c = {.p = f->parameters};
    reading r = {0};
    double elapsed;
    int status = 0, has_reading = 0;
    if (!(fabsf((real)t) < LARGEST_STAMP)) return DROPPED_BIT;
    const int is_long = rt_is_long_gap(gap_to(&f->track, t, &elapsed), f->track.usual_gap, MAX_GAP);
    for (int i = 0; z && i < SENSORS; i++) {
        int has_value = 0;
        for (int j = 0; j < sensors[i].columns; j++) has_value |= !isnan(z[sensors[i].first_column + j]);
        if (!has_value) continue;
        if (observe(i, z, given, &c, &r)) {
            status = rt_row_status(status, submit(f, &c, t, u, z, &r), is_long);
            has_reading = 1;
        } else {
            status |= DROPPED_BIT;
        }
    }
    return has_reading ? status : status | submit(f, &c, t, u, z, 0);
}

void pendulum_estimate(const pendulum_filter *f, pendulum_real *mean, pendulum_real *cov) {
    real column[N];
    gaussian g;
    summarise(&f->track.belief, &g);
    for (int i = 0; mean && i < PENDULUM_MEAN_SIZE; i++) {
        const int at = mean_at[i];
        mean[i] = g.x[at];
        if (at < N && is_angle[at]) mean[i] = into_range(g.x[at] * units[at], angle_lows[at], 2 * PI * units[at]);
    }
    for (int i = 0; cov && i < N; i++) {
        covariances_with(g.l, state_at[i], column);
        for (int j = 0; j <= i; j++) {
            const real entry = column[state_at[j]] * units[state_at[i]] * units[state_at[j]];
            cov[i * N + j] = entry;
            cov[j * N + i] = entry;
        }
    }
}

