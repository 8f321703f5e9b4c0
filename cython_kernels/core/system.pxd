cimport cython
from cpython.object cimport PyObject

from ..numerics.memory cimport Arena
from .program cimport Program


@cython.final
cdef class System:
    # One filter's model: its programs, the values they read, and what is known of their form.
    cdef object spec                    # the FilterSpec, for the set-up of all that is built on this
    cdef readonly int n, input_count, sensor_count
    cdef readonly int widest            # components of the largest sensor
    cdef readonly int noise_sources     # columns of g
    cdef readonly double period         # 0 in continuous time; 1 for a map in dt
    cdef readonly double max_step       # infinite unless set
    cdef readonly int max_substeps      # the bound on the work of one prediction
    cdef int* is_angle
    cdef readonly bint has_angles

    cdef readonly bint still            # the state moves by its noise alone
    cdef readonly bint additive         # g does not depend on the state
    cdef readonly bint linear_motion    # the Jacobian of f does not depend on the state
    cdef readonly bint time_varying     # f or g depends on t
    cdef bint use_square_root                   # this step is being done again, since a kernel found it IMPRECISE

    # The time, the inputs, the constants. Before `update` the stepper sets the first two; during `predict` it
    # sets the inputs, and the kernel sets env[0] for each evaluation.
    cdef double* env
    cdef readonly int env_size
    # Places among the constants that change too, or -1: a map's dt, the nominal quaternions, given values.
    cdef readonly int dt_slot, nominal_slot, given_slot
    cdef readonly int rotation_count
    cdef int* rotation_at               # the first of each rotation's three states

    cdef Program motion                 # f: the drift or the transition; blocks
    cdef Program linearised             # f, its Jacobian by rows, D = g g'
    cdef Program noise                  # g by rows; blocks. None if additive
    cdef Program noise_rate             # the sum of the squared derivatives of g. None if additive
    cdef PyObject** measures            # per sensor, h; blocks
    cdef PyObject** measures_linearised  # per sensor, h and its Jacobian by rows
    cdef PyObject** stds                # per sensor, its std formulas; blocks. NULL if it has none
    cdef bint has_std_formulas
    cdef readonly dict programs
    cdef Arena arena

    # While this is not NULL, `measure` and its kin add offset + H (x - centre) to each of the sensor's components.
    # It holds the centre, an offset per component and H by rows.
    cdef const double* correction

    # Component c of point k is at out[c * stride + k].
    cdef void correct(
        self, int sensor, const double* x, Py_ssize_t stride, double* out, Py_ssize_t count
    ) noexcept nogil
    cdef void correct_linearised(self, int sensor, const double* x, double* out) noexcept nogil

    cdef inline void measure(self, int sensor, const double* x, double* out) noexcept nogil:
        (<Program>self.measures[sensor]).run(x, self.env, out)
        if self.correction != NULL:
            self.correct(sensor, x, 1, out, 1)

    cdef inline void measure_linearised(self, int sensor, const double* x, double* out) noexcept nogil:
        (<Program>self.measures_linearised[sensor]).run(x, self.env, out)
        if self.correction != NULL:
            self.correct_linearised(sensor, x, out)

    cdef inline void measure_block(
        self, int sensor, const double* x, Py_ssize_t stride, double* out, Py_ssize_t count
    ) noexcept nogil:
        (<Program>self.measures[sensor]).run_block(x, stride, self.env, out, stride, count)
        if self.correction != NULL:
            self.correct(sensor, x, stride, out, count)

    cdef inline void std_block(
        self, int sensor, const double* x, Py_ssize_t stride, double* out, Py_ssize_t count
    ) noexcept nogil:
        (<Program>self.stds[sensor]).run_block(x, stride, self.env, out, stride, count)
