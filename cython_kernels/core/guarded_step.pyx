"""The fast path of the kernel inside a wrapper, for the steps to which the wrapper would add nothing."""

cimport cython
from libc.string cimport memcpy

from ..numerics.linalg cimport copy_values
from .fast_path cimport (
    HELD_ARRAY,
    INPUT_ARRAY,
    NOW_SCALAR,
    SCALAR_ARRAY,
    SPAN_SCALAR,
    STATE_ARRAY,
    WORK_ARRAY,
    FastPath,
    StepCall,
)
from .reading cimport hold_inputs
from .wrapper cimport Wrapper


@cython.final
cdef class GuardedStep(FastPath):
    cdef Wrapper wrapper
    cdef FastPath inner

    def __init__(self, Wrapper wrapper not None, FastPath inner not None):
        """It serves the first sensor only."""
        super().__init__(wrapper.system, (), inner.longest)
        self.wrapper, self.inner = wrapper, inner
        self.calls.arrays[WORK_ARRAY] = inner.calls.arrays[WORK_ARRAY]
        if inner.calls.step != NULL:
            self.calls.step = step_if_ordinary

    cdef bint take(self, StepCall* call) noexcept nogil:
        cdef const double* scalars = call.arrays[SCALAR_ARRAY]
        cdef double* env = self.wrapper.system.env
        cdef Py_ssize_t input_count = self.wrapper.system.input_count
        # Many short intervals would take the product of the innovation variances out of range.
        if not 1e-50 < call.determinant_scale < 1e50:
            return False
        env[0] = scalars[NOW_SCALAR]
        copy_values(env + 1, call.arrays[HELD_ARRAY], input_count)
        hold_inputs(env + 1, call.arrays[INPUT_ARRAY], input_count)
        self.wrapper.state = call.arrays[STATE_ARRAY]
        if not self.wrapper.adds_nothing(call.obs, scalars[SPAN_SCALAR]):
            return False
        memcpy(self.inner.calls.arrays, call.arrays, sizeof(call.arrays))
        return self.inner.calls.step(self.inner.calls)


cdef int step_if_ordinary(StepCall* call) noexcept nogil:
    return (<GuardedStep>call.owner).take(call)
