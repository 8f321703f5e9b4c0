"""Bayes' rule along a line through one part, with Kalman's formulas across it."""

from libc.math cimport INFINITY, NAN, isfinite, sqrt
from libc.string cimport memcpy, memset

from ..core.kernel cimport decorrelate
from ..core.rules cimport rt_equivalent
from ..numerics.linalg cimport cholesky, fuse_in_turn, set_identity, transform_cov
from ..numerics.memory cimport padded
from ..numerics.vector cimport affine, centred_dot, dot, exponentiate, fill, wrap_near
from .atoms cimport cut_along
from .differences cimport PROBE_REACH, take_differences
from .node_pool cimport condition_safely


cdef class LikelihoodLine:
    def __init__(self, System system not None, int axis):
        cdef Py_ssize_t n = system.n, m = system.widest, points = (1 + 2 * n) * MOST_NODES
        self.system, self.n, self.axis, self.arena = system, n, axis, Arena()
        self.nodes, self.bases = self.arena.doubles(MOST_NODES), self.arena.doubles(MOST_NODES)
        self.logs, self.residuals = self.arena.doubles(MOST_NODES), self.arena.doubles(m * MOST_NODES)
        self.loading, self.rest = self.arena.doubles(n), self.arena.doubles(n * n)
        self.factor = self.arena.doubles(n * n)
        self.points, self.values = self.arena.doubles(n * points), self.arena.doubles(m * points)
        self.variances, self.shares = self.arena.doubles(m * points), self.arena.doubles(MOST_NODES)
        self.small, self.work = self.arena.doubles(m * (3 + m + 2 * n)), self.arena.doubles(9 * n + 8 * n * n)

    cdef void begin(self, const Observation* obs, Part part, bint reads_others, double softness) noexcept nogil:
        cdef int n = self.n, i, j
        self.obs, self.part, self.node_variance, self.columns = obs, part, 1 - softness * softness, 0
        cut_along(n, self.axis, part.cov, self.loading, self.rest)
        if not (reads_others or softness):
            return
        for i in range(n):
            for j in range(n):
                self.rest[i * n + j] += softness * softness * (self.loading[i] * self.loading[j])
        cholesky(n, self.rest, self.work)
        for j in range(n):
            for i in range(n):
                self.factor[self.columns * n + i] = self.work[i * n + j]
            self.columns += self.work[j * n + j] > 0

    cdef void measure(self) noexcept nogil:
        cdef const Observation* obs = self.obs
        cdef Py_ssize_t n = self.n, width = padded(self.count), stride = (1 + 2 * self.columns) * width, i, c, k
        cdef double* row
        for k in range(self.count, width):
            self.nodes[k] = self.nodes[0]
        for i in range(n):
            row = self.points + i * stride
            affine(row, self.part.mean[i], self.loading[i], self.nodes, width)
            for c in range(self.columns):
                affine(row + (1 + 2 * c) * width, PROBE_REACH * self.factor[c * n + i], 1, row, width)
                affine(row + (2 + 2 * c) * width, -PROBE_REACH * self.factor[c * n + i], 1, row, width)
        self.system.measure_block(obs.sensor, self.points, stride, self.values, stride)
        if obs.std_per_point:
            self.system.std_block(obs.sensor, self.points, stride, self.variances, width)
        for c in range(obs.count):
            row = self.values + c * stride
            affine(row, obs.z[c], -1, self.values + obs.index[c] * stride, stride)
            take_differences(row, width, self.columns, obs.wraps[c])
            if obs.wraps[c]:
                wrap_near(row, 0, width)
            row = self.variances + c * stride
            if obs.std_per_point and obs.by_formula[c]:
                for k in range(width):
                    row[k] = obs.variance[c] * self.variances[obs.index[c] * stride + k] ** 2
            else:
                fill(row, obs.variance[c], width)
        decorrelate(obs, self.values, stride)

    cdef inline void read_node(self, int node, double* residual, double* cov) noexcept nogil:
        cdef Py_ssize_t m = self.obs.count, width = padded(self.count), stride = (1 + 2 * self.columns) * width, a, b, c
        cdef const double* values = self.values + node
        cdef double total
        for a in range(m):
            residual[a] = values[a * stride]
            for b in range(a + 1):
                total = self.variances[a * stride + node] if a == b else 0
                for c in range(1, 1 + 2 * self.columns):
                    total += values[a * stride + c * width] * values[b * stride + c * width]
                cov[a * m + b] = total

    cdef void weigh(self) noexcept nogil:
        cdef const Observation* obs = self.obs
        cdef int m = obs.count, node, c
        cdef double* residual = self.small
        cdef double* S = residual + m
        cdef double* cov = S + m
        cdef double level = log(self.part.weight[0] / sqrt(self.node_variance)) + gaussian_log_peak()
        cdef double peak = gaussian_log_peak() if rt_is_gaussian(&obs.noise_model) else obs.noise_model.log_peak
        cdef double falloff = 0.5 / self.node_variance
        cdef double base, cost, known = NAN, scale = 0, log_scale = 0
        self.measure()
        for node in range(self.count):
            self.read_node(node, residual, cov)
            base, cost = level - falloff * self.nodes[node] * self.nodes[node], 0
            if m > 1:
                condition_safely(m, residual, cov, S)
            else:
                S[0] = cov[0]
            for c in range(m):
                if S[c] != known:
                    known, scale = S[c], 1 / sqrt(S[c])
                    log_scale = peak + log(scale)
                self.residuals[c * MOST_NODES + node] = residual[c] * scale
                base += log_scale
                cost += residual_cost(obs, residual[c] * scale)
            if not isfinite(base - cost):
                base, cost = -INFINITY, 0
            self.bases[node], self.logs[node] = base, base - cost

    cdef void join(self, NodePool pool) noexcept nogil:
        cdef Py_ssize_t m = self.obs.count, blocks = 1 + 2 * self.columns, width = padded(self.count), a, b, c, k
        cdef double* shares = self.shares
        cdef double* residual = self.small
        cdef double* cov = residual + m
        cdef const double* row
        cdef const double* other
        for k in range(width):
            shares[k] = -0.5 * self.nodes[k] * self.nodes[k]
            if k >= self.count or self.logs[k] == -INFINITY:
                shares[k] = -INFINITY
                for c in range(m * blocks):
                    self.values[c * width + k] = self.variances[c * width + k] = 0
        cdef double total = exponentiate(shares, 0, shares, width)
        if not total > 0:
            return
        affine(shares, 0, 1 / total, shares, width)
        for a in range(m):
            row = self.values + a * blocks * width
            residual[a] = dot(shares, row, width)
            for b in range(a + 1):
                other = self.values + b * blocks * width
                cov[a * m + b] = centred_dot(shares, row, residual[a], other, residual[b], width)
                for c in range(1, blocks):
                    cov[a * m + b] += centred_dot(shares, row + c * width, 0, other + c * width, 0, width)
            cov[a * m + a] += dot(shares, self.variances + a * blocks * width, width)
        pool.add(self.part.weight[0] * total, residual, cov)

    cdef void emit(self, int node, double weight, Atoms atoms) noexcept nogil:
        """The update is made on the unit noises of the loadings, of which the first half move the state."""
        cdef const Observation* obs = self.obs
        cdef Py_ssize_t n = self.n, m = obs.count, half = self.columns, size = 2 * half, i, j, c
        cdef Py_ssize_t width = padded(self.count), stride = (1 + size) * width
        cdef double* mean = self.work
        for i in range(n):
            mean[i] = self.part.mean[i] + self.nodes[node] * self.loading[i]
        if not half:
            atoms.append(weight, mean, self.rest)
            return
        cdef double* residual = self.small
        cdef double* variance = residual + m
        cdef double* S = variance + m
        cdef double* H = S + m
        cdef double* noises = mean + n
        cdef double* noise_cov = noises + 2 * n
        cdef double* cov = noise_cov + 4 * n * n
        cdef double* mapping = cov + n * n
        cdef double* scratch = mapping + n * n
        cdef double surprise
        for c in range(m):
            residual[c], variance[c] = self.values[c * stride + node], self.variances[c * stride + node]
            surprise = self.residuals[c * MOST_NODES + node]
            variance[c] = rt_equivalent(&obs.noise_model, obs.z[c], surprise, variance[c], 1).variance
            for j in range(size):
                H[c * size + j % 2 * half + j // 2] = -self.values[c * stride + (1 + j) * width + node]
        memset(noises, 0, size * sizeof(double))
        set_identity(size, noise_cov)
        fuse_in_turn(size, noises, noise_cov, m, H, variance, residual, S, scratch)
        memset(cov, 0, 2 * n * n * sizeof(double))
        for j in range(half):
            memcpy(cov + j * n, noise_cov + j * size, half * sizeof(double))
            for i in range(n):
                mapping[i * n + j] = self.factor[j * n + i]
                mean[i] += self.factor[j * n + i] * noises[j]
        transform_cov(n, mapping, cov, NULL, scratch)
        atoms.append(weight, mean, cov)
