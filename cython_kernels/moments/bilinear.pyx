"""The filter of Luo, Jiao, Chiou and Yau (2015): the best linear filter for the powers of the error.

docs/moment-filters.md gives this reading of the paper.
"""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport fabs, rint
from libc.string cimport memcpy, memset

from ..core.kernel cimport Observation, decorrelate, residual_of
from ..core.program cimport Program
from ..core.rules cimport FAILED, OK, REPAIRED
from ..core.system cimport System
from ..numerics.linalg cimport inner, is_semidefinite, multiply, transform_cov
from .error_powers cimport Powers
from .moment_flow cimport MomentFlow

cdef double SLACK = 1e-3    # well above the integrator's error


@cython.final
cdef class BilinearFilter(MomentFlow):
    # After the covariance the state has the `monomial_cov`: the covariance of the m monomials, the constant included.
    cdef Powers powers
    cdef int m
    cdef int* is_curved         # per state: whether its higher powers act on the estimate
    cdef dict programs
    cdef Program dynamics       # the polynomials f, then those of each column of g
    cdef PyObject** sensors     # the polynomials h
    cdef double* model
    cdef double* measured
    cdef double* means          # of the monomials
    cdef double* moved_means
    cdef double* cross          # of the monomials with the innovation
    cdef double* moved_cross
    cdef double* errors         # the new error, as n polynomials in the old one
    cdef double* noise
    cdef double* matrix
    cdef double* squares
    cdef double* work

    def __init__(self, System system not None, dict programs, Powers powers not None, own_powers, is_curved):
        super().__init__(system, own_powers)
        cdef int n = self.n, m = powers.m
        self.powers, self.m, self.programs, self.dynamics = powers, m, programs, programs["dynamics"]
        self.is_curved = self.arena.copy_ints(is_curved)
        self.sensors = <PyObject**>self.arena.take(system.sensor_count * sizeof(PyObject*))
        for i in range(system.sensor_count):
            self.sensors[<int>i] = <PyObject*>programs[f"sensor_{i}"]
        self.model, self.measured = self.arena.doubles(self.dynamics.outputs), self.arena.doubles(system.widest * m)
        self.means, self.moved_means = self.arena.doubles(m), self.arena.doubles(m)
        self.cross, self.moved_cross = self.arena.doubles(m), self.arena.doubles(m)
        self.errors, self.noise = self.arena.doubles(n * m), self.arena.doubles(n * n)
        self.matrix, self.squares = self.arena.doubles(m * m), self.arena.doubles(m * m)
        self.work = self.arena.doubles(3 * m * m)

    cdef inline double* monomial_cov(self) noexcept nogil:
        return self.state + self.n + self.n * self.n

    cdef void make_gaussian(self) noexcept nogil:
        self.powers.gaussian_monomial_cov(self.state + self.n, self.monomial_cov())

    cdef int predict_moments(self, double t, double dt) noexcept nogil:
        cdef int n = self.n, status, i
        if self.linear:
            self.powers.gaussian(self.state + n, self.means, self.m)
            status = self.flow.propagate(self.state, self.state + n, t, dt)
            if status & FAILED:
                return status
            memset(self.errors, 0, n * self.m * sizeof(double))
            for i in range(n):
                memcpy(self.errors + i * self.m + 1, self.flow.transition + i * n, n * sizeof(double))
            self.move_errors(self.flow.noise)
            return status
        status = self.iterate(t, dt) if self.system.period else self.integrate(t, dt)
        if not status & FAILED:
            status |= self.mend_cov_slightly()
        if status & FAILED:
            return self.fall_back(t, dt)
        if not self.powers.is_plausible(self.monomial_cov(), self.is_curved):
            return self.keep_if_confirmed(t, dt)
        return status | self.finish_moments()

    cdef void move_errors(self, const double* noise_cov) noexcept nogil:
        """The error becomes `errors` plus independent noise. Leaves the substitution in `matrix`."""
        self.powers.substitute(self.errors, self.matrix)
        apply(self.m, self.matrix, self.means, self.moved_means)
        transform_cov(self.m, self.matrix, self.monomial_cov(), NULL, self.work)
        self.powers.add_noise(self.moved_means, self.monomial_cov(), noise_cov)
        self.extract_cov(self.state)

    cdef void extract_cov(self, double* values) noexcept nogil:
        cdef int n = self.n, i
        for i in range(n):
            memcpy(values + n + i * n, values + n + n * n + (i + 1) * self.m + 1, n * sizeof(double))

    cdef void expand_dynamics(self, const double* values, double* expected) noexcept nogil:
        """Sets `expected` to E[f], `model` to f - E[f] and g, and `squares` to the monomials' second moments."""
        cdef int n = self.n, m = self.m, a, b
        self.dynamics.run(values, self.system.env, self.model)
        self.powers.gaussian(values + n, self.means, m)
        for a in range(n):
            expected[a] = self.centre(self.model + a * m)
        for a in range(m):
            for b in range(m):
                self.squares[a * m + b] = values[n + n * n + a * m + b] + self.means[a] * self.means[b]

    cdef double centre(self, double* polynomial) noexcept nogil:
        """Takes away the polynomial's expectation, and returns it."""
        cdef double constant = polynomial[0], curved = inner(self.m - 1, polynomial + 1, self.means + 1)
        polynomial[0] = -curved
        return constant + curved

    cdef void rates(self, const double* values, double* out) noexcept nogil:
        """Equation (3.14) between readings: dZ = A Z dt + B Z dW, summed over the noise's sources."""
        cdef int n = self.n, m = self.m, size = m * m, source, a, b
        cdef double* change = out + n + n * n
        cdef double* generator = self.work + 2 * size
        self.expand_dynamics(values, out)
        self.powers.differentiate(self.model, generator)
        memset(change, 0, size * sizeof(double))
        for source in range(self.system.noise_sources):
            self.powers.differentiate(self.model + (1 + source) * n * m, self.matrix)
            self.add_ito_term(self.model + (1 + source) * n * m, generator)
            multiply(m, self.matrix, self.squares, self.work)
            for a in range(m):
                for b in range(m):
                    self.work[size + b * m + a] = self.work[a * m + b]
            multiply(m, self.matrix, self.work + size, self.work)
            for a in range(size):
                change[a] += self.work[a]
        multiply(m, generator, values + n + n * n, self.work)
        for a in range(m):
            for b in range(a + 1):
                change[a * m + b] += self.work[a * m + b] + self.work[b * m + a]
                change[b * m + a] = change[a * m + b]
        self.extract_cov(out)

    cdef void add_ito_term(self, const double* column, double* generator) noexcept nogil:
        """Half of g_i g_j d_i d_j e^a, where `matrix` has the derivatives along g."""
        cdef int n = self.n, m = self.m, a, i, b, c, target
        cdef const double* lowered
        cdef double factor
        for a in range(1 + n, m):
            for i in range(n):
                lowered = self.matrix + self.powers.lowered[a * n + i] * m
                for b in range(m if self.powers.exponent[a * n + i] else 0):
                    factor = self.powers.exponent[a * n + i] * column[i * m + b] / 2
                    for c in range(m if factor != 0 else 0):
                        target = self.powers.product[b * m + c]
                        if target >= m:
                            break
                        generator[a * m + target] += factor * lowered[c]

    cdef int iterate(self, double t, double dt) noexcept nogil:
        """In discrete time the noise is taken as Gaussian, with the covariance E[g g']."""
        cdef int n = self.n, m = self.m, k, source, i, j
        cdef double count = rint(dt / self.system.period)
        cdef const double* column
        if count > self.system.max_substeps:
            return FAILED
        for k in range(max(<int>count, 1)):
            self.system.env[0] = t + k * self.system.period
            if not self.series.holds_for_motion(self.state, 1):
                return FAILED
            self.expand_dynamics(self.state, self.trial)
            memcpy(self.state, self.trial, n * sizeof(double))
            memcpy(self.errors, self.model, n * m * sizeof(double))
            memset(self.noise, 0, n * n * sizeof(double))
            for source in range(self.system.noise_sources):
                column = self.model + (1 + source) * n * m
                for i in range(n):
                    apply(m, self.squares, column + i * m, self.cross)
                    for j in range(n):
                        self.noise[i * n + j] += inner(m, self.cross, column + j * m)
            self.move_errors(self.noise)
        return OK

    cdef int update_moments(self, Observation* obs) noexcept nogil:
        """One decorrelated component at a time, each expanded about the mean that the last one left."""
        cdef int m = self.m, k, j
        cdef double* h
        for k in range(obs.count):
            (<Program>self.sensors[obs.sensor]).run(self.state, self.system.env, self.measured)
            self.powers.gaussian(self.state + self.n, self.means, m)
            for j in range(k + 1):
                if obs.index[j] != j:
                    memcpy(self.measured + j * m, self.measured + obs.index[j] * m, m * sizeof(double))
            h = self.measured + k * m
            obs.innovation[k] = residual_of(obs, k, self.centre(h))
            for j in range(k if obs.whitening != NULL else 0):
                residual = residual_of(obs, j, self.centre(self.measured + j * m))
                obs.innovation[k] += obs.whitening[k * obs.count + j] * residual
            decorrelate(obs, self.measured, m)
            obs.innovation_variance[k] = self.fuse(h, obs.innovation[k], obs.variance[k])
        return OK

    cdef double fuse(self, const double* h, double innovation, double variance) noexcept nogil:
        """The error becomes e - gain (h + v), and its powers are then regressed on the innovation h + v."""
        cdef int n = self.n, m = self.m, i, j, a, b
        cdef double* monomial_cov = self.monomial_cov()
        cdef double* gain = self.trial
        cdef double* linked = self.moved_cross
        apply(m, monomial_cov, h, self.cross)
        cdef double total = variance + max(inner(m, self.cross, h), 0)
        for i in range(n):
            gain[i] = self.cross[1 + i] / total
            self.state[i] += gain[i] * innovation
            for a in range(m):
                self.errors[i * m + a] = (a == 1 + i) - gain[i] * h[a]
            for j in range(i + 1):
                self.noise[i * n + j] = self.noise[j * n + i] = gain[i] * gain[j] * variance
        self.move_errors(self.noise)

        # The covariance of each new power with the innovation: through h, and by Stein's lemma through v.
        apply(m, self.matrix, self.cross, self.work)
        self.powers.add_noise_to_means(self.work, linked)
        self.powers.add_noise_to_means(self.moved_means, self.work)
        for a in range(1 + n, m):
            for i in range(n):
                b = self.powers.lowered[a * n + i]
                linked[a] -= self.powers.exponent[a * n + i] * gain[i] * variance * self.work[b]
            for b in range(1 + n, a + 1):
                monomial_cov[a * m + b] -= linked[a] * linked[b] / total
                monomial_cov[b * m + a] = monomial_cov[a * m + b]
        return total

    cdef int finish_moments(self) noexcept nogil:
        cdef int m = self.m, status = self.mend_cov(), a
        if status == OK:
            memcpy(self.matrix, self.monomial_cov(), m * m * sizeof(double))
            self.measure_sizes(self.state, self.state)
            for a in range(m):
                self.matrix[a * m + a] += SLACK * fabs(self.sizes[self.size - m * m + a * m + a]) + 1e-290
            if not is_semidefinite(m, self.matrix, self.work):
                status = REPAIRED
        if status == REPAIRED:
            self.restart()
        return status


cdef inline void apply(int m, const double* matrix, const double* vector, double* out) noexcept nogil:
    cdef int a
    for a in range(m):
        out[a] = inner(m, matrix + a * m, vector)
