"""A prior whose mean comes from the first reading."""

from libc.math cimport NAN, isfinite
from libc.string cimport memcpy

from ..numerics.linalg cimport all_finite


cdef class FirstReading:
    def __init__(self, UserView view not None):
        spec = view.system.spec
        self.view, self.formula, self.arena = view, view.system.programs["start"], Arena()
        self.count, self.columns = len(spec.start_columns), self.arena.copy_ints(spec.start_columns)
        self.cov, self.mean = self.arena.copy_doubles(spec.prior_cov), self.arena.doubles(view.mean_size)

    cdef void wait(self, double* start_values) noexcept nogil:
        cdef int k
        start_values[0] = 1
        for k in range(self.count):
            start_values[1 + k] = NAN

    cdef bint offer(
        self, Kernel kernel, double* start_values, const Sensor* sensor, const Reading* reading
    ) noexcept nogil:
        """A sensor's components must come together. Those of several sensors cannot, so the latest of each count."""
        cdef int k, c
        for k in range(self.count):
            c = self.columns[k] - sensor.first
            if 0 <= c < sensor.size and not isfinite(reading.z[c]):
                return False
        for k in range(self.count):
            c = self.columns[k] - sensor.first
            if 0 <= c < sensor.size:
                start_values[1 + k] = reading.z[c]
        if not all_finite(start_values + 1, self.count):
            return False
        self.formula.run(start_values + 1, kernel.system.env, self.mean)
        if not all_finite(self.mean, self.view.mean_size):
            return False
        self.view.read_mean(self.mean, kernel.state)
        memcpy(kernel.state + kernel.n, self.cov, kernel.n * kernel.n * sizeof(double))
        kernel.restart()
        return True
