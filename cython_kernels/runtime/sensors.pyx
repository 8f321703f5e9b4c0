"""Turns a reading of any kind of sensor into a sample with independent noises."""

from libc.math cimport INFINITY, isfinite

from ..core.rules cimport LARGEST_STAMP, LONGEST_QUATERNION, NoiseModel, rt_is_quaternion
from ..core.system cimport System

READING_LIMITS = dict(radians=BEYOND_RADIANS, off_grid=OFF_GRID, quaternion=LONGEST_QUATERNION, stamp=LARGEST_STAMP)

cdef double ASYMMETRY = 1e-6        # of a correlation, as single precision leaves it
cdef double LEAST_PIVOT = 1e-12     # of a correlation matrix


cdef class Sensors:
    def __init__(self, System system not None):
        cdef Sensor* sensor
        self.arena, self.count, self.given_width = Arena(), system.sensor_count, system.spec.given_width
        self.table = <Sensor*>self.arena.take(self.count * sizeof(Sensor))
        for index, sensor_spec in enumerate(system.spec.sensors):
            sensor = &self.table[<int>index]
            sensor.size, sensor.first, sensor.kind = sensor_spec.size, self.width, sensor_spec.kind
            sensor.period, sensor.timeout, sensor.offset = sensor_spec.period, sensor_spec.timeout, sensor_spec.offset
            sensor.alarm, sensor.gates = sensor_spec.alarm, self.arena.copy_doubles(sensor_spec.gates)
            sensor.given_count, sensor.slots = len(sensor_spec.given_columns), system.env + system.given_slot
            sensor.given_columns = self.arena.copy_ints(sensor_spec.given_columns)
            describe_measures(sensor, sensor_spec, self.arena)
            describe_observation(sensor, index, sensor_spec, self.arena)
            self.width += sensor.size
            self.can_refuse = self.can_refuse or sensor.given_count or sensor.rotation_count

    def counters(self):
        return [self.table[i].counters for i in range(self.count)]


cdef describe_measures(Sensor* sensor, sensor_spec, Arena arena):
    columns, rotations, is_angle = sensor_spec.columns, sensor_spec.rotations, sensor_spec.is_angle
    axes = {w + axis for w in rotations for axis in (1, 2, 3)}
    sensor.rotation_count, sensor.rotation_at = len(rotations), arena.copy_ints(rotations)
    sensor.column, sensor.is_rotation = arena.copy_ints(columns), arena.copy_ints([c in axes for c in columns])
    sensor.is_angle, sensor.units = arena.copy_ints(is_angle), arena.copy_doubles(sensor_spec.units)
    sensor.largest = arena.copy_doubles([BEYOND_RADIANS if wraps else INFINITY for wraps in is_angle])
    sensor.cov, sensor.correlated = arena.copy_doubles(sensor_spec.cov), sensor_spec.correlated
    sensor.by_formula, sensor.plain = sensor_spec.by_formula, sensor_spec.plain


cdef describe_observation(Sensor* sensor, int index, sensor_spec, Arena arena):
    cdef int size = len(sensor_spec.columns)
    sensor.intervals, sensor.work = arena.doubles(size), arena.doubles(2 * size * size)
    sensor.obs = Observation(
        sensor=index, size=size, count=0, index=arena.ints(size), wraps=arena.ints(size),
        z=arena.doubles(size), variance=arena.doubles(size), whitening=NULL, interval=0,
        std_per_point=False, by_formula=arena.ints(size), noise_model=NoiseModel(0, 0, 0),
        innovation=arena.doubles(size), innovation_variance=arena.doubles(size), log_likelihood=0,
    )
    sensor.obs.noise_model = sensor_spec.noise_model


cdef int fault_of(Sensor* sensor, const Reading* reading) noexcept nogil:
    cdef int present = 0, c
    cdef const double* q
    for c in range(sensor.size):
        present += not isnan(reading.z[c])
    for c in range(sensor.given_count if present else 0):
        if reading.given == NULL or not isfinite(reading.given[c]):
            return LACKS_GIVEN
    for c in range(sensor.rotation_count):
        q = reading.z + sensor.rotation_at[c]
        if not rt_is_quaternion(length_of(q)):
            if not (isnan(q[0]) and isnan(q[1]) and isnan(q[2]) and isnan(q[3])):
                return BAD_ROTATION
    if reading.cov != NULL and (reading.std != NULL or not is_covariance(sensor, reading)):
        return BAD_COVARIANCE
    return NO_FAULT


cdef inline double length_of(const double* q) noexcept nogil:
    return sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])


cdef bint is_covariance(Sensor* sensor, const Reading* reading) noexcept nogil:
    """Symmetric and positive definite over the measures present, whatever their units."""
    cdef int m = sensor.obs.size, i, j, k
    cdef const double* cov = reading.cov
    cdef double* left = sensor.work
    cdef double scale
    for i in range(m):
        for j in range(i + 1):
            left[i * m + j] = i == j
            if isnan(reading.z[sensor.column[i]]) or isnan(reading.z[sensor.column[j]]):
                continue
            scale = sqrt(cov[i * m + i]) * sqrt(cov[j * m + j])
            if not (1e-300 <= scale <= 1e300 and fabs(cov[i * m + j] - cov[j * m + i]) <= ASYMMETRY * scale):
                return False
            left[i * m + j] = cov[i * m + j] / scale
    for k in range(m):
        if not left[k * m + k] > LEAST_PIVOT:
            return False
        for i in range(k + 1, m):
            for j in range(k + 1, i + 1):
                left[i * m + j] -= left[i * m + k] * left[j * m + k] / left[k * m + k]
    return True


cdef void observe_any(Sensor* sensor, const Reading* reading, Total* totals, double elapsed) noexcept nogil:
    cdef Observation* obs = &sensor.obs
    cdef int size = obs.size, count = 0, m, c
    cdef double value, interval = 1, variance, unit, scale
    cdef bint own_std = False
    if sensor.kind == INCREMENT:
        interval = reading.interval if reading.interval != 0 else sensor.period
    obs.std_per_point = False
    for m in range(size):
        c, unit = sensor.column[m], sensor.units[m]
        value, variance = reading.z[c], sensor.cov[m * size + m]
        if isnan(value):
            continue
        if sensor.kind == CUMULATIVE:
            value, interval = value - totals[c].value, elapsed - totals[c].elapsed
            if interval != 0 and isfinite(reading.z[c]):
                totals[c] = Total(reading.z[c], elapsed)
            if not interval > 0:
                continue
        obs.by_formula[count] = sensor.by_formula
        if reading.cov != NULL:
            variance, obs.by_formula[count] = reading.cov[m * size + m] / (unit * unit), False
        elif reading.std != NULL and not isnan(reading.std[c]):
            variance, obs.by_formula[count], own_std = reading.std[c] * reading.std[c] / (unit * unit), False, True
        if sensor.is_angle[m] and unit == 1 and fabs(value) > BEYOND_RADIANS:
            sensor.counters.beyond_radians += 1
        obs.std_per_point |= obs.by_formula[count]
        obs.index[count], obs.wraps[count], sensor.intervals[count] = m, sensor.is_angle[m], interval
        scale = 1 / interval  # as `observe_usual` multiplies, for the same bits
        obs.z[count], obs.variance[count] = 0 if sensor.is_rotation[m] else value / unit * scale, variance * scale
        count += 1
    obs.count, obs.interval, obs.whitening = count, 0 if sensor.kind == SAMPLE else sensor.intervals[0], NULL
    if count > 1 and (reading.cov != NULL or sensor.correlated and not own_std):
        factor_noise(sensor, reading.cov)
    for m in range(count):
        sensor.intervals[m] *= sensor.units[obs.index[m]]
    if count:
        fill_slots(sensor, reading)
    cdef bint is_usual = sensor.plain and count == size and reading.interval == 0 and not brings_noise(reading)
    sensor.usual_scale = 1 / interval if is_usual else 0


cdef void fill_slots(Sensor* sensor, const Reading* reading) noexcept nogil:
    cdef double* slot = sensor.slots + sensor.given_count
    cdef const double* q
    cdef double length
    cdef int r, i
    for i in range(sensor.given_count):
        sensor.slots[i] = reading.given[i]
    for r in range(sensor.rotation_count):
        q = reading.z + sensor.rotation_at[r]
        length = length_of(q)
        for i in range(4):
            slot[4 * r + i] = (i == 0) if isnan(length) else q[i] / length


cdef void factor_noise(Sensor* sensor, const double* own_cov) noexcept nogil:
    """R = L D L', m x m, by Gauss's elimination on [R | I]. That leaves the variances D and the whitening L^-1."""
    cdef Observation* obs = &sensor.obs
    cdef int m = obs.count, i, j, k, a, b
    cdef double* noise = sensor.work + m * m
    cdef double factor
    obs.whitening = sensor.work
    for i in range(m):
        for j in range(m):
            a, b = obs.index[i], obs.index[j]
            if own_cov == NULL:
                factor = sensor.cov[a * obs.size + b]
            else:
                factor = own_cov[max(a, b) * obs.size + min(a, b)] / (sensor.units[a] * sensor.units[b])
            # Increments that end together share the shorter of their intervals.
            noise[i * m + j] = factor / max(sensor.intervals[i], sensor.intervals[j])
            obs.whitening[i * m + j] = i == j
    for k in range(m):
        obs.variance[k] = noise[k * m + k]
        for i in range(k + 1, m):
            factor = noise[i * m + k] / noise[k * m + k]
            for j in range(m):
                noise[i * m + j] -= factor * noise[k * m + j]
                obs.whitening[i * m + j] -= factor * obs.whitening[k * m + j]
