"""The mixture closure at a reading: Bayes' rule by the trapezoidal rule, on nodes that close in on the posterior.

On an even lattice that rule converges exponentially, and it still does with gaps where there is no mass.
"""

from libc.math cimport INFINITY, ceil, fabs, isfinite, log, sqrt
from libc.string cimport memcpy

from ..core.kernel cimport is_plain
from ..core.rules cimport DEGENERATE, FAILED, OK, NoiseModel, rt_is_heavy, rt_student_factor
from ..gaussian.beliefs cimport Belief, belief_work, factor_belief, fuse_belief
from ..gaussian.ekf cimport linearise_reading
from ..numerics.vector cimport affine, exponentiate
from .likelihood_line cimport MOST_NODES, gaussian_log_peak, residual_cost

cdef int FIRST_NODES = 16
cdef double FIRST_SPACING = 0.8     # in the part's standard deviations
cdef int ZOOMING_NODES = 32
cdef int MOST_ROUNDS = 24
cdef double SMOOTH = 2              # the squared spacing over the posterior's local variance
cdef double LONE_CARE = 2.3         # a lone part may be exactly Gaussian, and should then stay so
cdef double GAUSSIAN_CARE = 1.3     # at truncation 2 it stays so anyway
cdef double SOFTNESS = 0.7          # of the spacing

# How far a density's logarithm lies below the highest.
cdef double MUST_BE_SMOOTH = 5
cdef double MUST_BE_INSIDE = 12
cdef double MUST_BE_KEPT = 18
cdef double LIGHT_PART = 12


cdef class MixtureUpdate:
    def __init__(self, Closer closer not None, is_linear, reads_others):
        cdef Py_ssize_t n = closer.n, m = closer.system.widest
        self.system, self.mixture, self.atoms, self.closer = closer.system, closer.mixture, closer.atoms, closer
        self.line, self.pool, self.arena = LikelihoodLine(self.system, closer.axis), NodePool(m), Arena()
        self.is_linear, self.reads_others = self.arena.copy_ints(is_linear), self.arena.copy_ints(reads_others)
        self.kept, self.finer = self.arena.ints(MOST_NODES), self.arena.doubles(MOST_NODES)
        self.log_densities = self.arena.doubles(self.mixture.capacity)
        self.work = self.arena.doubles(m * (1 + 2 * n) + 3 * n + belief_work(n))
        self.part_pool = ReadingPool(n, m, self.mixture.capacity)

    cdef int fuse(self, Observation* obs) noexcept nogil:
        cdef int status = OK, index
        if self.is_linear[obs.sensor] and is_plain(obs):
            return self.fuse_linearly(obs)
        self.pool.clear(obs.count)
        self.care = 1 if self.mixture.count() > 1 else LONE_CARE if self.mixture.capacity > 1 else GAUSSIAN_CARE
        self.atoms.count, self.summit = 0, -INFINITY
        for index in range(self.mixture.count()):
            status |= self.add_posterior(obs, self.mixture.part(index))
        if not (self.atoms.count and self.pool.weight > 0):
            return FAILED
        self.pool.answer(obs)
        cdef double* weights = self.atoms.weights
        cdef double peak = -INFINITY
        for index in range(self.atoms.count):
            peak = max(peak, weights[index])
        exponentiate(weights, peak, weights, self.atoms.width())
        obs.log_likelihood = peak + log(self.atoms.tidy())
        if not isfinite(obs.log_likelihood):
            return FAILED
        self.closer.close()
        return status

    cdef int fuse_linearly(self, Observation* obs) noexcept nogil:
        """Kalman's update of each part, which is exact and needs no closing."""
        cdef int n = self.system.n, m = obs.count, status = OK, index, k
        cdef double* rows = self.work + obs.size * (1 + n)
        cdef bint alone = self.mixture.count() == 1
        cdef Belief belief
        self.part_pool.clear(m)
        for index in range(self.mixture.count()):
            belief = self.mixture.belief(index)
            if self.system.use_square_root:
                factor_belief(&belief)
            linearise_reading(self.system, obs, belief.mean, self.work, obs.innovation, rows)
            if not alone:
                memcpy(self.part_pool.residuals + index * m, obs.innovation, m * sizeof(double))
                self.part_pool.add(obs, self.mixture.part(index).weight[0], &belief, rows)
            status |= fuse_belief(&belief, m, rows, obs.variance, obs.innovation, obs.innovation_variance, rows + m * n)
            if alone:
                return status
            self.log_densities[index] = m * gaussian_log_peak()
            for k in range(m):
                S = obs.innovation_variance[k]
                self.log_densities[index] -= (obs.innovation[k] ** 2 / S + log(S)) / 2
        self.part_pool.answer(obs, self.mixture)
        obs.log_likelihood = self.mixture.reweigh(self.log_densities)
        return status if self.mixture.prune() else FAILED

    cdef int add_posterior(self, const Observation* obs, Part part) noexcept nogil:
        """Appends atoms whose weights are still logarithms."""
        cdef bint reads_others = self.reads_others[obs.sensor] or self.system.correction != NULL
        cdef int rounds = 0, status = OK, node
        cdef double roughness
        self.line.begin(obs, part, reads_others, 0)
        if self.care < LONE_CARE:
            self.lay_out(FIRST_NODES, FIRST_SPACING)
        else:
            self.lay_out(ZOOMING_NODES, 0.75 * FIRST_SPACING)
        self.line.weigh()
        self.line.join(self.pool)
        while self.spills():
            rounds += 1
            if rounds > MOST_ROUNDS // 2:
                status = DEGENERATE
                break
            self.lay_out(ZOOMING_NODES, self.spacing if self.line.count < ZOOMING_NODES else 4 * self.spacing)
            self.line.weigh()
        roughness = self.survey()
        while roughness > SMOOTH and rounds < MOST_ROUNDS and self.zoom(roughness):
            rounds += 1
            self.line.weigh()
            roughness = self.survey()
        if roughness > self.care * self.care * SMOOTH:
            # More peaks or edges than the nodes resolve: each becomes a Gaussian that fills its cell.
            self.cover_evenly()
            self.line.begin(obs, part, reads_others, SOFTNESS * min(self.spacing, FIRST_SPACING))
            self.line.weigh()
            status |= DEGENERATE if self.spacing > FIRST_SPACING else OK
        cdef double top = self.highest(), log_cell = log(self.spacing)
        self.summit = max(self.summit, top)
        for node in range(self.line.count):
            if self.line.logs[node] > top - self.care * MUST_BE_KEPT - 2:
                self.line.emit(node, self.line.logs[node] + log_cell, self.atoms)
        return status

    cdef void lay_out(self, int count, double spacing) noexcept nogil:
        cdef int node
        self.line.count, self.spacing = count, spacing
        for node in range(count):
            self.line.nodes[node] = (node - (count - 1) / 2.0) * spacing

    cdef void cover_evenly(self) noexcept nogil:
        """All the nodes there are, without gaps, from a little before the first to a little after the last."""
        cdef double first = self.line.nodes[0], last = self.line.nodes[self.line.count - 1]
        self.lay_out(MOST_NODES, (last - first) / (MOST_NODES - 7))
        affine(self.line.nodes, (first + last) / 2, 1, self.line.nodes, MOST_NODES)

    cdef double highest(self) noexcept nogil:
        """Or, for a part far below another, a height that spares it needless work."""
        cdef double top = self.summit - LIGHT_PART
        cdef int node
        for node in range(self.line.count):
            top = max(top, self.line.logs[node])
        return top

    cdef bint spills(self) noexcept nogil:
        """Whether the posterior may have mass beyond the outermost nodes."""
        cdef int last = self.line.count - 1, node
        cdef double own = -INFINITY
        for node in range(last + 1):
            own = max(own, self.line.logs[node])
        if max(self.line.bases[0], self.line.bases[last]) < self.summit - LIGHT_PART - MUST_BE_INSIDE:
            return False
        return max(self.line.logs[0], self.line.logs[last]) > own - self.care * MUST_BE_INSIDE

    cdef double survey(self) noexcept nogil:
        """Marks the cells that may hold mass, and returns the worst roughness among those that may hold much.

        A peak can hide between two nodes, so each cell is judged by the smallest residuals that it may contain.
        """
        cdef const Observation* obs = self.line.obs
        cdef const double* nodes = self.line.nodes
        cdef const double* logs = self.line.logs
        cdef const double* residual
        cdef double top = self.highest(), next_door = 1.5 * self.spacing, worst = 0, bound, rough, rise, bend, gap
        cdef double kept_above = top - self.care * MUST_BE_KEPT
        cdef int count = self.line.count, node, c
        for node in range(count):
            self.kept[node] = False
            if node + 1 == count or nodes[node + 1] - nodes[node] > next_door:
                continue
            bound, rough = max(self.line.bases[node], self.line.bases[node + 1]), self.spacing * self.spacing
            if min(logs[node], logs[node + 1]) == -INFINITY:
                rough += 4 * SMOOTH
            else:
                for c in range(obs.count):
                    residual = self.line.residuals + c * MOST_NODES + node
                    rise, bend = residual[1] - residual[0], 0
                    if node and nodes[node] - nodes[node - 1] < next_door and logs[node - 1] > -INFINITY:
                        bend = fabs(rise - (residual[0] - (residual - 1)[0]))
                    if node + 2 < count and nodes[node + 2] < nodes[node + 1] + next_door and isfinite(logs[node + 2]):
                        bend = max(bend, fabs(residual[2] - residual[1] - rise))
                    gap = min(fabs(residual[0]), fabs(residual[1])) - bend
                    gap = max(gap, 0) if residual[0] * residual[1] > 0 else 0
                    nearest = gap if residual[0] > 0 else -gap
                    bound -= residual_cost(obs, nearest)
                    rough += (rise * rise + gap * bend + bend * bend) * tail_weight(obs, nearest)
            self.kept[node] = bound > kept_above
            if bound > top - MUST_BE_SMOOTH:
                worst = max(worst, rough)
        return self.care * self.care * worst

    cdef bint zoom(self, double roughness) noexcept nogil:
        """Divides the cells that are kept. False, with no change, if there is no room for that."""
        cdef int cells = 0, runs = 0, count = 0, node, piece, pieces
        for node in range(self.line.count - 1):
            cells += self.kept[node]
            runs += self.kept[node] > self.kept[node + 1]
        cdef int room = (MOST_NODES - runs) // cells
        cdef double wanted = ceil(sqrt(1.2 * roughness / SMOOTH))
        if room < 2:
            return False
        pieces = <int>min(wanted, min(room, max(3, 3 * ZOOMING_NODES // (2 * cells))))
        self.spacing /= pieces
        for node in range(self.line.count - 1):
            if self.kept[node]:
                for piece in range(pieces + (not self.kept[node + 1])):
                    self.finer[count] = self.line.nodes[node] + piece * self.spacing
                    count += 1
        self.line.count = count
        memcpy(self.line.nodes, self.finer, count * sizeof(double))
        return True


cdef inline double tail_weight(const Observation* obs, double residual) noexcept nogil:
    """Student's density bends less than the Gaussian far out, and needs closer nodes at its peak."""
    cdef const NoiseModel* model = &obs.noise_model
    return 3 / rt_student_factor(model, residual * residual) if rt_is_heavy(model, residual) else 1
