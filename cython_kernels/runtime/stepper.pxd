cimport cython
from libc.math cimport fabs
from libc.stdint cimport int64_t

from ..core.fast_path cimport FastPath
from ..core.kernel cimport Kernel
from ..core.reading cimport Reading, Stamp, between
from ..core.rules cimport rt_is_long_gap
from .filter_state cimport FilterState, TimeStep
from .first_reading cimport FirstReading
from .kernel_step cimport KernelStep, StepContext
from .sensors cimport OFF_GRID, Sensor, Total
from .user_view cimport UserView


@cython.final
cdef class Stepper(KernelStep):
    # Applies readings that are in time order to the selected filter state.
    cdef readonly FastPath fast_path
    cdef readonly UserView view
    cdef readonly int mean_size, output_count
    cdef readonly int64_t off_grid      # stamps that lay far from a whole number of periods
    cdef Kernel own_kernel              # `kernel`, unless a smoother has put itself there
    cdef FirstReading first_reading     # None if the prior has a mean
    cdef Py_ssize_t filter_size          # in bytes; a multiple of 64
    cdef Py_ssize_t format1_filter_size    # what it was in format 1
    cdef char* fresh                    # the filter state before any reading

    cdef double period, frequency
    cdef double max_gap                 # 0 if the config has none
    cdef double longest_in_order           # a step up to this is not long, and may take the fast path
    cdef bint has_timeouts, has_alarms
    cdef bint has_extras                # alarms, timeouts or angles
    cdef Py_ssize_t totals_at, start_values_at, state_at

    # `apply`, for a filter state that has started and a time step that is known. Returns status bits.
    cdef int step(self, const Reading* reading, TimeStep time_step) noexcept nogil

    # Makes the prior hold at this stamp.
    cdef void begin(self, const Stamp* stamp) noexcept nogil

    # The outputs of the selected filter state, then their standard deviations. They hold until the next call.
    cdef const double* outputs(self) noexcept nogil

    cdef inline void select(self, FilterState* filter) noexcept nogil:
        self.filter = filter
        self.kernel.state = <double*>(<char*>filter + self.state_at)

    cdef inline const double* estimate(self) noexcept nogil:
        """The user's mean and then the covariance, until the next call or step."""
        if self.view.plain:
            return self.kernel.state
        self.view.write_mean(self.kernel.state, self.view.shown)
        self.view.write_cov(self.kernel.state, self.view.shown + self.mean_size)
        return self.view.shown

    cdef inline const double* modes(self) noexcept nogil:
        return self.kernel.state + self.kernel.modes_at

    cdef inline double* start_values(self) noexcept nogil:
        return <double*>(<char*>self.filter + self.start_values_at)

    cdef inline bint awaits_start(self) noexcept nogil:
        return self.first_reading is not None and self.start_values()[0] != 0

    cdef inline Total* totals(self) noexcept nogil:
        return <Total*>(<char*>self.filter + self.totals_at)

    cdef inline TimeStep time_step(self, const FilterState* filter, const Stamp* stamp) noexcept nogil:
        return self.started_time_step(filter, stamp) if filter.started else TimeStep(0, 0)

    cdef inline TimeStep started_time_step(self, const FilterState* filter, const Stamp* stamp) noexcept nogil:
        cdef double elapsed = between(&filter.origin, stamp)
        if not self.period > 0:
            return TimeStep(between(&filter.now, stamp), elapsed)
        # Adding and removing 1.5 * 2^52 rounds to a whole number.
        elapsed = ((elapsed * self.frequency + 6755399441055744.0) - 6755399441055744.0) * self.period
        return TimeStep(elapsed - filter.elapsed, elapsed)

    cdef inline double gap(self, const FilterState* filter, const Stamp* stamp) noexcept nogil:
        return self.time_step(filter, stamp).dt

    cdef inline int apply(self, const Reading* reading) noexcept nogil:
        if not self.filter.started:
            self.begin(&reading.stamp)
        return self.step(reading, self.time_step(self.filter, &reading.stamp))

    cdef inline bint is_long(self, double gap) noexcept nogil:
        return rt_is_long_gap(gap, self.filter.usual_gap, self.max_gap)

    cdef inline bint is_off_grid(self, const Stamp* stamp, TimeStep time_step) noexcept nogil:
        return 0 < OFF_GRID * self.period < fabs(between(&self.filter.origin, stamp) - time_step.elapsed)

    # The rest of `step`, once the filter state has moved on by dt from the time `then`.
    cdef int take(self, const Reading* reading, double then, double dt, int status) noexcept nogil

    # For a sensor, or NO_SENSOR. It holds while this filter state stays selected.
    cdef inline StepContext context_of(self, Py_ssize_t index) noexcept nogil

    # The rest of `take`, once the context's sensor has its Observation. The new inputs `u` may be NULL.
    cdef inline int advance(
        self, StepContext context, const double* u, double then, double dt, int status
    ) noexcept nogil

    cdef bint observe_other(self, Sensor* sensor, const Reading* reading) noexcept nogil
    cdef void predict_for_smoother(self, const double* u, double then, double dt) noexcept nogil
    cdef int finish_step(self, Sensor* sensor, int status) noexcept nogil
    cdef int try_to_start(self, const Reading* reading, Sensor* sensor) noexcept nogil
    cdef void wrap_angles(self) noexcept nogil
