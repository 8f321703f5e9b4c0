"""The fast half of rtfilter.Filter. Arguments that are not plain floats go to the Python half to be checked."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.object cimport PyObject
from libc.math cimport NAN, fabs, isinf, isnan, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..core.kernel cimport DEGENERATE, DROPPED, INCONSISTENT, REJECTED, REPAIRED, RESET, STALE, UNTRUSTED
from ..core.reading cimport LARGEST_STAMP, NO_SENSOR, NO_SEQ, Reading, Stamp, stamp_from_ns
from ..numerics.memory cimport Arena, address, to_array
from .sensors cimport BAD_COVARIANCE, INCREMENT, LACKS_GIVEN, Sensor, fault_of
from .stepper cimport PUBLIC_BITS, Rows, Stepper
from .streams cimport SUSPECT_GAP, Streams

import numpy as np

from rtfilter._errors import InputError
from rtfilter._status import Status

cdef enum:
    WHOLE_ROW = -2

cdef list STATUSES = [Status(bits) for bits in range(PUBLIC_BITS + 1)]
cdef type ndarray = np.ndarray
cdef object float64 = np.dtype(np.float64)


cdef class NativeFilter:
    cdef readonly Streams _streams
    cdef Stepper stepper
    cdef Arena arena
    cdef dict sensor_indices
    cdef object default_index
    cdef double* z
    cdef double* u
    cdef double* given          # a row of all sensors' given values
    cdef double* own_given      # one sensor's
    cdef int latest_status
    cdef int64_t oddities       # how many of the things that earn a warning have been looked at
    cdef bint running, has_periods

    def __init__(self, Streams streams not None, sensor_names):
        self._streams, self.stepper, self.arena = streams, streams.stepper, Arena()
        self.sensor_indices = {name: index for index, name in enumerate(sensor_names)}
        self.default_index = 0 if len(sensor_names) == 1 else WHOLE_ROW
        self.z = self.arena.doubles(self.stepper.sensors.width)
        self.u = self.arena.doubles(self.stepper.system.input_count)
        self.given = self.arena.doubles(self.stepper.sensors.given_width)
        self.own_given = self.arena.doubles(self.stepper.sensors.given_width)
        self.has_periods = all([
            self.stepper.sensors.table[i].kind != INCREMENT or self.stepper.sensors.table[i].period != 0
            for i in range(len(sensor_names))
        ])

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
            self.latest_status = self.submit_row(reading, NULL)
        else:
            self.latest_status = self._streams.submit(reading)
        self.warn_of_oddities()
        return STATUSES[self.latest_status & PUBLIC_BITS]

    cdef int refuse_faults(self, const Reading* whole, row) except -1:
        cdef Reading reading
        cdef int fault, index
        for index in range(self.stepper.sensors.count):
            if whole.sensor == index or whole.sensor == WHOLE_ROW:
                reading = self.part_of(whole, index) if whole.sensor == WHOLE_ROW else whole[0]
                fault = fault_of(&self.stepper.sensors.table[index], &reading)
                if fault:
                    self._refuse({LACKS_GIVEN: "given", BAD_COVARIANCE: "cov"}.get(fault, "z"), index, row)
        return 0

    @cython.final
    cdef inline int warn_of_oddities(self) except -1:
        cdef int64_t oddities = self.stepper.off_grid != 0
        cdef int index
        for index in range(self.stepper.sensors.count):
            oddities += self.stepper.sensors.table[index].tally.beyond_radians != 0
        if oddities != self.oddities:
            self.oddities = oddities
            self._warn()
        return 0

    @cython.final
    cdef inline Reading part_of(self, const Reading* row, int index) noexcept nogil:
        cdef const Sensor* sensor = &self.stepper.sensors.table[index]
        cdef Reading reading = row[0]
        cdef int k
        reading.sensor, reading.z = index, row.z + sensor.first
        reading.std = row.std + sensor.first if row.std != NULL else NULL
        if row.given != NULL:
            reading.given = self.own_given
            for k in range(sensor.given_count):
                self.own_given[k] = row.given[sensor.given_columns[k]]
        return reading

    cdef int submit_row(self, const Reading* row, double* innovations) noexcept nogil:
        """Fuses, in the config's order, each sensor that has a value in the row."""
        cdef Reading reading = row[0]
        cdef Sensor* sensor
        cdef int status = 0, latest, index, c
        cdef int64_t fused
        cdef int long_gap = STALE if self.stepper.is_long(self.stepper.gap(self.stepper.track, &row.stamp)) else 0
        reading.sensor = NO_SENSOR
        for index in range(self.stepper.sensors.count):
            sensor = &self.stepper.sensors.table[index]
            for c in range(sensor.size):
                if not isnan(row.z[sensor.first + c]):
                    reading, fused = self.part_of(row, index), sensor.tally.fused
                    latest = self._streams.submit(&reading)
                    # A sensor that was stale or in alarm before its turn in the row may not be so after it.
                    if status & (STALE | INCONSISTENT) and not status & (REPAIRED | RESET | DEGENERATE):
                        status &= ~UNTRUSTED
                    status = latest | status & ~INCONSISTENT & (~STALE | long_gap)
                    if innovations != NULL and (sensor.tally.fused != fused or latest & REJECTED):
                        write_innovations(sensor, innovations + sensor.first)
                    break
        return status if reading.sensor != NO_SENSOR else self._streams.submit(&reading)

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
                    self.run_chunk(&table, done, stop)
                done = stop
                PyErr_CheckSignals()
        finally:
            self.running = False
        self.warn_of_oddities()

    cdef void run_chunk(self, const Rows* table, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t n = self.stepper.kernel.n, width = self.stepper.sensors.width, row = start, i
        cdef Py_ssize_t given_width = self.stepper.sensors.given_width
        cdef Py_ssize_t outputs = 2 * self.stepper.output_count, modes = self.stepper.kernel.mode_count
        cdef bint single = self.stepper.sensors.count == 1 and self._streams.direct and table.innovations == NULL
        cdef const double* state = self.stepper.kernel.state
        cdef Reading reading = Reading(Stamp(0, 0, False), 0, NO_SEQ, 0, NULL, NULL, NULL, NULL, NULL)
        cdef int status = 0
        cdef bint tight = single and self.stepper.bare and n == 1 and self.stepper.period == 0 and table.t != NULL
        tight = tight and table.outputs == NULL and table.modes == NULL
        while row < stop:
            if tight and self.stepper.track.started and not self._streams.book.unsettled:
                row = self.stepper.step_rows(table[0], row, stop - 1, SUSPECT_GAP)
            if table.t != NULL:
                reading.stamp.seconds = table.t[row]
            else:
                reading.stamp = stamp_from_ns(table.t_ns[row])
            reading.z = table.z + row * (width + given_width)
            reading.given = reading.z + width
            if table.u != NULL:
                reading.u = table.u + row * self.stepper.system.input_count
            if single:
                status = self._streams.submit(&reading)
            else:
                status = self.submit_row(&reading, table.innovations + row * width if table.innovations else NULL)
            table.status[row] = status & PUBLIC_BITS
            if self.stepper.view.plain:
                for i in range(n):
                    table.mean[row * n + i] = state[i]
                memcpy(table.cov + row * n * n, state + n, n * n * sizeof(double))
            else:
                self.stepper.view.write_mean(state, table.mean + row * self.stepper.mean_size)
                self.stepper.view.write_cov(state, table.cov + row * n * n)
            if table.outputs != NULL:
                memcpy(table.outputs + row * outputs, self.stepper.outputs(), outputs * sizeof(double))
            if table.modes != NULL:
                memcpy(table.modes + row * modes, self.stepper.modes(), modes * sizeof(double))
            row += 1
        self.latest_status = status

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
        return self.stepper.track.now.seconds if self.stepper.track.started else None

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
        return self.stepper.total_log_likelihood()


cdef inline double* doubles_of(object array) except? NULL:
    return NULL if array is None else <double*>address(array)


cdef void write_innovations(const Sensor* sensor, double* out) noexcept nogil:
    cdef int k
    for k in range(sensor.obs.count):
        out[sensor.column[sensor.obs.index[k]]] = sensor.obs.innovation[k] / sqrt(sensor.obs.spread[k])


cdef inline bint read_floats(object given, double* out, Py_ssize_t size) except -1:
    """Copies a float, or a flat list, tuple or array of floats, if it has this size and holds no infinity."""
    cdef Py_ssize_t i
    if type(given) is ndarray:
        if not read_array(<ArrayHead*><PyObject*>given, out, size):
            return False
    elif type(given) is list or type(given) is tuple:
        if len(given) != size:
            return False
        for i in range(size):
            item = given[i]
            if not isinstance(item, float):
                return False
            out[i] = PyFloat_AS_DOUBLE(item)
    elif size == 1 and isinstance(given, float):
        out[0] = PyFloat_AS_DOUBLE(given)
    else:
        return False
    for i in range(size):
        if isinf(out[i]):
            return False
    return True


cdef struct ArrayHead:
    # How an ndarray begins in NumPy's binary interface. The buffer protocol would cost as much as a small EKF's step.
    PyObject object_head
    char* data
    int dimensions
    Py_ssize_t* shape
    Py_ssize_t* strides
    PyObject* base
    PyObject* dtype


cdef inline bint read_array(const ArrayHead* array, double* out, Py_ssize_t size) noexcept:
    cdef Py_ssize_t i
    # A NumPy with another layout fails the first test, and takes the slow path.
    if array.dtype != <PyObject*>float64 or array.dimensions != 1 or array.shape[0] != size:
        return False
    for i in range(size):
        memcpy(out + i, array.data + i * array.strides[0], sizeof(double))
    return True
