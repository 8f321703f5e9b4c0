/* heavy_tails: the extended Kalman filter, in double precision. Written by rtfilter VERSION.
 *
 *     static heavy_tails_filter f;
 *     heavy_tails_init(&f);
 *     status = heavy_tails_step(&f, t, u, z, given);    for each row
 *     heavy_tails_estimate(&f, mean, cov);
 *
 * RAM: a heavy_tails_filter is 248 bytes. Beside it there is only the stack: no heap, and no
 * variable outside a function. Every loop is bounded. It is C99, and needs only libm.
 *
 * [model]
 * states = ['level']
 * inputs = ['flow']
 * period = 0.1
 * transition.level = 0.99*level + 0.1*flow
 * noise.level = 0.05
 * bounds.level = [0, 10]
 *
 * [prior]
 * mean = 2
 * std = 0.5
 *
 * [sensors]
 * sonar.measures.depth = level
 * sonar.std = 0.05 + 0.01*level
 * sonar.tails.dof = 4
 * sonar.tails.side = above
 */

#ifndef HEAVY_TAILS_H_INCLUDED
#define HEAVY_TAILS_H_INCLUDED

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The entries of u. */
#define HEAVY_TAILS_INPUTS 1
#define HEAVY_TAILS_U_flow 0

/* The entries of z. */
#define HEAVY_TAILS_COMPONENTS 1
#define HEAVY_TAILS_Z_depth 0 /* from sonar */

/* The entries of given. */
#define HEAVY_TAILS_GIVEN 0

/* The entries of mean. */
#define HEAVY_TAILS_MEAN_SIZE 1
#define HEAVY_TAILS_X_level 0

/* The rows and the columns of cov. */
#define HEAVY_TAILS_COV_SIZE 1
#define HEAVY_TAILS_C_level 0

/* The outputs. */
#define HEAVY_TAILS_OUTPUTS 0

/* The modes. */
#define HEAVY_TAILS_MODES 0

/* The entries of `parameters`, which may change between steps. The prior, the bounds, a sensor's cov and other
 * parameters keep the values that they had at the export. */
#define HEAVY_TAILS_PARAMETERS 0

/* The bits of a status. 0 is a good step. */
#define HEAVY_TAILS_REJECTED 4       /* the gate turned a reading away */
#define HEAVY_TAILS_STALE 8          /* a long gap, a sensor past its timeout, or no first reading yet */
#define HEAVY_TAILS_REPAIRED 16      /* a step was undone, or mended */
#define HEAVY_TAILS_RESET 32         /* the filter widened its estimate, or returned to the prior */
#define HEAVY_TAILS_DEGENERATE 64    /* the approximation, or the precision, does not serve */
#define HEAVY_TAILS_DROPPED 128      /* a reading was late, lacked a given value or had a bad quaternion */
#define HEAVY_TAILS_INCONSISTENT 256 /* a sensor's alarm */

typedef double heavy_tails_real;

/* These four are the filter's own business. */
typedef struct {
    heavy_tails_real x[1], l[1];
} heavy_tails_gaussian;

typedef struct {
    heavy_tails_gaussian parts[1];
    heavy_tails_real weights[1];
} heavy_tails_belief;

typedef struct {
    double heard, fused;
    heavy_tails_real excess;
    int32_t rejections;
} heavy_tails_watch;

typedef struct {
    double origin, stamp, elapsed;
    heavy_tails_watch watches[1];
    int32_t has_begun, has_fused, is_waiting, failures;
    heavy_tails_real usual_gap, inputs[1];
    heavy_tails_belief belief;
} heavy_tails_track;

/* All the state. It holds no pointer, so a copy is a checkpoint. Only `parameters` is yours to change. */
typedef struct {
    heavy_tails_track track, before_jump;
    double late_stamp;
    int32_t jump, late_run;
    heavy_tails_real parameters[1];
} heavy_tails_filter;

/* Sets the prior, and the config's parameters. */
void heavy_tails_init(heavy_tails_filter *f);

/* One row of a log, at t seconds. Returns the status.
 * u: the inputs; NaN keeps the held value. z: the components; NaN is no reading. given: the given values.
 * Any of the three may be null. */
int heavy_tails_step(heavy_tails_filter *f, double t, const heavy_tails_real *u, const heavy_tails_real *z, const heavy_tails_real *given);

/* mean has HEAVY_TAILS_MEAN_SIZE entries, and cov HEAVY_TAILS_COV_SIZE rows of as many. Either may be null. */
void heavy_tails_estimate(const heavy_tails_filter *f, heavy_tails_real *mean, heavy_tails_real *cov);

#ifdef __cplusplus
}
#endif

#endif
