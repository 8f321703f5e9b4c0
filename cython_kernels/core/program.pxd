cimport cython

from ..numerics.memory cimport Arena

ctypedef void (*PointFunction)(const double* x, const double* env, double* out) noexcept nogil
ctypedef void (*BlockFunction)(
    const double* x, Py_ssize_t x_stride, const double* env, double* out, Py_ssize_t out_stride, Py_ssize_t count
) noexcept nogil


cdef struct Instruction:
    int opcode
    int result
    int a
    int b


# Any operation but a sum, a difference or a product. `b` is the second operand's register, or the start of a table.
cdef double operate(int opcode, double a, const double* b) noexcept nogil


@cython.final
cdef class Program:
    # Straight-line code, compiled or interpreted. Its outputs must not overlap its arguments.
    cdef readonly int arguments, outputs, operations
    cdef readonly bint blocks
    cdef PointFunction point
    cdef BlockFunction block

    cdef Arena arena
    cdef Instruction* instructions
    cdef int env_count
    cdef int* env_slots
    cdef int* output_registers
    cdef double* registers
    cdef double* lanes

    cdef void interpret(self, const double* x, const double* env, double* out) noexcept nogil

    # Argument i of point k is x[i * x_stride + k], and the outputs are laid out alike. Needs `blocks`.
    cdef void run_block(
        self, const double* x, Py_ssize_t x_stride, const double* env, double* out, Py_ssize_t out_stride,
        Py_ssize_t count,
    ) noexcept nogil

    cdef inline void run(self, const double* x, const double* env, double* out) noexcept nogil:
        if self.point != NULL:
            self.point(x, env, out)
        else:
            self.interpret(x, env, out)
