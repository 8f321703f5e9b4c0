from ..numerics.memory cimport Arena
from .affine_map cimport AffineMap

cdef extern from *:
    # Overlaps of a density with itself one cell further. A Gaussian's is exp(-1 / (4 variance)), in cells.
    const double RESOLVED "0.62"        # a standard deviation of 0.72 cells
    const double WELL_RESOLVED "0.85"   # 1.24 cells
    # Shares of the whole mass.
    const double HEAVY_EDGE "1e-4"
    const double NOTABLE "1e-3"


cdef struct Window:
    # With the masses that follow it, this is the density as a kernel's state holds it.
    AffineMap mapping         # from cells, counted from the lattice's middle, to states
    double trust        # masses below this share of the peak are not to be relied on
    double lost_mass        # 1 if something was lost that no estimate has yet been flagged for

    # What `survey` found, in cells. It is always up to date with the masses.
    double mean[3]
    double cov[9]
    double overlap      # the least of any axis
    double peak
    double total
    double edge         # the share of the mass in the outermost cells


cdef struct Box:
    double low[3]
    double high[3]


cdef struct Lattice:
    # A density as masses on `side` points per axis. The last axis is contiguous; points are a row per axis.
    int n
    Py_ssize_t side, size
    double half            # the outermost cell
    double tail            # the share of the peak down to which the window holds the density
    double depth           # the squared distance, in standard deviations, at which a Gaussian is that low
    double fill            # of an axis, by the density, after the window is fitted
    double least_fill      # below which it is fitted again
    double least_overlap   # below which a window closes in on a posterior
    Window* window         # these two point into the state, and hold from `attach` to the end of a kernel's call
    double* masses

    double* cells
    double* points         # work space for n rows
    double* values         # and for one

    # The density as it was at `remember`: logarithms of its masses over their peak.
    double* logs
    Window source
    double precision[9]

    # From `trace`: cells spread over the density's support and all along its boundary, with their masses.
    double* samples
    double* sample_masses
    double* moved          # work space for n + 1 rows of samples
    Py_ssize_t sample_count, most_samples


cdef Lattice* new_lattice(Arena arena, int n, Py_ssize_t side, double tail, double fill, double least_fill) except NULL
cdef void attach(Lattice* lattice, double* state) noexcept nogil
cdef void survey(Lattice* lattice) noexcept nogil
cdef void read_moments(Lattice* lattice, double* mean, double* cov) noexcept nogil
cdef double feature_variance(Lattice* lattice) noexcept nogil

cdef void trace(Lattice* lattice, double level) noexcept nogil
cdef Box bound(Lattice* lattice, const double* samples) noexcept nogil
cdef Box support(Lattice* lattice, const AffineMap* basis, double level) noexcept nogil

# Shifts and stretches those axes of the basis that do not suit the box, which is in its coordinates.
# Returns whether the basis, then, differs from the present cells.
cdef bint fit(Lattice* lattice, AffineMap* basis, const Box* box, double least_fill, double* stretch) noexcept nogil
cdef AffineMap whitening(Lattice* lattice) noexcept nogil

cdef void remember(Lattice* lattice) noexcept nogil
cdef void look_up(Lattice* lattice, const double* where, double* out, Py_ssize_t count) noexcept nogil
cdef void look_up_map(Lattice* lattice, const AffineMap* to_source, double* out) noexcept nogil

# Sets the masses from logarithms, which it overwrites, and returns the largest.
cdef double adopt(Lattice* lattice, double* logs) noexcept nogil
cdef void check_mass(Lattice* lattice, double log_peak, double volume) noexcept nogil
cdef void reframe(Lattice* lattice, const AffineMap* to_old) noexcept nogil


cdef inline Py_ssize_t masses_offset() noexcept nogil:
    return (sizeof(Window) // sizeof(double) + 7) & ~7
