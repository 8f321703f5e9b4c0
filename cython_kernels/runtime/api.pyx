"""The fast half of rtfilter.Filter. Arguments that are not plain floats go to the Python half to be checked."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN, fabs
from libc.stdint cimport int64_t

from ..core.reading cimport NO_SEQ, Reading, Stamp, stamp_from_ns
from ..core.rules cimport DROPPED, LARGEST_STAMP, PUBLIC_BITS, UNTRUSTED
from ..numerics.memory cimport Arena, address, to_array
from .arguments cimport read_floats
from .filter_state cimport log_likelihood_so_far
from .row_arrays cimport Rows
from .rows cimport RowFeeder
from .sensors cimport BAD_COVARIANCE, INCREMENT, LACKS_GIVEN, fault_of
from .stepper cimport Stepper
from .streams cimport Streams

from rtfilter._errors import InputError
from rtfilter._status import Status

cdef enum:
    WHOLE_ROW = -2

cdef list STATUSES = [Status(bits) for bits in range(PUBLIC_BITS + 1)]


cdef class NativeFilter:
    cdef readonly Streams _streams
    cdef Stepper stepper
    cdef RowFeeder feeder
    cdef Arena arena
    cdef dict sensor_indices
    cdef object default_index
    cdef double* z
    cdef double* u
    cdef double* given          # a row of all sensors' given values
    cdef int latest_status
    cdef int64_t suspect_count       # how many of the things that earn a warning have been looked at
    cdef bint running, has_periods

    def __init__(self, Streams streams not None):
        spec = streams.stepper.system.spec
        self._streams, self.stepper, self.arena = streams, streams.stepper, Arena()
        self.sensor_indices = {sensor_spec.name: index for index, sensor_spec in enumerate(spec.sensors)}
        self.default_index = 0 if len(spec.sensors) == 1 else WHOLE_ROW
        self.z = self.arena.doubles(self.stepper.sensors.width)
        self.u = self.arena.doubles(self.stepper.system.input_count)
        self.given = self.arena.doubles(self.stepper.sensors.given_width)
        self.feeder = RowFeeder(streams)
        self.has_periods = all([sensor_spec.kind != INCREMENT or sensor_spec.period for sensor_spec in spec.sensors])

    def step(self, t, z=None, sensor=None, *, u=None, dt=None, std=None, seq=None, t_ns=None, given=None, cov=None):
        """Moves the filter to time t, fuses the reading z and returns the Status."""
        cdef Reading reading = Reading(Stamp(0, 0, False), WHOLE_ROW, NO_SEQ, 0, self.z, NULL, NULL, NULL, NULL)
        cdef int size = self.stepper.sensors.width, given_size = self.stepper.sensors.given_width
        self.check_idle()
        index = self.default_index
        if sensor is not None:
            index = self.sensor_indices.get(sensor) if type(sensor) is str else None
        cdef bint plain = dt is None and std is None and seq is None and t_ns is None and cov is None
        if index is not None and plain and self.has_periods:
            reading.sensor = index
            if reading.sensor != WHOLE_ROW:
                size = self.stepper.sensors.table[reading.sensor].size
                given_size = self.stepper.sensors.table[reading.sensor].given_count
            if given is not None:
                reading.given = self.given
            if u is not None:
                reading.u = self.u
            if (
                read_floats(t, &reading.stamp.seconds, 1) and fabs(reading.stamp.seconds) < LARGEST_STAMP
                and read_floats(z, self.z, size)
                and (u is None or read_floats(u, self.u, self.stepper.system.input_count))
                and (given is None or read_floats(given, self.given, given_size))
            ):
                return self.submit(&reading)
        call = self._check_step(t, z, sensor, u, dt, std, seq, t_ns, given, cov)
        self.check_idle()
        reading.stamp = stamp_from_ns(call.t_ns) if call.t_ns is not None else Stamp(call.t, 0, False)
        reading.sensor, reading.interval = WHOLE_ROW if call.sensor is None else call.sensor, call.dt
        reading.seq = NO_SEQ if call.seq is None else call.seq
        reading.z, reading.u, reading.std = doubles_of(call.z), doubles_of(call.u), doubles_of(call.std)
        reading.given, reading.cov = doubles_of(call.given), doubles_of(call.cov)
        return self.submit(&reading)

    @cython.final
    cdef inline object submit(self, Reading* reading):
        if self.stepper.sensors.can_refuse or reading.cov != NULL:
            self.refuse_faults(reading, None)
        if reading.sensor == WHOLE_ROW:
            self.latest_status = self.feeder.feed(reading)
        else:
            self.latest_status = self._streams.submit(reading)
        self.warn_of_suspect_input()
        return STATUSES[self.latest_status & PUBLIC_BITS]

    cdef int refuse_faults(self, const Reading* whole, row) except -1:
        cdef Reading reading
        cdef int fault, index
        for index in range(self.stepper.sensors.count):
            if whole.sensor == index or whole.sensor == WHOLE_ROW:
                reading = self.feeder.part_of(whole, index) if whole.sensor == WHOLE_ROW else whole[0]
                fault = fault_of(&self.stepper.sensors.table[index], &reading)
                if fault:
                    self._refuse({LACKS_GIVEN: "given", BAD_COVARIANCE: "cov"}.get(fault, "z"), index, row)
        return 0

    @cython.final
    cdef inline int warn_of_suspect_input(self) except -1:
        cdef int64_t suspect_count = self.stepper.off_grid != 0
        cdef int index
        for index in range(self.stepper.sensors.count):
            suspect_count += self.stepper.sensors.table[index].counters.beyond_radians != 0
        if suspect_count != self.suspect_count:
            self.suspect_count = suspect_count
            self._warn()
        return 0

    def _run_rows(
        self, times, stamps_ns, readings, inputs, means, covs, statuses, innovations, outputs=None, modes=None
    ):
        """The arrays are contiguous and of one length; some may be None. `readings` ends with the given values."""
        cdef Py_ssize_t rows = len(statuses), done = 0, stop, row
        cdef Py_ssize_t chunk = max(1, 200000 // self.stepper.kernel.state_size)
        cdef Rows table = Rows(
            doubles_of(times), <int64_t*>doubles_of(stamps_ns), doubles_of(readings), doubles_of(inputs),
            doubles_of(means), doubles_of(covs), <int*>address(statuses), doubles_of(innovations),
            doubles_of(outputs), doubles_of(modes),
        )
        cdef Reading reading = Reading(Stamp(0, 0, False), WHOLE_ROW, NO_SEQ, 0, NULL, NULL, NULL, NULL, NULL)
        self.check_idle()
        for row in range(rows if self.stepper.sensors.can_refuse else 0):
            reading.z = table.z + row * (self.stepper.sensors.width + self.stepper.sensors.given_width)
            reading.given = reading.z + self.stepper.sensors.width
            self.refuse_faults(&reading, row)
        self.running = True
        try:
            while done < rows:
                stop = min(rows, done + chunk)
                with nogil:
                    self.latest_status = self.feeder.feed_all(table, done, stop)
                done = stop
                PyErr_CheckSignals()
        finally:
            self.running = False
        self.warn_of_suspect_input()

    def _forecast(self, double t):
        cdef Stamp stamp = Stamp(t, 0, False)
        self.check_idle()
        cdef int status = self._streams.forecast(&stamp)
        try:
            return self.mean, self.cov, STATUSES[status & PUBLIC_BITS]
        finally:
            self._streams.select(0)

    def _assign(self, request):
        """Whether the kernel could hold it."""
        self.check_idle()
        if self._streams.assign(doubles_of(request)):
            return False
        self.latest_status = 0
        return True

    def _outputs(self):
        self.check_idle()
        return to_array(self.stepper.outputs(), 2 * self.stepper.output_count)

    def _modes(self):
        return to_array(self.stepper.modes(), self.stepper.kernel.mode_count)

    def reset(self):
        """Back to the prior."""
        self.check_idle()
        self._streams.select(0)
        self._streams.clear()
        self.latest_status, self.stepper.nis = 0, NAN

    cdef inline int check_idle(self) except -1:
        if self.running:
            raise InputError("this filter is in the middle of `run` in another thread. Give each thread its own")
        return 0

    @property
    def t(self):
        """The estimate's time; None before the first stamp, unless the prior has one."""
        return self.stepper.filter.now.seconds if self.stepper.filter.started else None

    @property
    def mean(self):
        return to_array(self.stepper.estimate(), self.stepper.mean_size)

    @property
    def cov(self):
        cdef int n = self.stepper.kernel.n
        return to_array(self.stepper.estimate() + self.stepper.mean_size, n * n).reshape(n, n)

    @property
    def nis(self):
        """The normalised innovation squared of the latest reading; NaN if the latest step had none."""
        return NAN if self.latest_status & DROPPED else self.stepper.nis

    @property
    def valid(self):
        """Whether the latest step's estimate should be trusted."""
        return not (self.latest_status & UNTRUSTED or self.stepper.awaits_start())

    @property
    def log_likelihood(self):
        """Of all readings fused since the prior."""
        return log_likelihood_so_far(self.stepper.filter)


cdef inline double* doubles_of(object array) except? NULL:
    return NULL if array is None else <double*>address(array)
