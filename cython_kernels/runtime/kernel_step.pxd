cimport cython

from ..core.kernel cimport Kernel
from ..core.shortcut cimport Route
from ..core.system cimport System
from ..numerics.memory cimport Arena
from .recovery cimport Recovery
from .sensors cimport Sensor, Sensors
from .track cimport Track, Watch, likely, watches_of

cdef extern from *:
    # No model explains a reading 10^15 standard deviations out, and fusing it would spoil every later step.
    const double ABSURD_NIS "1e30"


cdef struct Lane:
    # What a step touches. A run of rows looks it up once.
    Track* track
    Sensor* sensor      # NULL without a reading, and so is the next
    Watch* watch
    Route* route        # NULL if the kernel must take the step


cdef class KernelStep:
    # The half of the Stepper that drives the kernel. The other half selects the track and sets `recovery`.
    cdef readonly Kernel kernel
    cdef readonly Sensors sensors
    cdef System system
    cdef Recovery recovery
    cdef Track* track
    cdef bint tallying          # off while readings are applied for a second time
    cdef double nis             # of the latest reading; NaN if it had none

    cdef bint maps_once         # the transition is applied once a step, whatever its length
    cdef int* held_backward
    cdef Py_ssize_t inputs_at
    cdef double* saved          # the kernel's state before the step
    cdef Arena arena

    cdef inline Watch* watches(self) noexcept nogil:
        return watches_of(self.track)

    cdef inline double* held_inputs(self) noexcept nogil:
        return <double*>(<char*>self.track + self.inputs_at)

    # Once the track has moved on by dt from the time `then`, and the sensor has its Observation. The sensor and the new
    # inputs `u` may be NULL. Returns status bits, with those given.
    cdef int fuse(self, Sensor* sensor, const double* u, double then, double dt, int status) noexcept nogil

    cdef int handle_trouble(self, Sensor* sensor, const double* u, double then, double dt, int status) noexcept nogil
    cdef int back_out(self, Sensor* sensor, const double* u, double then, double dt, int status) noexcept nogil
    cdef int predict_alone(self, const double* u, double then, double dt) noexcept nogil

    @cython.final
    cdef inline int run_kernel(self, Sensor* sensor, const double* u, double then, double dt) noexcept nogil

    cdef int run_again(self, Sensor* sensor, const double* u, double then, double dt, bint careful) noexcept nogil

    @cython.final
    cdef inline int predict(self, const double* u, double then, double dt) noexcept nogil

    @cython.final
    cdef inline int update(self, Sensor* sensor) noexcept nogil

    @cython.final
    cdef inline void record_fused(self, Sensor* sensor) noexcept nogil


cdef inline void count_fused(Lane lane, double nis, bint tallying) noexcept nogil:
    lane.watch.fused, lane.watch.rejections, lane.track.failures = lane.track.elapsed, 0, 0
    if likely(tallying):
        lane.sensor.tally.fused += 1
        lane.sensor.tally.components += lane.sensor.obs.count
        lane.sensor.tally.nis += nis
