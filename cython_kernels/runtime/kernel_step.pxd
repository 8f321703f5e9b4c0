cimport cython

from ..core.fast_path cimport StepCall
from ..core.kernel cimport Kernel
from ..core.system cimport System
from ..numerics.memory cimport Arena
from .filter_state cimport FilterState, SensorHealth, likely, sensor_health_of
from .recovery cimport Recovery
from .sensors cimport Sensor, Sensors


cdef struct StepContext:
    # What a step touches. A run of rows looks it up once.
    FilterState* filter
    Sensor* sensor      # NULL without a reading, and so is the next
    SensorHealth* health
    StepCall* call        # NULL if the kernel must take the step


cdef class KernelStep:
    # The half of the Stepper that drives the kernel. The other half selects the filter state and sets `recovery`.
    cdef readonly Kernel kernel
    cdef readonly Sensors sensors
    cdef System system
    cdef Recovery recovery
    cdef FilterState* filter
    cdef bint counting          # off while readings are applied for a second time
    cdef double nis             # of the latest reading; NaN if it had none

    cdef bint maps_once         # the transition is applied once a step, whatever its length
    cdef int* held_backward
    cdef Py_ssize_t inputs_at
    cdef double* saved          # the kernel's state before the step
    cdef Arena arena

    cdef inline SensorHealth* sensor_health(self) noexcept nogil:
        return sensor_health_of(self.filter)

    cdef inline double* held_inputs(self) noexcept nogil:
        return <double*>(<char*>self.filter + self.inputs_at)

    # Once the filter state has moved on by dt from the time `then`, and the sensor has its Observation. The sensor and
    # the new inputs `u` may be NULL. Returns status bits, with those given.
    cdef int fuse(self, Sensor* sensor, const double* u, double then, double dt, int status) noexcept nogil

    cdef int handle_trouble(self, Sensor* sensor, const double* u, double then, double dt, int status) noexcept nogil
    cdef int back_out(self, Sensor* sensor, const double* u, double then, double dt, int status) noexcept nogil
    cdef int predict_alone(self, const double* u, double then, double dt) noexcept nogil

    @cython.final
    cdef inline int run_kernel(self, Sensor* sensor, const double* u, double then, double dt) noexcept nogil

    cdef int run_again(
        self, Sensor* sensor, const double* u, double then, double dt, bint use_square_root
    ) noexcept nogil

    @cython.final
    cdef inline int predict(self, const double* u, double then, double dt) noexcept nogil

    @cython.final
    cdef inline int update(self, Sensor* sensor) noexcept nogil

    @cython.final
    cdef inline void record_fused(self, Sensor* sensor) noexcept nogil


cdef inline void count_fused(StepContext context, double nis, bint counting) noexcept nogil:
    context.health.fused, context.health.rejections, context.filter.failures = context.filter.elapsed, 0, 0
    if likely(counting):
        context.sensor.counters.fused += 1
        context.sensor.counters.components += context.sensor.obs.count
        context.sensor.counters.nis += nis
