/* pendulum: the extended Kalman filter, in single precision, but for the time. Written by rtfilter VERSION.
 *
 *     static pendulum_filter f;
 *     pendulum_init(&f);
 *     status = pendulum_step(&f, t, u, z, given);    for each row
 *     pendulum_estimate(&f, mean, cov);
 *
 * RAM: a pendulum_filter is 216 bytes. Beside it there is only the stack: no heap, and no
 * variable outside a function. Every loop is bounded. It is C99, and needs only libm.
 *
 * [model]
 * states = ['theta', 'omega']
 * drift.theta = omega
 * drift.omega = -9.81*sin(theta) - 0.1*omega
 * diffusion.omega = 0.2
 *
 * [prior]
 * mean.theta = 1
 * std = 0.3
 *
 * [sensors]
 * encoder.measures.angle = theta
 * encoder.std = 0.02
 * encoder.gate = 0.9999
 * encoder.alarm = 5
 */

#ifndef PENDULUM_H_INCLUDED
#define PENDULUM_H_INCLUDED

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The entries of u. */
#define PENDULUM_INPUTS 0

/* The entries of z. */
#define PENDULUM_COMPONENTS 1
#define PENDULUM_Z_angle 0 /* from encoder */

/* The entries of given. */
#define PENDULUM_GIVEN 0

/* The entries of mean. */
#define PENDULUM_MEAN_SIZE 2
#define PENDULUM_X_theta 0
#define PENDULUM_X_omega 1

/* The rows and the columns of cov. */
#define PENDULUM_COV_SIZE 2
#define PENDULUM_C_theta 0
#define PENDULUM_C_omega 1

/* The outputs. */
#define PENDULUM_OUTPUTS 0

/* The modes. */
#define PENDULUM_MODES 0

/* The entries of `parameters`, which may change between steps. The prior, the bounds, a sensor's cov and other
 * parameters keep the values that they had at the export. */
#define PENDULUM_PARAMETERS 0

/* The bits of a status. 0 is a good step. */
#define PENDULUM_REJECTED 4       /* the gate turned a reading away */
#define PENDULUM_STALE 8          /* a long gap, a sensor past its timeout, or no first reading yet */
#define PENDULUM_REPAIRED 16      /* a step was undone, or mended */
#define PENDULUM_RESET 32         /* the filter widened its estimate, or returned to the prior */
#define PENDULUM_DEGENERATE 64    /* the approximation, or the precision, does not serve */
#define PENDULUM_DROPPED 128      /* a reading was late, lacked a given value or had a bad quaternion */
#define PENDULUM_INCONSISTENT 256 /* a sensor's alarm */

typedef float pendulum_real;

/* These four are the filter's own business. */
typedef struct {
    pendulum_real x[2], l[3];
} pendulum_gaussian;

typedef struct {
    pendulum_gaussian parts[1];
    pendulum_real weights[1];
} pendulum_belief;

typedef struct {
    double heard, fused;
    pendulum_real excess;
    int32_t rejections;
} pendulum_watch;

typedef struct {
    double origin, stamp, elapsed;
    pendulum_watch watches[1];
    int32_t has_begun, has_fused, is_waiting, failures;
    pendulum_real usual_gap, inputs[1];
    pendulum_belief belief;
} pendulum_track;

/* All the state. It holds no pointer, so a copy is a checkpoint. Only `parameters` is yours to change. */
typedef struct {
    pendulum_track track, before_jump;
    double late_stamp;
    int32_t jump, late_run;
    pendulum_real parameters[1];
} pendulum_filter;

/* Sets the prior, and the config's parameters. */
void pendulum_init(pendulum_filter *f);

/* One row of a log, at t seconds. Returns the status.
 * u: the inputs; NaN keeps the held value. z: the components; NaN is no reading. given: the given values.
 * Any of the three may be null. */
int pendulum_step(pendulum_filter *f, double t, const pendulum_real *u, const pendulum_real *z, const pendulum_real *given);

/* mean has PENDULUM_MEAN_SIZE entries, and cov PENDULUM_COV_SIZE rows of as many. Either may be null. */
void pendulum_estimate(const pendulum_filter *f, pendulum_real *mean, pendulum_real *cov);

#ifdef __cplusplus
}
#endif

#endif
