"""The generated step of a Gaussian filter, compiled or interpreted."""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport fabs
from libc.stdint cimport uintptr_t
from libc.string cimport memcpy

from .program cimport Program
from .reading cimport NO_SENSOR
from .shortcut cimport SCALAR_ARRAY, SPAN_SCALAR, Route, Shortcut
from .system cimport System

ctypedef int (*WholeStep)(Route* route) noexcept nogil


@cython.final
cdef class CompiledStep(Shortcut):
    def __init__(self, System system not None, work, double longest, dict addresses):
        """`addresses` has a function for each sensor that has one, and for -1."""
        super().__init__(system, work, longest)
        for sensor, address in addresses.items():
            self.routes[<int>sensor].step = <WholeStep><uintptr_t>address


cdef struct Term:
    # result = product_sign a b + addend_sign c, in registers. Most of a step is this, so it needs no dispatch.
    int result, a, b, c
    double product_sign, addend_sign


cdef struct Move:
    # Comes after the first `terms` terms. In a load or a store, `a` is the array and `b` the index.
    int terms, kind, result, a, b, function


# In the order of rtfilter/_compiler/step/interpreter.py.
cdef enum:
    LOAD, STORE, REQUIRE, ABSOLUTE, QUOTIENT, AT_MOST, FUNCTION, END

cdef enum:
    PREDICT_PHASE, STAY_PHASE, FINISH_PHASE, FIRST_UPDATE_PHASE


@cython.final
cdef class InterpretedStep(Shortcut):
    cdef Term* terms
    cdef Move* moves
    cdef int* starts            # of each phase, its first move and its first term
    cdef double* registers
    cdef PyObject** functions
    cdef list programs

    def __init__(self, System system not None, double longest, assembly):
        cdef Py_ssize_t i
        super().__init__(system, (), longest)
        cdef bytes terms = assembly.terms
        self.terms = <Term*>memcpy(self.arena.take(len(terms)), <char*>terms, len(terms))
        self.moves, self.starts = <Move*>self.arena.copy_ints(assembly.moves), self.arena.copy_ints(assembly.starts)
        self.registers, self.programs = self.arena.copy_doubles(assembly.registers), assembly.functions
        self.functions = <PyObject**>self.arena.take(len(self.programs) * sizeof(PyObject*))
        for i in range(len(self.programs)):
            self.functions[i] = <PyObject*>self.programs[i]
        for sensor in assembly.sensors:
            self.routes[<int>sensor].step = interpret_step

    cdef bint run(self, double** arrays, int phase) noexcept nogil:
        cdef const Move* move = self.moves + self.starts[2 * phase]
        cdef const Term* term = self.terms + self.starts[2 * phase + 1]
        cdef const Term* stop
        cdef double* r = self.registers
        cdef double operands[2]
        while True:
            stop = self.terms + move.terms
            while term < stop:
                r[term.result] = term.product_sign * r[term.a] * r[term.b] + term.addend_sign * r[term.c]
                term += 1
            if move.kind == LOAD:
                r[move.result] = arrays[move.a][move.b]
            elif move.kind == STORE:
                arrays[move.a][move.b] = r[move.result]
            elif move.kind == REQUIRE:
                if r[move.result] == 0:
                    return False
            elif move.kind == ABSOLUTE:
                r[move.result] = fabs(r[move.a])
            elif move.kind == QUOTIENT:
                r[move.result] = r[move.a] / r[move.b]
            elif move.kind == AT_MOST:
                r[move.result] = r[move.a] <= r[move.b]
            elif move.kind == FUNCTION:
                operands[0], operands[1] = r[move.a], r[move.b]
                (<Program>self.functions[move.function]).run(operands, NULL, r + move.result)
            else:
                return True
            move += 1

    cdef bint run_all(self, Route* route) noexcept nogil:
        cdef int sensor = route - self.routes
        cdef double** arrays = route.arrays
        return (
            self.run(arrays, PREDICT_PHASE if arrays[SCALAR_ARRAY][SPAN_SCALAR] > 0 else STAY_PHASE)
            and (sensor == NO_SENSOR or self.run(arrays, FIRST_UPDATE_PHASE + sensor))
            and self.run(arrays, FINISH_PHASE)
        )


cdef int interpret_step(Route* route) noexcept nogil:
    return (<InterpretedStep>route.owner).run_all(route)
