# The tableau of Dormand and Prince's rule (1980). Declarations only.

cdef enum:
    RULE_STAGES = 7

cdef extern from "moments/dormand_prince.h" nogil:
    const double RULE_NODES[RULE_STAGES]
    const double RULE_WEIGHTS[RULE_STAGES][RULE_STAGES]     # row 0 has those of the error
    double error_rate(long size, const double* rates)
    void reach_stage(int stage, long size, const double* start, double h, const double* rates, double* out)
