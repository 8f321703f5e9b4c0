"""Runs straight-line code: through a compiled function, or in an interpreter."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport uintptr_t
from libc.string cimport memcpy


# The opcodes, and after them the two tables of functions, are in the order of OPERATIONS in rtfilter/_derive/code.py.
cdef enum:
    ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATE, FABS, SQRT, SEGMENT, ENTRY, FIRST_UNARY

cdef extern from "formula_math.h" nogil:
    """
    static double (*const UNARY[])(double) = {
        sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, asinh, acosh, atanh,
        exp, expm1, log, log10, log2, log1p, floor, ceil, erf, rt_sign, rt_reciprocal_or_zero,
    };
    static double (*const BINARY[])(double, double) = {
        pow, atan2, rt_min, rt_max, rt_sinc, rt_less, rt_less_equal, rt_when, rt_unless, rt_mod,
        rt_stumpff, rt_atan_root,
    };
    """
    double (**UNARY)(double) noexcept nogil
    double (**BINARY)(double, double) noexcept nogil
    const int UNARY_COUNT "((int)(sizeof UNARY / sizeof *UNARY))"
    double rt_segment(double x, const double* edges)
    double rt_entry(double index, const double* table)

cdef enum:
    MULTIPLY_FOR_NEXT = -1      # only the next instruction needs the product: it is a sum, and that its first operand
    LANES = 64


cdef class Program:
    def __init__(self, code):
        self.arguments, self.outputs, self.operations = code.arguments, len(code.outputs), code.operations
        self.blocks = code.blocks
        self.arena = Arena()

    @staticmethod
    def compiled(code, uintptr_t point, uintptr_t block):
        cdef Program program = Program(code)
        program.point, program.block = <PointFunction>point, <BlockFunction>block
        return program

    @staticmethod
    def interpreted(code, instructions, env_slots, output_registers, Py_ssize_t register_count):
        cdef Program program = Program(code)
        cdef Py_ssize_t i
        program.instructions = <Instruction*>program.arena.copy_ints(instructions)
        program.env_count, program.env_slots = len(env_slots), program.arena.copy_ints(env_slots)
        program.output_registers = program.arena.copy_ints(output_registers)
        # The tables follow the registers, so that an instruction can name one as it names an operand.
        entries = [entry for table in code.tables for entry in table]
        program.registers = program.arena.copy_doubles([0.0] * register_count + entries)
        for i, constant in enumerate(code.constants, program.arguments + program.env_count):
            program.registers[i] = constant
        if program.blocks:
            program.lanes = program.arena.doubles(register_count * LANES)
            for i in range(register_count * LANES):
                program.lanes[i] = program.registers[i // LANES]
        return program

    cdef void interpret(self, const double* x, const double* env, double* out) noexcept nogil:
        cdef double* registers = self.registers
        cdef Py_ssize_t arguments = self.arguments, i
        for i in range(arguments):
            registers[i] = x[i]
        for i in range(self.env_count):
            registers[arguments + i] = env[self.env_slots[i]]
        if self.operations:
            execute(self.instructions, self.instructions + self.operations, registers)
        # A Jacobian has more entries than operations, so the loop's own cost counts.
        cdef const int* sources = self.output_registers
        for i in range(0, self.outputs - 1, 2):
            out[i] = registers[sources[i]]
            out[i + 1] = registers[sources[i + 1]]
        if self.outputs & 1:
            out[self.outputs - 1] = registers[sources[self.outputs - 1]]

    cdef void run_block(
        self, const double* x, Py_ssize_t x_stride, const double* env, double* out, Py_ssize_t out_stride,
        Py_ssize_t count,
    ) noexcept nogil:
        cdef Py_ssize_t chunk, first, width, i, k
        cdef double* lanes = self.lanes
        if self.block != NULL:
            self.block(x, x_stride, env, out, out_stride, count)
            return
        for i in range(self.env_count):
            for k in range(min(count, LANES)):
                lanes[(self.arguments + i) * LANES + k] = env[self.env_slots[i]]
        for chunk in range((count + LANES - 1) // LANES):
            first = chunk * LANES
            width = min(count - first, LANES)
            for i in range(self.arguments):
                memcpy(lanes + i * LANES, x + i * x_stride + first, width * sizeof(double))
            for i in range(self.operations):
                apply_to_lanes(&self.instructions[i], lanes, width, self.registers)
            for i in range(self.outputs):
                memcpy(out + i * out_stride + first, lanes + self.output_registers[i] * LANES, width * sizeof(double))


cdef void execute(const Instruction* step, const Instruction* end, double* registers) noexcept nogil:
    cdef double a
    while step < end:
        a = registers[step.a]
        if step.opcode == MULTIPLY:
            a *= registers[step.b]
        elif step.opcode == MULTIPLY_FOR_NEXT:
            a = a * registers[step.b] + registers[step[1].b]
            step += 1
        elif step.opcode == ADD:
            a += registers[step.b]
        elif step.opcode == SUBTRACT:
            a -= registers[step.b]
        else:
            a = operate(step.opcode, a, registers + step.b)
        registers[step.result] = a
        step += 1


cdef double operate(int opcode, double a, const double* b) noexcept nogil:
    if opcode == DIVIDE:
        return a / b[0]
    if opcode >= FIRST_UNARY:
        return call_function(opcode - FIRST_UNARY, a, b[0])
    if opcode == NEGATE:
        return -a
    if opcode == FABS:
        return fabs(a)
    if opcode == SQRT:
        return sqrt(a)
    return rt_segment(a, b) if opcode == SEGMENT else rt_entry(a, b)


cdef inline double call_function(int index, double a, double b) noexcept nogil:
    return UNARY[index](a) if index < UNARY_COUNT else BINARY[index - UNARY_COUNT](a, b)


cdef void apply_to_lanes(
    const Instruction* step, double* lanes, Py_ssize_t width, const double* registers
) noexcept nogil:
    cdef int opcode = step.opcode
    cdef double* result = lanes + step.result * LANES
    cdef const double* a = lanes + step.a * LANES
    cdef const double* b = registers + step.b if opcode == SEGMENT or opcode == ENTRY else lanes + step.b * LANES
    cdef Py_ssize_t k
    if opcode == ADD:
        for k in range(width):
            result[k] = a[k] + b[k]
    elif opcode == SUBTRACT:
        for k in range(width):
            result[k] = a[k] - b[k]
    elif opcode == MULTIPLY or opcode == MULTIPLY_FOR_NEXT:
        for k in range(width):
            result[k] = a[k] * b[k]
    elif opcode == DIVIDE:
        for k in range(width):
            result[k] = a[k] / b[k]
    elif opcode >= FIRST_UNARY:
        for k in range(width):
            result[k] = call_function(opcode - FIRST_UNARY, a[k], b[k])
    else:
        for k in range(width):
            result[k] = operate(opcode, a[k], b)
