"""An estimate in the user's terms: quaternions, angles of any period, and outputs."""

from libc.math cimport M_PI, floor, isnan, sqrt
from libc.string cimport memcpy

from ..numerics.linalg cimport inner, quadratic_form


cdef class UserView:
    def __init__(self, Kernel kernel not None):
        cdef int n = kernel.n
        spec = kernel.system.spec
        self.system, self.nominal_at, self.arena = kernel.system, kernel.nominal_at, Arena()
        self.n, self.mean_size, self.output_count = n, len(spec.mean_names), len(spec.output_names)
        self.units, self.lows = self.arena.copy_doubles(spec.units), self.arena.copy_doubles(spec.angle_lows)
        self.scaled, self.converts_angles = set(spec.units) != {1}, spec.converts_angles
        self.plain = not (self.converts_angles or spec.rotations)
        self.starts_rotation, sources = self.arena.ints(n), list(range(n))
        for k, at in reversed(list(enumerate(spec.rotations))):
            self.starts_rotation[<int>at] = True
            sources[at:at + 3] = range(self.nominal_at + 4 * k, self.nominal_at + 4 * k + 4)
        self.sources = self.arena.copy_ints(sources)
        self.output_program = self.system.programs.get("outputs")
        self.shown, self.outputs = self.arena.doubles(self.mean_size + n * n), self.arena.doubles(2 * self.output_count)
        self.linearised = self.arena.doubles(self.output_count * (1 + n))

    cdef void write_mean(self, const double* state, double* mean) noexcept nogil:
        cdef const int* sources = self.sources
        cdef Py_ssize_t k, i
        for k in range(self.mean_size):
            mean[k] = state[sources[k]]
        for k in range(self.mean_size if self.converts_angles else 0):
            i = sources[k]
            if i < self.n and self.system.is_angle[i]:
                mean[k] = into_range(state[i] * self.units[i], self.lows[i], 2 * M_PI * self.units[i])

    cdef void write_cov(self, const double* state, double* cov) noexcept nogil:
        cdef int n = self.n, i, j
        memcpy(cov, state + n, n * n * sizeof(double))
        for i in range(n if self.scaled else 0):
            for j in range(n):
                cov[i * n + j] *= self.units[i] * self.units[j]

    cdef void write_outputs(self, const double* state, double* outputs) noexcept nogil:
        cdef int n = self.n, count = self.output_count, k
        cdef double variance
        if self.nominal_at:
            memcpy(
                self.system.env + self.system.nominal_slot, state + self.nominal_at,
                4 * self.system.rotation_count * sizeof(double),
            )
        self.output_program.run(state, self.system.env, self.linearised)
        for k in range(count):
            variance = quadratic_form(n, self.linearised + count + k * n, state + n)
            outputs[k], outputs[count + k] = self.linearised[k], 0 if variance < 0 else sqrt(variance)

    cdef void read_mean(self, const double* mean, double* state) noexcept nogil:
        cdef double* nominal = state + self.nominal_at
        cdef double length
        cdef int i = 0, k
        while i < self.n:
            if self.starts_rotation[i]:
                length = sqrt(inner(4, mean, mean))
                for k in range(0 if isnan(length) else 4):
                    nominal[k] = mean[k] / length
                i, mean, nominal = i + 3, mean + 4, nominal + 4
                continue
            if not isnan(mean[0]):
                state[i] = mean[0] / self.units[i]
            i, mean = i + 1, mean + 1

    cdef void read_estimate(self, const double* request, double* state) noexcept nogil:
        cdef int n = self.n, i, j
        cdef const double* std = request + self.mean_size
        cdef double* cov = state + n
        self.read_mean(request, state)
        for i in range(n):
            for j in range(n):
                if not isnan(std[n]):
                    cov[i * n + j] = std[n + i * n + j] / (self.units[i] * self.units[j])
                elif not isnan(std[i]):
                    cov[i * n + j] = cov[j * n + i] = (std[i] / self.units[i]) ** 2 if i == j else 0


cdef inline double into_range(double angle, double low, double period) noexcept nogil:
    angle -= period * floor((angle - low) / period)
    # The period has been through radians, so the range's end is known only to rounding.
    return low if angle < low or angle >= low + period * (1 - 1e-15) else angle
