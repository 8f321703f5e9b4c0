"""The moment filter of Luo, Jiao, Chiou and Yau (2016) for any model, on programs from _derive/moments/moment.py."""

cimport cython
from libc.string cimport memset

from ..core.kernel cimport residual_of
from ..core.rules cimport REPAIRED
from ..core.system cimport System
from ..numerics.linalg cimport copy_values, is_semidefinite

cdef double REALISABLE_SLACK = 1e-6
cdef int HALVINGS = 6


cdef class MomentFilter(MomentFlow):
    def __init__(self, System system not None, dict programs, list powers, matrix_slots):
        super().__init__(system, powers)
        self.programs, self.powers, self.higher_count = programs, powers, len(powers)
        self.gaussian, self.fuse, self.width = programs["gaussian"], programs["fuse"], programs["expand_0_0"].outputs
        self.expansions = <PyObject**>self.arena.take(system.sensor_count * system.widest * sizeof(PyObject*))
        for i in range(system.sensor_count * system.widest):
            name = f"expand_{i // system.widest}_{i % system.widest}"
            if name in programs:
                self.expansions[<int>i] = <PyObject*>programs[name]
        self.arguments = self.arena.doubles(self.fuse.arguments)
        self.result, self.other = self.arena.doubles(self.size + 2), self.arena.doubles(self.width)
        self.normal = self.arena.doubles(self.higher_count)
        self.side, self.matrix_slots = len(matrix_slots), self.arena.copy_ints(matrix_slots)
        self.matrix = self.arena.doubles(2 * self.side * self.side)

    def higher_powers(self):
        return list(self.powers)

    cdef void make_gaussian(self) noexcept nogil:
        memset(self.higher(), 0, self.higher_count * sizeof(double))
        self.add_gaussian(1)

    cdef void add_gaussian(self, double factor) noexcept nogil:
        cdef double* higher = self.higher()
        cdef int i
        self.gaussian.run(self.state, self.system.env, self.normal)
        for i in range(self.higher_count):
            higher[i] += factor * self.normal[i]

    @cython.final
    cdef inline void expand(self, const Observation* obs, int k, double* out) noexcept nogil:
        cdef PyObject* program = self.expansions[obs.sensor * self.system.widest + obs.index[k]]
        (<Program>program).run(self.state, self.system.env, out)
        out[0] = residual_of(obs, k, out[0])

    @cython.final
    cdef inline void fuse_component(self, Observation* obs, int k) noexcept nogil:
        """Runs `fuse` on one decorrelated component, expanded about the present mean, into `result`."""
        cdef double* expansion = self.arguments + self.size
        cdef int i, j
        copy_values(self.arguments, self.state, self.size)
        self.expand(obs, k, expansion)
        for j in range(k if obs.whitening != NULL else 0):
            self.expand(obs, j, self.other)
            for i in range(self.width):
                expansion[i] += obs.whitening[k * obs.count + j] * self.other[i]
        expansion[self.width], obs.innovation[k] = obs.variance[k], expansion[0]
        self.fuse.run(self.arguments, self.system.env, self.result)

    cdef bint has_no_negative_square(self, const double* moments) noexcept nogil:
        """Every square has a mean of at least 0. In one state this implies the bounds of Lemma 3.6."""
        cdef int side = self.side, i, slot
        for i in range(side * side):
            slot = self.matrix_slots[i]
            self.matrix[i] = moments[slot] if slot >= 0 else slot + 2
        for i in range(side):
            self.matrix[i * side + i] = self.matrix[i * side + i] * (1 + REALISABLE_SLACK) + 1e-290
        return is_semidefinite(side, self.matrix, self.matrix + side * side)

    cdef int approach_gaussian(self) noexcept nogil:
        cdef double* higher = self.higher()
        cdef int i
        self.gaussian.run(self.state, self.system.env, self.normal)
        for _ in range(HALVINGS):
            for i in range(self.higher_count):
                higher[i] = (higher[i] + self.normal[i]) / 2
            if self.is_realisable(self.state):
                return REPAIRED
        self.restart()
        return REPAIRED
