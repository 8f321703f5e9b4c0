"""The moment filter's whole step for one state that only diffuses: three programs in a row."""

cimport cython

from ..core.program cimport Program
from ..core.shortcut cimport (
    INNOVATION_ARRAY,
    NOISE_ARRAY,
    NOW_SCALAR,
    READING_ARRAY,
    SCALAR_ARRAY,
    SPAN_SCALAR,
    SPREAD_ARRAY,
    STATE_ARRAY,
    Route,
    Shortcut,
    passes_gate,
)
from ..numerics.linalg cimport all_finite, copy_values, is_semidefinite
from .moment cimport MomentFilter


@cython.final
cdef class DriftlessStep(Shortcut):
    def __init__(self, MomentFilter kernel not None, sensors):
        """`sensors` are those with one component, which is a polynomial and no angle."""
        super().__init__(kernel.system, ())
        self.kernel, self.diffuse = kernel, kernel.programs["diffuse"]
        for sensor in sensors:
            self.routes[<int>sensor].step = step_without_drift

    cdef bint take(self, Route* route) noexcept nogil:
        cdef Py_ssize_t size = self.kernel.size, sensor = route - self.routes
        cdef double* scalars = route.arrays[SCALAR_ARRAY]
        cdef double* env = self.kernel.system.env
        cdef double* predicted = self.kernel.arguments
        cdef double* moments = self.kernel.result
        cdef double* expansion = predicted + size
        copy_values(moments, route.arrays[STATE_ARRAY], size)
        moments[size], env[0] = scalars[SPAN_SCALAR], scalars[NOW_SCALAR]
        self.diffuse.run(moments, env, predicted)
        (<Program>self.kernel.expansions[sensor * self.kernel.system.widest]).run(predicted, env, expansion)
        expansion[0] = route.arrays[READING_ARRAY][0] - expansion[0]
        expansion[self.kernel.width] = route.arrays[NOISE_ARRAY][0]
        self.kernel.fuse.run(predicted, env, moments)
        if moments[size + 1] > 0 or not (is_semidefinite(1, moments + 1, NULL) and all_finite(moments, size)):
            return False
        cdef double innovation = expansion[0], spread = moments[size]
        route.arrays[INNOVATION_ARRAY][0], route.arrays[SPREAD_ARRAY][0] = innovation, spread
        if not (self.kernel.is_realisable(moments) and passes_gate(scalars, innovation * innovation / spread, spread)):
            return False
        copy_values(route.arrays[STATE_ARRAY], moments, size)
        return True


cdef int step_without_drift(Route* route) noexcept nogil:
    return (<DriftlessStep>route.owner).take(route)
