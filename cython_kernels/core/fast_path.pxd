from libc.math cimport M_PI, log
from libc.stdint cimport int64_t

from ..numerics.memory cimport Arena
from .kernel cimport Observation

# The arrays that a whole step sees, in the order of rtfilter/_derive/step/plan.py.
cdef enum:
    STATE_ARRAY, WORK_ARRAY, ENV_ARRAY
    HELD_ARRAY          # the inputs so far
    INPUT_ARRAY         # those of this reading; NaN keeps what is held
    READING_ARRAY, NOISE_ARRAY, INNOVATION_ARRAY, INNOVATION_VARIANCE_ARRAY      # as in an Observation
    SCALAR_ARRAY
    ARRAY_COUNT

# The single numbers, likewise. A step is given the first four, and declines unless its NIS is below the gate.
cdef enum:
    THEN_SCALAR, SPAN_SCALAR, NOW_SCALAR, GATE_SCALAR, NIS_SCALAR
    LIKELIHOOD_SCALAR   # the reading's log likelihood, less half the logarithm of the next
    DETERMINANT_SCALAR       # the product of the innovation variances, or a fixed multiple of it
    SCALAR_COUNT


cdef struct StepCall:
    # The whole step for one sensor, or for no reading. Generated C knows the first member.
    double* arrays[ARRAY_COUNT]
    int (*step)(StepCall* call) noexcept nogil    # NULL if the kernel must take these steps
    double scalars[SCALAR_COUNT]    # a step reads SCALAR_ARRAY instead, which a guard points at its own
    const Observation* obs      # of the reading, but for its values
    double determinant_scale       # the determinant of the reading as given, over that of the sample
    int64_t taken
    void* owner


cdef class FastPath:
    # A kernel's prediction, update and check in one call, for the ordinary case: a whole reading with independent
    # noises, or none. A step returns 0, with the state untouched, for anything that it does not accept. Whether it
    # does depends on the state and the reading alone, so every way of feeding a filter gives the same bits.
    cdef StepCall* calls          # by sensor, from NO_SENSOR on
    cdef int sensor_count
    cdef double longest         # of a step's span
    cdef Arena arena


cdef inline void bind_reading(StepCall* call, const Observation* obs, double gate) noexcept nogil:
    call.arrays[READING_ARRAY], call.arrays[NOISE_ARRAY] = obs.z, obs.variance
    call.arrays[INNOVATION_ARRAY], call.arrays[INNOVATION_VARIANCE_ARRAY] = obs.innovation, obs.innovation_variance
    call.scalars[GATE_SCALAR], call.obs = gate, obs


cdef inline void bind_state(StepCall* call, double* state, double* held) noexcept nogil:
    call.arrays[STATE_ARRAY], call.arrays[HELD_ARRAY] = state, held


cdef inline bint try_step(StepCall* call, const double* inputs, double then, double span, double now) noexcept nogil:
    """Whether the step call has taken the step."""
    call.arrays[INPUT_ARRAY] = <double*>inputs if inputs != NULL else call.arrays[HELD_ARRAY]
    call.scalars[THEN_SCALAR], call.scalars[SPAN_SCALAR], call.scalars[NOW_SCALAR] = then, span, now
    return call.step(call)


cdef inline bint passes_gate(double* scalars, double nis, double S) noexcept nogil:
    """For a step with one Gaussian component. It writes the step's scalars."""
    scalars[NIS_SCALAR], scalars[DETERMINANT_SCALAR] = nis, S
    scalars[LIKELIHOOD_SCALAR] = -0.5 * (nis + log(2 * M_PI))
    return 0 <= nis < scalars[GATE_SCALAR]


cdef inline double determinant_scale_of(const double* intervals, int count) noexcept nogil:
    cdef double determinant_scale = 1
    cdef int k
    for k in range(count):
        determinant_scale *= intervals[k] * intervals[k]
    return determinant_scale
