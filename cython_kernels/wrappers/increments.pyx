"""Increments over an interval in which the state moves.

A kernel takes an increment as a sample of h at the interval's end, as the papers do. Where that would be noticeably
wrong, this wrapper corrects h, to first order, into its mean over the interval.
"""

cimport cython
from libc.math cimport M_PI, fabs, isfinite, remainder
from libc.string cimport memcpy, memset

from ..core.kernel cimport Kernel, Observation, decorrelate
from ..core.rules cimport FAILED, OK
from ..numerics.linalg cimport copy_values, fuse_in_turn, inner, quadratic_form
from ..runtime.sensors cimport INCREMENT
from .look_back cimport SLIGHT_BIAS, LookBack
from .path_integral cimport Integral, PathIntegrals
from .sensor_wrapper cimport SensorWrapper

cdef double JITTER = 0.1    # the share by which an interval may differ from the time that has passed
cdef double LONGEST_STEP = 1.5  # in intervals; the moments before a longer one say little of the interval


@cython.final
cdef class MovingIncrements(SensorWrapper):
    # The state ends with the integrals since each component's latest reading, and the span of a prediction that they
    # do not cover yet. That work is put off, since the usual step ends with a reading that needs none.
    cdef PathIntegrals path
    cdef bint reads_system      # the inner kernel gets h from the System, so that it sees a correction
    cdef bint at_rest           # only the state's noise changes h
    cdef bint centred_on_path   # the integrals are about `path.moments`, and `finish` must move them to the mean
    cdef double* periods        # per sensor of increments; else 0
    cdef double* papers_spans   # per sensor: up to this interval the state's noise is left out, as in the papers
    cdef double* origin         # the moments before that prediction
    cdef double* origin_env
    cdef double* present_env
    cdef LookBack look_back
    cdef double* correction     # these three are the LookBack's
    cdef double* leftovers
    cdef double* measured
    cdef double* H
    cdef double* work

    def __init__(self, Kernel kernel not None, bint lazy, bint reads_system, linear_sensors, bint at_rest):
        cdef int n = kernel.n, widest = kernel.system.widest
        self.path, sensors = PathIntegrals(kernel.system), kernel.system.spec.sensors
        super().__init__(kernel, lazy, self.path.size + 1)
        self.reads_system, self.at_rest = reads_system, at_rest
        self.periods = self.arena.copy_doubles([
            sensor_spec.period if sensor_spec.kind == INCREMENT else 0 for sensor_spec in sensors
        ])
        self.papers_spans = self.arena.copy_doubles([
            0 if linear else (1 + JITTER) * sensor_spec.period for sensor_spec, linear in zip(sensors, linear_sensors)
        ])
        self.origin, self.H = self.arena.doubles(n + n * n), self.arena.doubles(widest * n)
        self.origin_env = self.arena.doubles(self.system.env_size)
        self.present_env = self.arena.doubles(self.system.env_size)
        cdef LookBack look_back = LookBack(self.system)
        self.look_back = look_back
        self.correction, self.leftovers, self.measured = look_back.correction, look_back.leftovers, look_back.measured
        self.work = self.arena.doubles(4 * n + widest)

    cdef inline double* integrals(self) noexcept nogil:
        return self.state + self.inner.state_size

    cdef inline double* uncovered(self) noexcept nogil:
        return self.state + self.state_size - 1

    cdef bint adds_nothing(self, const Observation* obs, double dt) noexcept nogil:
        """If no integral is under way, and `update` would take the reading as a sample."""
        cdef int k
        if self.uncovered()[0] != 0 or obs.count < self.path.width or not 0 < dt <= LONGEST_STEP * obs.interval:
            return False
        for k in range(self.path.width):
            if is_under_way(self.path.at(self.integrals(), k)):
                return False
        return not self.state_moves(obs, self.state)

    cdef int predict(self, double t, double dt) noexcept nogil:
        cdef int status = OK, sensor
        if self.uncovered()[0] != 0:
            status = self.finish()
        for sensor in range(self.system.sensor_count):
            # An increment has been lost; the next one starts here.
            if 0 < (1 - JITTER / 100) * self.periods[sensor] < self.span_of(sensor, 0):
                self.forget(sensor, NULL)
        self.system.env[0], self.uncovered()[0] = t, dt
        copy_values(self.origin, self.state, self.n + self.n * self.n)
        copy_values(self.origin_env, self.system.env, self.system.env_size)
        self.inner.state = self.state
        return status | self.inner.predict(t, dt)

    cdef int update(self, Observation* obs) noexcept nogil:
        cdef int status
        cdef double dt = self.uncovered()[0]
        self.inner.state = self.state
        if dt == 0:
            memcpy(self.path.moments, self.state, self.n * sizeof(double))
            self.centred_on_path = True
        if obs.interval == 0:
            return self.inner.update(obs)
        if dt == 0 or dt > LONGEST_STEP * obs.interval:
            status = self.settle()
            if not self.state_moves(obs, self.state):
                return status | self.take_as_sample(obs)
        elif not self.state_moves(obs, self.origin):
            return self.take_as_sample(obs)
        else:
            status = self.settle()
        status |= self.cover(obs)
        if status & FAILED:
            return status
        if self.is_on_record(obs):
            self.correct_by_integrals(obs)
        else:
            self.correct_by_rates(obs)
        self.forget(obs.sensor, obs)
        return status | self.take_corrected(obs)

    cdef int finish(self) noexcept nogil:
        self.inner.state = self.state
        cdef int status = self.inner.finish(), k
        # A path that cannot be followed spoils the integrals, which the next increment will notice.
        if self.uncovered()[0] != 0:
            self.cover(NULL)
        for k in range(self.path.width if self.centred_on_path else 0):
            self.path.at(self.integrals(), k).mean = self.integral_at_mean(k)
        self.centred_on_path = False
        return status

    cdef void restart(self) noexcept nogil:
        memset(self.integrals(), 0, (self.path.size + 1) * sizeof(double))
        SensorWrapper.restart(self)

    cdef inline double span_of(self, int sensor, int component) noexcept nogil:
        return self.path.at(self.integrals(), self.path.first[sensor] + component).span

    cdef bint is_on_record(self, const Observation* obs) noexcept nogil:
        cdef const Integral* integral
        cdef int k
        for k in range(obs.count):
            integral = self.path.at(self.integrals(), self.path.first[obs.sensor] + obs.index[k])
            if not (integral.span > 0 and isfinite(integral.mean + integral.variance)):
                return False
        return fabs(self.span_of(obs.sensor, obs.index[0]) - obs.interval) <= JITTER * obs.interval

    cdef inline void forget(self, int sensor, const Observation* obs) noexcept nogil:
        """The integrals of the components in this reading, or of all, start anew."""
        cdef int k
        for k in range(self.path.counts[sensor] if obs == NULL else obs.count):
            integral = self.path.at(self.integrals(), self.path.first[sensor] + (k if obs == NULL else obs.index[k]))
            if is_under_way(integral):
                memset(integral, 0, sizeof(Integral) + self.n * sizeof(double))

    cdef inline int take_as_sample(self, Observation* obs) noexcept nogil:
        if obs.count < self.path.width:
            self.cover(NULL)
        self.uncovered()[0] = 0
        self.forget(obs.sensor, obs)
        return self.inner.update(obs)

    cdef int cover(self, const Observation* obs) noexcept nogil:
        """Extends the integrals over the latest prediction. Those of a reading that began within it start there."""
        cdef double dt = self.uncovered()[0], t = self.origin_env[0], early = 0
        cdef size_t env_bytes = self.system.env_size * sizeof(double)
        cdef int status = OK
        if dt == 0:
            return OK
        memcpy(self.present_env, self.system.env, env_bytes)
        memcpy(self.system.env, self.origin_env, env_bytes)
        if obs != NULL and obs.interval < (1 + 1e-9) * dt:
            if obs.interval < (1 - 1e-9) * dt:
                early = dt - obs.interval
                status = self.path.extend(self.integrals(), self.origin, t, early)
            self.forget(obs.sensor, obs)
        status |= self.path.extend(self.integrals(), self.path.moments if early else self.origin, t + early, dt - early)
        memcpy(self.system.env, self.present_env, env_bytes)
        self.uncovered()[0], self.centred_on_path = 0, True
        return status

    cdef double integral_at_mean(self, int index) noexcept nogil:
        """The integrals are about the end of their path. Rotations may have been reset since, and are left out."""
        cdef const Integral* integral = self.path.at(self.integrals(), index)
        cdef double* away = self.work
        cdef int i
        for i in range(self.n):
            away[i] = self.state[i] - self.path.moments[i]
            if self.system.is_angle[i]:
                away[i] = remainder(away[i], 2 * M_PI)
        for i in range(3 * self.system.rotation_count):
            away[self.system.rotation_at[i // 3] + i % 3] = 0
        return integral.mean + inner(self.n, <double*>(integral + 1), away)

    cdef inline bint state_moves(self, const Observation* obs, const double* moments) noexcept nogil:
        cdef bint counts_noise = obs.interval > self.papers_spans[obs.sensor]
        if self.system.period != 0:
            return obs.interval > 1.5 * self.system.period
        return (counts_noise or not self.at_rest) and self.look_back.notices_change(obs, moments, counts_noise)

    cdef void correct_by_integrals(self, const Observation* obs) noexcept nogil:
        cdef int n = self.n, size = obs.size, k, c, i
        cdef const Integral* integral
        self.system.measure_linearised(obs.sensor, self.state, self.measured)
        memcpy(self.correction, self.state, n * sizeof(double))
        for k in range(obs.count):
            c = obs.index[k]
            integral = self.path.at(self.integrals(), self.path.first[obs.sensor] + c)
            self.correction[n + c] = self.integral_at_mean(self.path.first[obs.sensor] + c) / integral.span
            self.correction[n + c] -= self.measured[c]
            for i in range(size + c * n, size + (c + 1) * n):
                self.correction[n + i] = (<double*>(integral + 1))[i - size - c * n] / integral.span - self.measured[i]
            self.leftovers[c] = integral.variance / (integral.span * integral.span)

    cdef void correct_by_rates(self, const Observation* obs) noexcept nogil:
        """The path over this interval is not on record. The first-order correction counts as uncertain by its size."""
        cdef int n = self.n, c
        self.look_back.estimate(obs, self.state)
        for c in range(obs.size):
            self.leftovers[c] += self.correction[n + c] * self.correction[n + c]
            self.leftovers[c] += quadratic_form(n, self.correction + n + obs.size + c * n, self.state + n)

    cdef int take_corrected(self, Observation* obs) noexcept nogil:
        cdef int status, k
        for k in range(obs.count):
            if not isfinite(self.correction[self.n + obs.index[k]] + self.leftovers[obs.index[k]]):
                return FAILED
        for k in range(obs.count):
            self.variance[k] = obs.variance[k]
            obs.variance[k] += self.leftovers[obs.index[k]]
        self.system.correction = self.correction
        status = self.inner.update(obs) if self.reads_system else self.update_without_system(obs)
        self.system.correction = NULL
        memcpy(obs.variance, self.variance, obs.count * sizeof(double))
        return status

    cdef int update_without_system(self, Observation* obs) noexcept nogil:
        """A kernel with its own programs for h can take a shifted reading, but a new Jacobian needs Kalman's update."""
        cdef int n = self.n, status, k
        cdef double* z = self.work + 4 * n
        cdef double tilt, explained
        for k in range(obs.count):
            tilt = quadratic_form(n, self.correction + n + obs.size + obs.index[k] * n, self.state + n)
            explained = quadratic_form(n, self.measured + obs.size + obs.index[k] * n, self.state + n)
            if tilt * (explained + obs.variance[k]) > SLIGHT_BIAS * explained * obs.variance[k]:
                return self.update_as_gaussian(obs)
        for k in range(obs.count):
            z[k] = obs.z[k]
            obs.z[k] -= self.correction[n + obs.index[k]]
        self.system.correction = NULL
        status = self.inner.update(obs)
        memcpy(obs.z, z, obs.count * sizeof(double))
        return status

    cdef int update_as_gaussian(self, Observation* obs) noexcept nogil:
        cdef int n = self.n, k
        self.system.measure_linearised(obs.sensor, self.state, self.measured)
        for k in range(obs.count):
            obs.innovation[k] = obs.z[k] - self.measured[obs.index[k]]
            memcpy(self.H + k * n, self.measured + obs.size + obs.index[k] * n, n * sizeof(double))
        decorrelate(obs, obs.innovation, 1)
        decorrelate(obs, self.H, n)
        fuse_in_turn(
            n, self.state, self.state + n, obs.count, self.H, obs.variance, obs.innovation, obs.innovation_variance,
            self.work,
        )
        self.inner.restart()
        return OK


cdef inline bint is_under_way(const Integral* integral) noexcept nogil:
    return integral.span != 0 or integral.mean != 0
