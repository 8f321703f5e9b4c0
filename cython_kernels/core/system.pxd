cimport cython
from cpython.object cimport PyObject

from ..numerics.memory cimport Arena
from .program cimport Program


@cython.final
cdef class System:
    # One filter's model: its programs, the values they read, and what is known of their form.
    cdef readonly int n, input_count, sensor_count
    cdef readonly int widest            # components of the largest sensor
    cdef readonly int noise_sources     # columns of g
    cdef readonly double period         # 0 in continuous time
    cdef readonly double max_step       # infinite unless set
    cdef readonly int max_substeps      # the bound on the work of one prediction
    cdef int* is_angle
    cdef readonly bint has_angles

    cdef readonly bint still            # the state moves by its noise alone
    cdef readonly bint additive         # g does not depend on the state
    cdef readonly bint linear_motion    # the Jacobian of f does not depend on the state
    cdef readonly bint time_varying     # f or g depends on t
    cdef readonly bint input_scaled     # the Jacobian of f, or g, depends on an input

    # The time, the inputs, the constants. Before `update` the stepper sets the first two; during `predict` it
    # sets the inputs, and the kernel sets env[0] for each evaluation.
    cdef double* env
    cdef int env_size

    cdef Program motion                 # f: the drift or the transition; blocks
    cdef Program linearised             # f, its Jacobian by rows, D = g g'
    cdef Program noise                  # g by rows; blocks. None if additive
    cdef Program noise_rate             # the sum of the squared slopes of g. None if additive
    cdef PyObject** measures            # per sensor, h; blocks
    cdef PyObject** measures_linearised  # per sensor, h and its Jacobian by rows
    cdef readonly dict programs
    cdef Arena arena

    cdef inline void measure(self, int sensor, const double* x, double* out) noexcept nogil:
        (<Program>self.measures[sensor]).run(x, self.env, out)

    cdef inline void measure_linearised(self, int sensor, const double* x, double* out) noexcept nogil:
        (<Program>self.measures_linearised[sensor]).run(x, self.env, out)

    cdef inline void measure_block(
        self, int sensor, const double* x, Py_ssize_t stride, double* out, Py_ssize_t count
    ) noexcept nogil:
        (<Program>self.measures[sensor]).run_block(x, stride, self.env, out, stride, count)
