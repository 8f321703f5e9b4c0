from libc.stdint cimport int64_t

from ..core.kernel cimport Observation
from ..numerics.memory cimport Arena

# The arrays that a whole step sees, in the order of rtfilter/_derive/step/plan.py.
cdef enum:
    STATE_ARRAY, WORK_ARRAY, SCALAR_ARRAY, ENV_ARRAY
    HELD_ARRAY          # the inputs so far
    INPUT_ARRAY         # those of this reading; NaN keeps what is held
    READING_ARRAY, NOISE_ARRAY, INNOVATION_ARRAY, SPREAD_ARRAY      # as in an Observation
    OWNER_ARRAY         # not an array, but the Shortcut
    ARRAY_COUNT

# The places in SCALAR_ARRAY. A step gives the NIS, and declines unless it is below the gate. It gives a likelihood
# only if that is not the Gaussian one.
cdef enum:
    THEN_SCALAR, SPAN_SCALAR, NOW_SCALAR, GATE_SCALAR, NIS_SCALAR, LIKELIHOOD_SCALAR, SCALAR_COUNT

ctypedef int (*WholeStep)(double** arrays) noexcept nogil


cdef class Shortcut:
    # A kernel's prediction, update and check in one call, for the ordinary case: a whole reading with independent
    # noises, or none. A step returns 0, with the state untouched, for anything that it cannot vouch for. Whether it
    # does depends on the state and the reading alone, so every way of feeding a filter gives the same bits.
    cdef WholeStep* steps       # by sensor, from -1 for no reading; NULL if the kernel must take that sensor
    cdef int sensor             # whose step is running
    cdef double longest         # of a step's span
    cdef double* arrays[ARRAY_COUNT]
    cdef double scalars[SCALAR_COUNT]
    cdef readonly int64_t taken
    cdef Arena arena

    cdef inline double nis(self) noexcept nogil:
        return self.scalars[NIS_SCALAR]

    cdef inline double log_likelihood(self) noexcept nogil:
        return self.scalars[LIKELIHOOD_SCALAR]


cdef inline bint attempt(
    Shortcut shortcut, double* state, Observation* obs, double* held, const double* inputs,
    double then, double span, double now, double gate,
) noexcept nogil:
    """Whether the shortcut has taken the step. `obs` is NULL for no reading."""
    cdef int sensor = obs.sensor if obs else -1
    cdef WholeStep step = shortcut.steps[sensor]
    cdef double** arrays = shortcut.arrays
    if step == NULL or not span <= shortcut.longest:
        return False
    arrays[STATE_ARRAY], arrays[HELD_ARRAY], arrays[INPUT_ARRAY] = state, held, <double*>inputs
    shortcut.scalars[THEN_SCALAR], shortcut.scalars[SPAN_SCALAR], shortcut.scalars[NOW_SCALAR] = then, span, now
    shortcut.sensor, shortcut.scalars[GATE_SCALAR] = sensor, gate
    if obs != NULL:
        arrays[READING_ARRAY], arrays[NOISE_ARRAY] = obs.z, obs.variance
        arrays[INNOVATION_ARRAY], arrays[SPREAD_ARRAY] = obs.innovation, obs.spread
    if not step(arrays):
        return False
    shortcut.taken += 1
    return True
