"""What a filter does when reading after reading is rejected or undone."""

from ..core.rules cimport DEGENERATE, FAILED, GATE_OPEN, OK, REJECTED, REPAIRED, RESET, UNTRUSTED, rt_inflation
from .filter_state cimport copy_state

cdef enum:
    INFLATE, RETURN_TO_PRIOR, ONLY_FLAG


cdef class Recovery:
    def __init__(self, spec, FirstReading first_reading, Py_ssize_t start_values_at):
        self.action, self.after = spec.recovery, spec.recover_after
        self.first_reading, self.start_values_at = first_reading, start_values_at

    cdef int count_rejection(self, Kernel kernel, FilterState* filter, SensorHealth* health, double nis) noexcept nogil:
        health.rejections = min(health.rejections + 1, self.after)
        if health.rejections < self.after:
            return REJECTED
        if self.action == ONLY_FLAG:
            return REJECTED | DEGENERATE
        if self.action == INFLATE and self.inflate(kernel, nis) == OK:
            return REJECTED | RESET
        health.rejections = GATE_OPEN
        return REJECTED | self.return_to_prior(kernel, filter)

    cdef int count_failure(self, Kernel kernel, FilterState* filter) noexcept nogil:
        filter.failures += 1
        if filter.failures < self.after:
            return REPAIRED | UNTRUSTED
        return REPAIRED | (DEGENERATE if self.action == ONLY_FLAG else self.return_to_prior(kernel, filter))

    cdef int return_to_prior(self, Kernel kernel, FilterState* filter) noexcept nogil:
        copy_state(kernel.state, self.prior, kernel.state_size)
        filter.failures = 0
        if self.first_reading is not None:
            self.first_reading.wait(<double*>(<char*>filter + self.start_values_at))
        return RESET

    cdef int inflate(self, Kernel kernel, double nis) noexcept nogil:
        cdef int n = kernel.n, i
        cdef double* cov = kernel.state + n
        for i in range(n * n):
            cov[i] *= rt_inflation(nis)
        for i in range(n):
            if cov[i * n + i] == 0:
                cov[i * n + i] = self.prior[n + i * n + i]
        kernel.restart()
        return kernel.finish() & FAILED
