# Declarations of the rules that an export shares. The two headers, in rtfilter/_compiler, describe them.

cdef extern from "step_rules.h" nogil:
    enum:
        OK "0"
        MISSED "MISSED_BIT"
        FORECAST "FORECAST_BIT"
        REJECTED "REJECTED_BIT"
        STALE "STALE_BIT"
        REPAIRED "REPAIRED_BIT"
        RESET "RESET_BIT"
        DEGENERATE "DEGENERATE_BIT"
        DROPPED "DROPPED_BIT"
        INCONSISTENT "INCONSISTENT_BIT"
        UNTRUSTED "UNTRUSTED_BIT"
        FAILED "FAILED_BIT"
        IMPRECISE "IMPRECISE_BIT"
        PUBLIC_BITS, GATE_OPEN, NO_JUMP

    const double ABSURD_NIS, LONGEST_QUATERNION, LARGEST_STAMP, LONG_GAP, SUSPECT_GAP

    int rt_lasting_status(int status)
    int rt_row_status(int status, int latest, bint follows_long_gap)
    bint rt_must_restart(int status)
    double rt_passing_nis(double gate)
    int rt_gate(double nis, double gate, int rejections)
    double rt_inflation(double nis)
    bint rt_is_quaternion(double length)
    double rt_alarm_excess(double excess, double nis, int components, double alarm, bint is_rejected)
    bint rt_is_alarmed(double excess, double alarm)
    double rt_usual_gap(double usual, double gap)
    bint rt_is_long_gap(double gap, double usual, double max_gap)
    int rt_jump(double gap, double usual, double max_gap)
    int rt_late_cure(int jump, bint follows_on, bint has_stepped_back)
    bint rt_needs_run(int cure, int jump)
    long rt_late_run(long run, double rise)


cdef extern from "noise_model.h" nogil:
    ctypedef struct NoiseModel "noise_model":
        double dof, side, log_peak

    ctypedef struct GaussianReading "gaussian_reading":
        double shift, variance

    bint rt_is_gaussian(const NoiseModel* model)
    bint rt_is_heavy(const NoiseModel* model, double residual)
    double rt_log_density(const NoiseModel* model, double z, double residual, double variance)
    double rt_student_factor(const NoiseModel* model, double nis)
    GaussianReading rt_equivalent(const NoiseModel* model, double z, double residual, double R, double S)
