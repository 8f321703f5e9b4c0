#ifndef MODEL_H_INCLUDED
#define MODEL_H_INCLUDED

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

$indices

/* The bits of a status. 0 is a good step. */
#define MODEL_REJECTED 4       /* the gate turned a reading away */
#define MODEL_STALE 8          /* a long gap, a sensor past its timeout, or no first reading yet */
#define MODEL_REPAIRED 16      /* a step was undone, or mended */
#define MODEL_RESET 32         /* the filter widened its estimate, or returned to the prior */
#define MODEL_DEGENERATE 64    /* the approximation, or the precision, does not serve */
#define MODEL_DROPPED 128      /* a reading was late, lacked a given value or had a bad quaternion */
#define MODEL_INCONSISTENT 256 /* a sensor's alarm */

typedef $real model_real;

/* These four are the filter's own business. */
typedef struct {
    model_real x[$point], l[$packed];
#if IS_CUBIC
    model_real third, coming;
#endif
} model_gaussian;

typedef struct {
    model_gaussian parts[$modes];
    model_real weights[$modes];
} model_belief;

typedef struct {
    double heard, fused;
    model_real excess;
    int32_t rejections;
} model_watch;

typedef struct {
    double origin, stamp, elapsed;
    model_watch watches[$sensors];
    int32_t has_begun, has_fused, is_waiting, failures;
    model_real usual_gap, inputs[$input_room];
#if HAS_START
    model_real first[$start_values];
#endif
    model_belief belief;
} model_track;

/* All the state. It holds no pointer, so a copy is a checkpoint. Only `parameters` is yours to change. */
typedef struct {
    model_track track, before_jump;
    double late_stamp;
    int32_t jump, late_run;
    model_real parameters[$parameter_room];
} model_filter;

/* Sets the prior, and the config's parameters. */
void model_init(model_filter *f);

/* One row of a log, at t seconds. Returns the status.
 * u: the inputs; NaN keeps the held value. z: the components; NaN is no reading. given: the given values.
 * Any of the three may be null. */
int model_step(model_filter *f, double t, const model_real *u, const model_real *z, const model_real *given);

/* mean has MODEL_MEAN_SIZE entries, and cov MODEL_COV_SIZE rows of as many. Either may be null. */
void model_estimate(const model_filter *f, model_real *mean, model_real *cov);

#if HAS_OUTPUTS
/* Each has MODEL_OUTPUTS entries. Either may be null. */
void model_outputs(const model_filter *f, model_real *values, model_real *stds);
#endif

#if HAS_MODES
/* The probability of each of the MODEL_MODES modes. */
void model_modes(const model_filter *f, model_real *probabilities);
#endif

#ifdef __cplusplus
}
#endif

#endif
