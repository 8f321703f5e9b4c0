/* A sensor's noise, for one component of a reading. The kernels include this file and an export has it pasted in.
 * _derive/step/noise_model.py is its traced form.
 *
 * A distribution is `rt_log_density`, for filters that weigh points, and `rt_equivalent`, for Gaussian ones. Both
 * get the reading z and the residual z - h, which has been wrapped if it is an angle and whitened if the noise is
 * correlated. Student's t needs only the residual; a count or an interval would need z and h. */
#ifndef RT_NOISE_MODEL_H
#define RT_NOISE_MODEL_H
#include "formula_math.h"

typedef struct {
    double dof;      /* of Student's t; 0 for a Gaussian */
    double side;     /* the sign of the residuals that have the heavy tail; 0 for both. A light side is Gaussian */
    double log_peak; /* of the density at unit scale */
} noise_model;

/* A Gaussian reading that has the effect of the real one: its value is z + shift. */
typedef struct {
    double shift, variance;
} gaussian_reading;

static inline int rt_is_gaussian(const noise_model *model) { return model->dof == 0; }

static inline int rt_is_heavy(const noise_model *model, double residual) {
    return !rt_is_gaussian(model) && residual * model->side >= 0;
}

/* log p(z | h), where `variance` is the square of the scale. Given S, it stands for the predictive density. */
static inline double rt_log_density(const noise_model *model, double z, double residual, double variance) {
    const double nis = residual * residual / variance;
    const double penalty = rt_is_heavy(model, residual) ? (model->dof + 1) * log1p(nis / model->dof) : nis;
    (void)z;
    return model->log_peak - 0.5 * (log(variance) + penalty);
}

/* Student's t is a Gaussian whose variance is random. Given a residual, the expected precision is that of
 * the scale divided by this factor. */
static inline double rt_student_factor(const noise_model *model, double nis) {
    return (model->dof + nis) / (model->dof + 1);
}

/* From the noise's variance R and the innovation's, S = H P H' + R. A small residual does not narrow the noise. */
static inline gaussian_reading rt_equivalent(const noise_model *model, double z, double residual, double R, double S) {
    gaussian_reading equivalent = {0, R};
    (void)z;
    if (rt_is_heavy(model, residual))
        equivalent.variance *= rt_max(rt_student_factor(model, residual * residual / S), 1);
    return equivalent;
}

#endif
