"""Runs and checks the moment filter's whole step for one state that only diffuses."""

from ..core.fast_path cimport (
    INNOVATION_ARRAY,
    INNOVATION_VARIANCE_ARRAY,
    NOISE_ARRAY,
    NOW_SCALAR,
    READING_ARRAY,
    SCALAR_ARRAY,
    SPAN_SCALAR,
    STATE_ARRAY,
    passes_gate,
)
from ..core.program cimport Program
from ..numerics.linalg cimport all_finite, copy_values, is_semidefinite


cdef class DriftlessStep(FastPath):
    def __init__(self, MomentFilter kernel not None, dict steps):
        """`steps` has a program of the kernel's for each sensor whose one component is a polynomial and no angle."""
        super().__init__(kernel.system, ())
        self.kernel, self.steps = kernel, <PyObject**>self.arena.take(self.sensor_count * sizeof(PyObject*))
        self.given, self.result = self.arena.doubles(kernel.size + 3), self.arena.doubles(kernel.size + 3)
        for sensor, program in steps.items():
            self.calls[<int>sensor].step, self.steps[<int>sensor] = step_without_drift, <PyObject*>program

    cdef bint take(self, StepCall* call) noexcept nogil:
        cdef Py_ssize_t size = self.kernel.size
        cdef double* scalars = call.arrays[SCALAR_ARRAY]
        cdef double* env = self.kernel.system.env
        cdef double* moments = self.result
        copy_values(self.given, call.arrays[STATE_ARRAY], size)
        self.given[size], env[0] = scalars[SPAN_SCALAR], scalars[NOW_SCALAR]
        self.given[size + 1], self.given[size + 2] = call.arrays[READING_ARRAY][0], call.arrays[NOISE_ARRAY][0]
        (<Program>self.steps[call - self.calls]).run(self.given, env, moments)
        if moments[size + 1] > 0 or not (is_semidefinite(1, moments + 1, NULL) and all_finite(moments, size)):
            return False
        cdef double S = moments[size], innovation = moments[size + 2]
        call.arrays[INNOVATION_ARRAY][0], call.arrays[INNOVATION_VARIANCE_ARRAY][0] = innovation, S
        if not (self.kernel.is_realisable(moments) and passes_gate(scalars, innovation * innovation / S, S)):
            return False
        copy_values(call.arrays[STATE_ARRAY], moments, size)
        return True


cdef int step_without_drift(StepCall* call) noexcept nogil:
    return (<DriftlessStep>call.owner).take(call)
