cimport cython
from libc.math cimport M_PI, log

from ..core.kernel cimport Observation
from ..core.rules cimport rt_is_gaussian, rt_log_density
from ..core.system cimport System
from ..gaussian.split_and_merge cimport Part
from ..numerics.memory cimport Arena
from .atoms cimport Atoms
from .node_pool cimport NodePool

cdef enum:
    MOST_NODES = 128


@cython.final
cdef class LikelihoodLine:
    # One part and one reading, at nodes along the axis. At each node the other states are fused as a Gaussian.
    cdef System system
    cdef int n, axis
    cdef const Observation* obs

    cdef int count
    cdef double* nodes          # in the part's standard deviations from its mean
    cdef double* bases          # per node: the logarithm of the posterior's density, were the reading spot on
    cdef double* logs           # and as it is; minus infinity outside the formulas' domain
    cdef double* residuals         # a row of MOST_NODES per component: in standard deviations, given those before

    cdef Arena arena
    cdef Part part
    cdef double node_variance   # the share of the part's variance along the axis that the nodes carry
    cdef double* loading
    cdef double* rest           # the covariance at a node
    cdef int columns            # of its factor; 0 if the sensor reads no state that varies there
    cdef double* factor         # by columns
    cdef double* points
    cdef double* values         # per component: the residual and its loadings, as differences.pxd lays them out
    cdef double* variances
    cdef double* shares         # of the nodes in the part
    cdef double* small          # for one node's reading
    cdef double* work

    # `softness` is each node's own standard deviation along the axis, as a share of the part's.
    cdef void begin(self, const Observation* obs, Part part, bint reads_others, double softness) noexcept nogil

    # Fills the rows for the present nodes.
    cdef void weigh(self) noexcept nogil

    # After that, adds the part's predicted reading to the pool. The nodes must cover the part evenly.
    cdef void join(self, NodePool pool) noexcept nogil

    # Appends the posterior at a node as an atom with this weight.
    cdef void emit(self, int node, double weight, Atoms atoms) noexcept nogil

    cdef void measure(self) noexcept nogil
    cdef void read_node(self, int node, double* residual, double* cov) noexcept nogil


cdef inline double residual_cost(const Observation* obs, double residual) noexcept nogil:
    """How far the logarithm of a component's likelihood lies below its peak, for a residual in standard deviations."""
    if rt_is_gaussian(&obs.noise_model):
        return 0.5 * residual * residual
    return obs.noise_model.log_peak - rt_log_density(&obs.noise_model, 0, residual, 1)


cdef inline double gaussian_log_peak() noexcept nogil:
    return -0.5 * log(2 * M_PI)
