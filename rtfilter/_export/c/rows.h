/* Runs rows of doubles through an exported filter, for `rtfilter export --check`. */

long size_of_state(void) { return (long)sizeof(model_filter); }

void start_rows(model_filter *f) { model_init(f); }

static double *widen(const model_real *values, int count, double *out) {
    for (int i = 0; i < count; i++) out[i] = (double)values[i];
    return out + count;
}

/* A row is t, u, z, given. An answer is the status, mean, covariance, outputs, their stds and the modes. */
void run_rows(model_filter *f, long count, const double *rows, double *answers) {
    enum { WIDTH = MODEL_INPUTS + MODEL_COMPONENTS + MODEL_GIVEN, COV = MODEL_COV_SIZE * MODEL_COV_SIZE };
    enum { SHOWN = MODEL_MEAN_SIZE + COV + 2 * MODEL_OUTPUTS + MODEL_MODES };
    model_real row[WIDTH], shown[SHOWN];
    for (; count > 0; count--, rows += 1 + WIDTH) {
        for (int i = 0; i < WIDTH; i++) row[i] = (model_real)rows[1 + i];
        *answers++ = model_step(f, rows[0], row, row + MODEL_INPUTS, row + MODEL_INPUTS + MODEL_COMPONENTS);
        model_estimate(f, shown, shown + MODEL_MEAN_SIZE);
#if MODEL_OUTPUTS
        model_outputs(f, shown + MODEL_MEAN_SIZE + COV, shown + MODEL_MEAN_SIZE + COV + MODEL_OUTPUTS);
#endif
#if MODEL_MODES
        model_modes(f, shown + SHOWN - MODEL_MODES);
#endif
        answers = widen(shown, SHOWN, answers);
    }
}
