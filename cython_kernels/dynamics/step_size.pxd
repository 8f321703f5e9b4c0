cimport cython

from ..core.system cimport System
from ..numerics.memory cimport Arena
from .flow cimport Flow


@cython.final
cdef class StepSizeController:
    # What the drift and the noise do two standard deviations from the mean, where a path through the mean is blind.
    # `moments` is a mean and then a covariance, of which only the diagonal is read.

    # Of the latest `longest_step`.
    cdef double bend            # how much the drift's Jacobian differs across the spread, as a rate
    cdef bint curves_noise      # whether the step's own noise feels the drift's curvature
    cdef double carried         # the largest share of a variance that is the step's noise, come through other states
    cdef int most_cuts          # curvature alone cuts no step below this share of the time left; 0 for the default

    cdef System system
    cdef Flow flow
    cdef int n
    cdef Arena arena
    cdef double* centre         # the linearisation at the mean
    cdef double* noise          # per state: the variance that a step adds by noise,
    cdef double* drift          # that of its deviation's move under the drift,
    cdef double* deviation      # and the standard deviation after both
    cdef double* renewal        # the sum of the first two
    cdef double* probe
    cdef double* loudness       # the mean of D over the probes, less its value at the centre
    cdef double* fading         # the rate at which a state's leftover loses its memory
    cdef double* leftover
    cdef double* work
    cdef double curvature, effect, freshest, notable

    # `sampled` is for points that take their noise in lumps.
    cdef double longest_step(self, const double* moments, double t, double left, bint sampled) noexcept nogil

    # A Gaussian filter takes what its Jacobian leaves unexplained for noise. But in a state that only sums the
    # curvature of others, one substep's leftover repeats the last's: this widens `scatter`, its covariance over h.
    cdef void forget_leftover(self) noexcept nogil
    cdef void propagate_leftover(self, const double* F, double* scatter, double h) noexcept nogil

    # Whether curvature that a Gaussian closure drops would have added more variance than a prediction ended with.
    cdef bint hides_variance(self, const double* before, const double* after, double t, double dt) noexcept nogil

    cdef void grow(self, const double* cov, double h) noexcept nogil
    cdef double probe_side(self, const double* mean, double t, double h, int side) noexcept nogil
    cdef void weigh_curvature(self, const double* mean, int i, double h, double whole, double missed) noexcept nogil
    cdef double lumpiness(self, double h) noexcept nogil
    cdef double phase_range(self, const double* mean, double t) noexcept nogil
    cdef bint hides_along(self, const double* after, double t, double dt) noexcept nogil
