cimport cython
from libc.stdint cimport int64_t

from ..core.kernel cimport Kernel
from ..core.reading cimport Reading, Stamp
from ..core.shortcut cimport Shortcut
from .first_reading cimport FirstReading
from .kernel_step cimport KernelStep, Lane
from .sensors cimport Sensor, Total
from .track cimport Lapse, Track, continuous_lapse, lies_off_grid, periodic_lapse
from .user_view cimport UserView


cdef enum:
    PUBLIC_BITS = 511


@cython.final
cdef class Stepper(KernelStep):
    # Applies readings that are in time order to the selected track.
    cdef readonly Shortcut shortcut
    cdef readonly UserView view
    cdef readonly int mean_size, output_count
    cdef readonly int64_t off_grid      # stamps that lay far from a whole number of periods
    cdef Kernel own_kernel              # `kernel`, unless a smoother has put its recorder there
    cdef FirstReading first_reading     # None if the prior has a mean
    cdef Py_ssize_t track_size          # in bytes; a multiple of 64
    cdef Py_ssize_t first_track_size    # what it was in format 1
    cdef char* fresh                    # the track before any reading

    cdef double period, frequency
    cdef double max_gap, usual_gaps     # a long step exceeds both
    cdef double longest_glide           # a step up to this is not long, and may take the shortcut
    cdef bint has_timeouts, has_alarms
    cdef bint has_extras                # alarms, timeouts or angles
    cdef Py_ssize_t totals_at, note_at, state_at

    # `apply`, for a track that has started and a lapse that is known. Returns status bits.
    cdef int step(self, const Reading* reading, Lapse lapse) noexcept nogil

    # Makes the prior hold at this stamp.
    cdef void begin(self, const Stamp* stamp) noexcept nogil

    # The outputs of the selected track, then their standard deviations. They hold until the next call.
    cdef const double* outputs(self) noexcept nogil

    cdef inline void select(self, Track* track) noexcept nogil:
        self.track = track
        self.kernel.state = <double*>(<char*>track + self.state_at)

    cdef inline const double* estimate(self) noexcept nogil:
        """The user's mean and then the covariance, until the next call or step."""
        if self.view.plain:
            return self.kernel.state
        self.view.write_mean(self.kernel.state, self.view.shown)
        self.view.write_cov(self.kernel.state, self.view.shown + self.mean_size)
        return self.view.shown

    cdef inline const double* modes(self) noexcept nogil:
        return self.kernel.state + self.kernel.modes_at

    cdef inline double* start_note(self) noexcept nogil:
        return <double*>(<char*>self.track + self.note_at)

    cdef inline bint awaits_start(self) noexcept nogil:
        return self.first_reading is not None and self.start_note()[0] != 0

    cdef inline Total* totals(self) noexcept nogil:
        return <Total*>(<char*>self.track + self.totals_at)

    cdef inline Lapse lapse(self, const Track* track, const Stamp* stamp) noexcept nogil:
        return self.started_lapse(track, stamp) if track.started else Lapse(0, 0)

    cdef inline Lapse started_lapse(self, const Track* track, const Stamp* stamp) noexcept nogil:
        if self.period > 0:
            return periodic_lapse(track, stamp, self.period, self.frequency)
        return continuous_lapse(track, stamp)

    cdef inline double gap(self, const Track* track, const Stamp* stamp) noexcept nogil:
        return self.lapse(track, stamp).dt

    cdef inline int apply(self, const Reading* reading) noexcept nogil:
        if not self.track.started:
            self.begin(&reading.stamp)
        return self.step(reading, self.lapse(self.track, &reading.stamp))

    cdef inline bint is_long(self, double gap) noexcept nogil:
        return gap > self.max_gap and gap > self.usual_gaps * self.track.usual_gap

    cdef inline bint is_off_grid(self, const Stamp* stamp, Lapse lapse) noexcept nogil:
        return self.period > 0 and lies_off_grid(self.track, stamp, lapse, self.period)

    # The rest of `step`, once the track has moved on by dt from the time `then`.
    cdef int take(self, const Reading* reading, double then, double dt, int status) noexcept nogil

    # For a sensor, or NO_SENSOR. It holds while this track stays selected.
    cdef inline Lane lane_of(self, Py_ssize_t index) noexcept nogil

    # The rest of `take`, once the lane's sensor has its Observation. The new inputs `u` may be NULL.
    cdef inline int advance(self, Lane lane, const double* u, double then, double dt, int status) noexcept nogil

    cdef bint observe_other(self, Sensor* sensor, const Reading* reading) noexcept nogil
    cdef void show_recorder(self, const double* u, double then, double dt) noexcept nogil
    cdef int round_off(self, Sensor* sensor, int status) noexcept nogil
    cdef int try_to_start(self, const Reading* reading, Sensor* sensor) noexcept nogil
    cdef void wrap_angles(self) noexcept nogil
