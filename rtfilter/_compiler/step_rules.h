/* The rules of the status, the gate, the alarm and the clock. The kernels include this file and an export has it
 * pasted in. docs/concepts.md and docs/streams.md explain them. */
#ifndef RT_STEP_RULES_H
#define RT_STEP_RULES_H
#include "formula_math.h"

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
#define ABSURD_NIS 1e30
/* A sensor's count of rejections in a row, when its next reading is to pass whatever its NIS. */
#define GATE_OPEN (-1)

/* A reading whose NIS is below this is fused. A fast path leaves every other one to `rt_gate`. */
static inline double rt_passing_nis(double gate) { return gate < ABSURD_NIS ? gate : ABSURD_NIS; }

/* 0 to fuse the reading, or else REJECTED_BIT or FAILED_BIT. `gate` is the largest NIS that passes. */
static inline int rt_gate(double nis, double gate, int rejections) {
    if (nis > gate && rejections != GATE_OPEN) return REJECTED_BIT;
    return nis >= 0 && nis < ABSURD_NIS ? 0 : FAILED_BIT;
}

/* The factor for P after too many rejections. It is the latest NIS, so the gate opens within a few readings. */
static inline double rt_inflation(double nis) { return rt_min(rt_max(nis, 2), 1e6); }

/* A measured quaternion that is longer than this, or shorter than its inverse, is refused. */
#define LONGEST_QUATERNION 2.0

static inline int rt_is_quaternion(double length) {
    return length > 1 / LONGEST_QUATERNION && length < LONGEST_QUATERNION;
}

/* ---- The alarm ---- */

/* The running mean of the NIS per component, less 1, after one more reading. With a weight of 1/16, the model's own
 * noise takes it past 5 about once in 10^12 readings. One reading counts for at most 1000 alarms; one that was
 * rejected has done no harm, so it takes four of those. */
static inline double rt_alarm_excess(double excess, double nis, int components, double alarm, int is_rejected) {
    const double most = alarm * (is_rejected ? 4 : 1000);
    return excess + 0.0625 * (rt_min(nis / (double)components, most) - 1 - excess);
}

static inline int rt_is_alarmed(double excess, double alarm) { return 1 + excess > alarm; }

/* ---- The clock ---- */

/* Seconds beyond this can only be nanoseconds or microseconds in the wrong field. */
#define LARGEST_STAMP 1e15
/* Without timing.max_gap, a gap is long if it is over both of these: seconds, and usual gaps. */
#define LONG_GAP 3600
#define LONG_GAP_IN_STEPS 1000
/* Gaps that count as jumps of the clock, in usual gaps. */
#define SUSPECT_GAP 8
#define WILD_GAP 100

/* Checkpoints store these values. */
enum { NO_JUMP, SUSPECT_JUMP, WILD_JUMP };

/* The usual gap is a slowly decaying maximum of the recent ones. An outage says nothing of the gaps after it. */
static inline double rt_usual_gap(double usual, double gap) {
    if (!(gap > 0)) return usual;
    if (usual > LONG_GAP && usual > LONG_GAP_IN_STEPS * gap) return gap;
    return 0.99 * usual > gap ? 0.99 * usual : gap;
}

/* `max_gap` is 0 if the config has none. */
static inline int rt_is_long_gap(double gap, double usual, double max_gap) {
    return max_gap > 0 ? gap > max_gap : gap > LONG_GAP && gap > LONG_GAP_IN_STEPS * usual;
}

/* The filter state from before a jump is kept, until a later stamp confirms that time has moved on. */
static inline int rt_jump(double gap, double usual, double max_gap) {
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
static inline long rt_late_run(long run, double rise) { return run == 0 || rise < 0 ? 1 : run + (rise > 0); }

#endif
