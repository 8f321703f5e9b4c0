"""The shortcut of the kernel inside a wrapper, for the steps to which the wrapper would add nothing."""

cimport cython
from libc.string cimport memcpy

from ..numerics.linalg cimport copy_values
from .reading cimport hold_inputs
from .shortcut cimport (
    HELD_ARRAY,
    INPUT_ARRAY,
    NOW_SCALAR,
    SCALAR_ARRAY,
    SPAN_SCALAR,
    STATE_ARRAY,
    WORK_ARRAY,
    Route,
    Shortcut,
)
from .wrapper cimport Wrapper


@cython.final
cdef class GuardedStep(Shortcut):
    cdef Wrapper wrapper
    cdef Shortcut inner

    def __init__(self, Wrapper wrapper not None, Shortcut inner not None):
        """It serves the first sensor only."""
        super().__init__(wrapper.system, (), inner.longest)
        self.wrapper, self.inner = wrapper, inner
        self.routes.arrays[WORK_ARRAY] = inner.routes.arrays[WORK_ARRAY]
        if inner.routes.step != NULL:
            self.routes.step = step_if_let

    cdef bint take(self, Route* route) noexcept nogil:
        cdef const double* scalars = route.arrays[SCALAR_ARRAY]
        cdef double* env = self.wrapper.system.env
        cdef Py_ssize_t input_count = self.wrapper.system.input_count
        # Many short intervals would take the product of the spreads out of range.
        if not 1e-50 < route.weight < 1e50:
            return False
        env[0] = scalars[NOW_SCALAR]
        copy_values(env + 1, route.arrays[HELD_ARRAY], input_count)
        hold_inputs(env + 1, route.arrays[INPUT_ARRAY], input_count)
        self.wrapper.state = route.arrays[STATE_ARRAY]
        if not self.wrapper.stands_aside(route.obs, scalars[SPAN_SCALAR]):
            return False
        memcpy(self.inner.routes.arrays, route.arrays, sizeof(route.arrays))
        return self.inner.routes.step(self.inner.routes)


cdef int step_if_let(Route* route) noexcept nogil:
    return (<GuardedStep>route.owner).take(route)
