"""Runs straight-line code: through a compiled function, or in an interpreter."""

cimport cython
from libc cimport math
from libc.stdint cimport uintptr_t
from libc.string cimport memcpy

from ..numerics.memory cimport Arena


cdef extern from "formula_math.h" nogil:
    double rt_min(double a, double b)
    double rt_max(double a, double b)
    double rt_sinc(double x, double order)
    double rt_sign(double a)
    double rt_reciprocal_or_zero(double a)
    double rt_less(double a, double b)
    double rt_less_equal(double a, double b)
    double rt_when(double condition, double a)
    double rt_unless(double condition, double a)
    double rt_mod(double a, double b)
    double rt_stumpff(double s, double order)
    double rt_atan_root(double s, double order)
    double rt_segment(double x, const double* edges)
    double rt_entry(double index, const double* table)


# In the order of OPERATIONS in rtfilter/_derive/code.py.
cdef enum:
    ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATE, POWER, SIN, COS, TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH
    EXP, LOG, SQRT, FABS, ATAN2, MIN, MAX, SINC, SIGN, RECIPROCAL_OR_ZERO
    FLOOR, CEIL, LOG10, LOG2, LOG1P, EXPM1, ASINH, ACOSH, ATANH, ERF
    LESS, LESS_EQUAL, WHEN, UNLESS, MOD, STUMPFF, ATAN_ROOT, SEGMENT, ENTRY

cdef enum:
    MULTIPLY_FOR_NEXT = -1      # only the next instruction needs the product: it is a sum, and that its first operand
    LANES = 64


@cython.final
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
    if opcode == FABS:
        return math.fabs(a)
    if opcode == SIN:
        return math.sin(a)
    if opcode == COS:
        return math.cos(a)
    return apply(opcode, a, b[0]) if opcode < SEGMENT else look_up(opcode, a, b)


cdef void apply_to_lanes(
    const Instruction* step, double* lanes, Py_ssize_t width, const double* registers
) noexcept nogil:
    cdef double* result = lanes + step.result * LANES
    cdef const double* a = lanes + step.a * LANES
    cdef const double* b = registers + step.b if step.opcode >= SEGMENT else lanes + step.b * LANES
    cdef Py_ssize_t k
    if step.opcode == ADD:
        for k in range(width):
            result[k] = a[k] + b[k]
    elif step.opcode == SUBTRACT:
        for k in range(width):
            result[k] = a[k] - b[k]
    elif step.opcode == MULTIPLY or step.opcode == MULTIPLY_FOR_NEXT:
        for k in range(width):
            result[k] = a[k] * b[k]
    elif step.opcode == DIVIDE:
        for k in range(width):
            result[k] = a[k] / b[k]
    elif step.opcode == SIN:
        for k in range(width):
            result[k] = math.sin(a[k])
    elif step.opcode == COS:
        for k in range(width):
            result[k] = math.cos(a[k])
    elif step.opcode >= SEGMENT:
        for k in range(width):
            result[k] = look_up(step.opcode, a[k], b)
    else:
        for k in range(width):
            result[k] = apply(step.opcode, a[k], b[k])


cdef inline double look_up(int opcode, double a, const double* table) noexcept nogil:
    return rt_segment(a, table) if opcode == SEGMENT else rt_entry(a, table)


cdef double apply(int opcode, double a, double b) noexcept nogil:
    """The rarer operations. The callers do the others themselves, which saves a call."""
    if opcode == NEGATE:
        return -a
    elif opcode == POWER:
        return math.pow(a, b)
    elif opcode == TAN:
        return math.tan(a)
    elif opcode == ASIN:
        return math.asin(a)
    elif opcode == ACOS:
        return math.acos(a)
    elif opcode == ATAN:
        return math.atan(a)
    elif opcode == SINH:
        return math.sinh(a)
    elif opcode == COSH:
        return math.cosh(a)
    elif opcode == TANH:
        return math.tanh(a)
    elif opcode == EXP:
        return math.exp(a)
    elif opcode == LOG:
        return math.log(a)
    elif opcode == SQRT:
        return math.sqrt(a)
    elif opcode == FABS:
        return math.fabs(a)
    elif opcode == ATAN2:
        return math.atan2(a, b)
    elif opcode == MIN:
        return rt_min(a, b)
    elif opcode == MAX:
        return rt_max(a, b)
    elif opcode == SINC:
        return rt_sinc(a, b)
    elif opcode == SIGN:
        return rt_sign(a)
    elif opcode == RECIPROCAL_OR_ZERO:
        return rt_reciprocal_or_zero(a)
    elif opcode == FLOOR:
        return math.floor(a)
    elif opcode == CEIL:
        return math.ceil(a)
    elif opcode == LOG10:
        return math.log10(a)
    elif opcode == LOG2:
        return math.log2(a)
    elif opcode == LOG1P:
        return math.log1p(a)
    elif opcode == EXPM1:
        return math.expm1(a)
    elif opcode == ASINH:
        return math.asinh(a)
    elif opcode == ACOSH:
        return math.acosh(a)
    elif opcode == ATANH:
        return math.atanh(a)
    elif opcode == ERF:
        return math.erf(a)
    elif opcode == LESS:
        return rt_less(a, b)
    elif opcode == LESS_EQUAL:
        return rt_less_equal(a, b)
    elif opcode == WHEN:
        return rt_when(a, b)
    elif opcode == UNLESS:
        return rt_unless(a, b)
    elif opcode == MOD:
        return rt_mod(a, b)
    elif opcode == STUMPFF:
        return rt_stumpff(a, b)
    elif opcode == ATAN_ROOT:
        return rt_atan_root(a, b)
    return math.NAN
