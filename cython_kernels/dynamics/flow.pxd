cimport cython

from ..core.system cimport System
from ..numerics.memory cimport Arena
from .linear_flow cimport LinearFlow
from .phases cimport Phases
from .stiff_step cimport StiffStep


@cython.final
cdef class Flow:
    # Moves one point through time, with the linearisation along its path.
    cdef System system
    cdef int n
    cdef bint exact             # linear and constant in time: any span is one exact step

    # Results, which hold until the next call: a covariance becomes transition P transition' + noise.
    cdef double* transition
    cdef double* noise
    cdef double* steps          # the substeps that `propagate` took; each is two Runge-Kutta steps of half its length
    cdef int step_count         # 0 after an exact or a discrete prediction
    cdef double next_step       # after `substep`: the longest worth trying next in the same prediction

    cdef Arena arena
    cdef LinearFlow linear
    cdef StiffStep stiff
    cdef Phases phases
    cdef double span            # of the whole prediction, if the caller of `substep` says; else 0
    cdef double latest_rate
    cdef double* running_cov         # a covariance of which only the diagonal is kept, as the prediction goes on
    cdef double* uneven         # a factor near 1 per state, so that no symmetry of the model cancels a probe
    cdef double* knots          # f, its Jacobian and D at the start, the middle and the end of a substep
    cdef double* stage
    cdef double* trial
    cdef double* halves
    cdef double* piece
    cdef double* total
    cdef double* work

    # From t to t + dt, in place. `cov` sets the scale of errors that do not matter. Returns status bits.
    cdef int propagate(self, double* x, const double* cov, double t, double dt) noexcept nogil

    # One substep in continuous time, no longer than `longest`, whose length it returns; 0 if that takes more than
    # the budget. Every attempt counts against the budget.
    cdef double substep(self, double* x, const double* cov, double t, double longest, int* budget) noexcept nogil

    # How fast neighbouring paths part or meet at x, per unit of time.
    cdef double rate(self, const double* x, double t) noexcept nogil

    # The largest change, in radians, of a periodic term's phase from one point to another. No step may span over 1.
    cdef double phase_change(self, const double* x, double t, const double* later_x, double later_t) noexcept nogil

    cdef inline void linearise(self, const double* x, double t, double* out) noexcept nogil:
        self.system.env[0] = t
        self.system.linearised.run(x, self.system.env, out)

    cdef int iterate(self, double* x, double t, double count) noexcept nogil
    cdef int integrate(self, double* x, const double* cov, double t, double dt) noexcept nogil
    cdef int integrate_stiffly(self, double* x, const double* cov, double t, double dt) noexcept nogil
    cdef inline void apply_linear(self, double* x, const double* move) noexcept nogil
    cdef void runge_kutta(self, double* x, double t, double h, const double* start, double* transition) noexcept nogil
    cdef int finish_stiffly(self, double* x, const double* cov, double t, double dt, int spare) noexcept nogil
    cdef void follow_variances(self, const double* cov) noexcept nogil
    cdef double attempt(self, const double* x, double t, double h) noexcept nogil
    cdef void join_halves(self, double h) noexcept nogil
    cdef void accumulate(self, bint first) noexcept nogil
