cimport cython
from libc.stdint cimport int64_t

from ..core.reading cimport NO_SEQ, Reading, Stamp
from ..core.rules cimport SUSPECT_GAP
from ..numerics.memory cimport Arena
from .filter_state cimport FilterState, TimeStep
from .history cimport History, Ring
from .sequence cimport Sequence
from .stepper cimport Stepper


cdef struct StreamHeader:
    # What is known of a stream's order of arrival. In memory it is followed by the filter state, the filter state
    # before the latest jump, the Sequence and the history. This layout is part of the checkpoint format.
    int64_t unsettled       # a jump is unconfirmed, late readings are being counted or a reset is to be flagged
    int64_t jump
    int64_t late_run
    double late_stamp
    int64_t pending         # status bits for the next estimate
    Ring ring
    int64_t filter_size      # 0 in format 1


cdef struct Events:
    int64_t late
    int64_t duplicate
    int64_t refiltered
    int64_t wild_stamps
    int64_t clock_resets


@cython.final
cdef class Streams:
    # Independent filters that share one kernel. Takes readings as they arrive, in any order.
    cdef readonly Stepper stepper
    cdef readonly Py_ssize_t count, record_size
    cdef readonly Py_ssize_t core_size      # of a record without its history
    cdef readonly Events events
    cdef StreamHeader* header

    cdef History history
    cdef double max_lag
    cdef int64_t reset_after
    cdef bint direct                        # no history and no clock offsets
    cdef char* records
    cdef FilterState* scratch
    cdef Arena arena

    cdef inline void select(self, Py_ssize_t index) noexcept nogil:
        self.header = <StreamHeader*>(self.records + index * self.record_size)
        self.stepper.select(<FilterState*>(self.header + 1))

    cdef inline int submit(self, const Reading* reading) noexcept nogil:
        """Returns status bits; the estimate is then in `stepper.filter` and `stepper.kernel.state`."""
        cdef const FilterState* filter = self.stepper.filter
        cdef TimeStep time_step = self.stepper.time_step(filter, &reading.stamp)
        if reading.seq == NO_SEQ and self.is_settled() and 0 <= time_step.dt <= SUSPECT_GAP * filter.usual_gap:
            return self.stepper.step(reading, time_step)
        return self.sort_out(reading)

    cdef inline bint is_settled(self) noexcept nogil:
        """Whether a reading after a usual gap can go straight to the stepper."""
        return self.direct and not self.header.unsettled and self.stepper.filter.started

    # Selects a copy of the stream, moved to the stamp. Select a stream again afterwards.
    cdef int forecast(self, const Stamp* stamp) noexcept nogil

    # Back to the prior, with these status bits for the next estimate.
    cdef void reset(self, int pending) noexcept nogil

    # `assign_states`, which readings from before it can no longer undo.
    cdef int assign(self, const double* request) noexcept nogil

    # As for a new stream: also forgets the counters.
    cdef void clear(self) noexcept nogil

    cdef int sort_out(self, const Reading* reading) noexcept nogil
    cdef int take_in_order(self, const Reading* reading, double gap) noexcept nogil
    cdef int take_late(self, const Reading* reading, double lag) noexcept nogil
    cdef bint run_is_long(self, const Reading* reading) noexcept nogil
    cdef bint stepped_back(self, const Reading* reading, double lag) noexcept nogil
    cdef FilterState* before_jump(self) noexcept nogil
    cdef Sequence* sequence(self, StreamHeader* header) noexcept nogil
