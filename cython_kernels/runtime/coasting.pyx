"""Rows that one route takes whole, a block at a time: the checks of all, then the steps, then the accounts.

This is `Stepper.advance` in three short loops, which keep their values in registers. It gives the same bits.
"""

from libc.math cimport fabs
from libc.string cimport memset

from ..core.reading cimport Stamp, hold_inputs
from ..core.shortcut cimport (
    GATE_SCALAR,
    INPUT_ARRAY,
    NIS_SCALAR,
    NOW_SCALAR,
    READING_ARRAY,
    SCALAR_ARRAY,
    SCALAR_COUNT,
    Route,
    Stretch,
    set_times,
)
from .kernel_step cimport Lane, count_fused, weigh_in
from .row_arrays cimport Rows, prefetch_values, prepare_to_write, write_plainly
from .sensors cimport Sensor
from .stepper cimport Stepper
from .streams cimport is_usual_gap
from .track cimport Track, continuous_lapse, keep_time, lies_off_grid, likely, periodic_lapse, unlikely

cdef enum:
    FIRST_BLOCK = 4     # rows; blocks double, so that little checking is wasted on a route that soon declines
    LONGEST_BLOCK = 64
    BLOCK_VALUES = 256  # of the readings; a sensor with more components than this never coasts


cdef struct Block:
    double scalars[LONGEST_BLOCK * SCALAR_COUNT]
    double usual_gaps[LONGEST_BLOCK]    # after each step
    double readings[BLOCK_VALUES]


cdef Py_ssize_t coast(Stepper stepper, Lane lane, const Rows* rows, Py_ssize_t row, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t n = stepper.kernel.n, width = lane.sensor.size    # a usual reading has no given values
    cdef Py_ssize_t size = FIRST_BLOCK, most = min(LONGEST_BLOCK, BLOCK_VALUES // width), count
    cdef Block block
    while row < stop and most > 0 and lane.sensor.usual_scale > 0:
        size = min(size, most, stop - row)
        prefetch_values(rows.t + row + size, size)
        prefetch_values(rows.z + (row + size) * width, size * width)
        count = survey_times(stepper, lane, rows.t + row, size, &block)
        count = survey_readings(lane.sensor, rows.z + row * width, count, block.readings)
        stretch = Stretch(count, &block.scalars[0], &block.readings[0], rows.mean + row * n, rows.cov + row * n * n)
        count = take_stretch(stepper, lane, &stretch, rows.u + row * stepper.system.input_count if rows.u else NULL)
        if count:
            account_for(stepper, lane, &block, count, rows.t[row + count - 1])
            memset(rows.status + row, 0, count * sizeof(int))
        row += count
        if count < size:
            break
        size *= 2
    return row


cdef inline Py_ssize_t survey_times(
    Stepper stepper, Lane lane, const double* t, Py_ssize_t count, Block* block
) noexcept nogil:
    """Returns how many rows each come a usual gap after the last."""
    if stepper.period > 0:
        return time_rows(stepper, lane, t, count, block, True)
    return time_rows(stepper, lane, t, count, block, False)


cdef inline Py_ssize_t time_rows(
    Stepper stepper, Lane lane, const double* t, Py_ssize_t count, Block* block, bint is_periodic
) noexcept nogil:
    cdef Track ahead = lane.track[0]
    cdef double period = stepper.period, frequency = stepper.frequency, longest = stepper.longest_glide
    cdef double gate = lane.route.scalars[GATE_SCALAR]
    cdef Py_ssize_t k
    for k in range(count):
        stamp = Stamp(t[k], 0, False)
        lapse = periodic_lapse(&ahead, &stamp, period, frequency) if is_periodic else continuous_lapse(&ahead, &stamp)
        if unlikely(not is_usual_gap(&ahead, lapse.dt, longest)):
            return k
        if is_periodic and unlikely(lies_off_grid(&ahead, &stamp, lapse, period)):
            return k
        set_times(block.scalars + k * SCALAR_COUNT, ahead.elapsed, lapse.dt, lapse.elapsed)
        keep_time(&ahead, &stamp, lapse)
        block.scalars[k * SCALAR_COUNT + GATE_SCALAR], block.usual_gaps[k] = gate, ahead.usual_gap
    return count


cdef inline Py_ssize_t survey_readings(
    const Sensor* sensor, const double* z, Py_ssize_t count, double* readings
) noexcept nogil:
    """`observe_usual`, a column at a time. Returns how many rows are usual."""
    cdef Py_ssize_t width = sensor.size, c, k
    cdef double scale = sensor.usual_scale, largest
    for c in range(width):
        largest = sensor.largest[c]
        for k in range(count):
            if unlikely(not fabs(z[k * width + c]) <= largest):
                count = k
                break
            readings[k * width + c] = z[k * width + c] * scale
    return count


cdef inline Py_ssize_t take_stretch(Stepper stepper, Lane lane, const Stretch* stretch, const double* u) noexcept nogil:
    """Returns how many steps the route took. With a constant size, copying an estimate needs no call."""
    cdef Py_ssize_t n = stepper.kernel.n
    if u != NULL:
        return step_each(stepper, lane, stretch[0], n, u)
    if lane.route.steps != NULL:
        return lane.route.steps(lane.route, stretch)
    if n == 1:
        return step_each(stepper, lane, stretch[0], 1, NULL)
    if n == 2:
        return step_each(stepper, lane, stretch[0], 2, NULL)
    if n == 3:
        return step_each(stepper, lane, stretch[0], 3, NULL)
    if n == 4:
        return step_each(stepper, lane, stretch[0], 4, NULL)
    return step_each(stepper, lane, stretch[0], n, NULL)


cdef inline Py_ssize_t step_each(
    Stepper stepper, Lane lane, Stretch stretch, Py_ssize_t n, const double* u
) noexcept nogil:
    cdef Route* route = lane.route
    cdef const double* state = stepper.kernel.state
    cdef Py_ssize_t width = lane.sensor.size, input_count = stepper.system.input_count, k = 0
    route.arrays[SCALAR_ARRAY], route.arrays[READING_ARRAY] = stretch.scalars, <double*>stretch.readings
    route.arrays[INPUT_ARRAY] = <double*>u if u != NULL else stepper.held_inputs()
    while k < stretch.count and likely(route.step(route)):
        prepare_to_write(stretch.means + k * n, stretch.covs + k * n * n, n)
        write_plainly(state, n, stretch.means + k * n, stretch.covs + k * n * n)
        if u != NULL:
            hold_inputs(stepper.held_inputs(), route.arrays[INPUT_ARRAY], input_count)
            route.arrays[INPUT_ARRAY] += input_count
        route.arrays[SCALAR_ARRAY] += SCALAR_COUNT
        route.arrays[READING_ARRAY] += width
        k += 1
    route.arrays[SCALAR_ARRAY], route.arrays[READING_ARRAY] = &route.scalars[0], lane.sensor.obs.z
    return k


cdef inline void account_for(Stepper stepper, Lane lane, const Block* block, Py_ssize_t count, double t) noexcept nogil:
    """For the block's first rows, of which the last has the stamp t."""
    cdef Track track = lane.track[0]
    cdef const double* last = block.scalars + (count - 1) * SCALAR_COUNT
    cdef double total_nis = 0, weight = lane.route.weight
    cdef Py_ssize_t k
    for k in range(count):
        weigh_in(&track, block.scalars + k * SCALAR_COUNT, weight)
        total_nis += block.scalars[k * SCALAR_COUNT + NIS_SCALAR]
    track.now, track.elapsed, track.usual_gap = Stamp(t, 0, False), last[NOW_SCALAR], block.usual_gaps[count - 1]
    lane.track[0], lane.watch.heard, stepper.nis = track, track.elapsed, last[NIS_SCALAR]
    lane.route.taken += count
    count_fused(lane, count, total_nis, True)
