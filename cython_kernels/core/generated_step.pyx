"""The generated step of a Gaussian filter, compiled or interpreted."""

cimport cython
from libc.stdint cimport uintptr_t
from libc.string cimport memcpy

from .fast_path cimport SCALAR_ARRAY, SPAN_SCALAR, FastPath, StepCall
from .program cimport operate
from .reading cimport NO_SENSOR
from .system cimport System

ctypedef int (*WholeStep)(StepCall* call) noexcept nogil


@cython.final
cdef class CompiledStep(FastPath):
    def __init__(self, System system not None, work, double longest, dict addresses):
        """`addresses` has a function for each sensor that has one, and for -1."""
        super().__init__(system, work, longest)
        for sensor, address in addresses.items():
            self.calls[<int>sensor].step = <WholeStep><uintptr_t>address


cdef struct Term:
    # result = sign a b + c, in registers. Most of a step is this, so it needs no dispatch.
    int result, a, b, c
    double sign


cdef struct Move:
    # Comes after the first `terms` terms. In a load or a store, `a` is the array and `b` the index.
    int terms, kind, result, a, b


# In the order of rtfilter/_compiler/step/interpreter.py. The other kinds are a Program's opcodes.
cdef enum:
    LOAD = -5
    BELOW, AT_MOST, STORE, END

cdef enum:
    PREDICT_PHASE, STAY_PHASE, FINISH_PHASE, FIRST_UPDATE_PHASE


@cython.final
cdef class InterpretedStep(FastPath):
    cdef Term* terms
    cdef Move* moves
    cdef int* starts            # of each phase, its first move
    cdef double* registers

    def __init__(self, System system not None, work, double longest, assembly):
        super().__init__(system, (), longest)
        cdef bytes terms = assembly.terms
        self.terms = <Term*>memcpy(self.arena.take(len(terms)), <char*>terms, len(terms))
        self.moves, self.starts = <Move*>self.arena.copy_ints(assembly.moves), self.arena.copy_ints(assembly.starts)
        self.registers = self.arena.copy_doubles([*work, *assembly.registers[len(work):]])
        for sensor in assembly.sensors:
            self.calls[<int>sensor].step = interpret_step

    cdef bint take(self, StepCall* call) noexcept nogil:
        cdef double** arrays = call.arrays
        cdef int sensor = call - self.calls
        cdef int update = FINISH_PHASE if sensor == NO_SENSOR else FIRST_UPDATE_PHASE + sensor
        cdef int phase = PREDICT_PHASE if arrays[SCALAR_ARRAY][SPAN_SCALAR] > 0 else STAY_PHASE
        while run_phase(self.moves + self.starts[phase], self.terms, self.registers, arrays):
            if phase == FINISH_PHASE:
                return True
            phase = FINISH_PHASE if phase == update else update
        return False


cdef inline bint run_phase(const Move* move, const Term* terms, double* r, double** arrays) noexcept nogil:
    """Whether its requirements hold. The first move only tells where its terms begin."""
    cdef const Term* term = terms + move.terms
    cdef const Term* stop
    move += 1
    while move.kind == LOAD:
        r[move.result] = arrays[move.a][move.b]
        move += 1
    while True:
        stop = terms + move.terms
        while term != stop:
            r[term.result] = term.sign * r[term.a] * r[term.b] + r[term.c]
            term += 1
        term = stop     # or the compiler works that out, in ten instructions
        if move.kind < 0:
            break
        r[move.result] = operate(move.kind, r[move.a], r + move.b)
        move += 1
    while move.kind == BELOW and r[move.a] < r[move.b]:
        move += 1
    while move.kind == AT_MOST and r[move.a] <= r[move.b]:
        move += 1
    while move.kind == STORE:
        arrays[move.a][move.b] = r[move.result]
        move += 1
    return move.kind == END


cdef int interpret_step(StepCall* call) noexcept nogil:
    return (<InterpretedStep>call.owner).take(call)
