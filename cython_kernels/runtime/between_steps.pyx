"""What may be done to the selected filter state between two readings."""

from libc.stdint cimport int64_t

from ..core.reading cimport NO_SENSOR, NO_SEQ, Reading
from ..core.rules cimport DEGENERATE, FAILED, FORECAST, OK, RESET
from .filter_state cimport copy_state, staleness_of


cdef int assign_states(Stepper stepper, const double* request) noexcept nogil:
    cdef int i
    copy_state(stepper.saved, stepper.kernel.state, stepper.kernel.state_size)
    stepper.view.read_estimate(request, stepper.kernel.state)
    stepper.kernel.restart()
    if stepper.kernel.finish() & FAILED:
        copy_state(stepper.kernel.state, stepper.saved, stepper.kernel.state_size)
        return FAILED
    stepper.wrap_angles()
    if stepper.first_reading is not None:
        stepper.start_values()[0] = 0
    stepper.filter.failures = 0
    for i in range(stepper.sensors.count):
        stepper.sensor_health()[i].rejections, stepper.sensor_health()[i].excess = 0, 0
    return OK


cdef int forecast_to(Stepper stepper, const Stamp* stamp) noexcept nogil:
    cdef Reading nothing = Reading(Stamp(0, 0, False), NO_SENSOR, NO_SEQ, 0, NULL, NULL, NULL, NULL, NULL)
    cdef double silence_limit = max(1, 100 * stepper.filter.usual_gap)
    nothing.stamp = stepper.filter.now if stepper.gap(stepper.filter, stamp) < 0 else stamp[0]
    cdef double nis = stepper.nis
    cdef int64_t off_grid = stepper.off_grid
    cdef int status = stepper.apply(&nothing)
    stepper.nis, stepper.off_grid = nis, off_grid
    # It is only the copy that has returned to the prior.
    if status & RESET:
        status = status & ~RESET | DEGENERATE
    return status | FORECAST | staleness_of(stepper.filter, stepper.sensors.table, stepper.sensors.count, silence_limit)
