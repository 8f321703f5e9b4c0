"""How far the periodic terms of the drift and the noise turn between two points."""

from libc.math cimport fabs


cdef class Phases:
    def __init__(self, System system not None):
        self.system, self.program, self.arena = system, system.programs.get("phases"), Arena()
        self.count = 0 if self.program is None else self.program.outputs
        self.marked, self.latest = self.arena.doubles(self.count), self.arena.doubles(self.count)

    cdef void mark(self, const double* x, double t) noexcept nogil:
        if self.count:
            self.system.env[0] = t
            self.program.run(x, self.system.env, self.marked)

    cdef double change_to(self, const double* x, double t) noexcept nogil:
        cdef double phase_change = 0
        cdef int k
        self.marked, self.latest = self.latest, self.marked
        self.mark(x, t)
        for k in range(self.count):
            if fabs(self.marked[k] - self.latest[k]) > phase_change:
                phase_change = fabs(self.marked[k] - self.latest[k])
        return phase_change
