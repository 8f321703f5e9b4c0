"""The generated step of a Gaussian filter, compiled or interpreted."""

cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport uintptr_t

from ..core.program cimport Program
from ..core.reading cimport NO_SENSOR
from ..core.system cimport System
from .shortcut cimport ENV_ARRAY, OWNER_ARRAY, SCALAR_ARRAY, SPAN_SCALAR, Shortcut, WholeStep


@cython.final
cdef class CompiledStep(Shortcut):
    def __init__(self, System system not None, work, double longest, dict addresses):
        """`addresses` has a function for each sensor that has one, and for -1."""
        super().__init__(system, work, longest)
        for sensor, address in addresses.items():
            self.steps[<int>sensor] = <WholeStep><uintptr_t>address


cdef struct Stage:
    # A program, and the array and the index of each of its arguments and outputs. An output with no array must not be 0.
    PyObject* program
    int* reads
    int* writes


cdef struct Phase:
    int count
    Stage* stages


cdef enum:
    PREDICT_PHASE, STAY_PHASE, FINISH_PHASE, FIRST_UPDATE_PHASE


@cython.final
cdef class InterpretedStep(Shortcut):
    cdef Phase* phases
    cdef double* arguments
    cdef double* outputs
    cdef list programs

    def __init__(self, System system not None, work, double longest, dict phases):
        """`phases` has, by name, a program with its reads and writes for each statement."""
        cdef Phase* phase
        super().__init__(system, work, longest)
        names = ["predict", "stay", "finish", *[f"update_{sensor}" for sensor in range(system.sensor_count)]]
        self.phases, self.programs = <Phase*>self.arena.take(len(names) * sizeof(Phase)), []
        self.steps[NO_SENSOR] = interpret_step
        for index, name in enumerate(names):
            phase = &self.phases[<int>index]
            phase.stages = <Stage*>self.arena.take(len(phases.get(name, ())) * sizeof(Stage))
            for program, reads, writes in phases.get(name, ()):
                self.programs.append(program)
                phase.stages[phase.count] = Stage(
                    <PyObject*>program, self.arena.copy_ints(reads), self.arena.copy_ints(writes)
                )
                phase.count += 1
            if index >= FIRST_UPDATE_PHASE and name in phases:
                self.steps[<int>index - FIRST_UPDATE_PHASE] = interpret_step
        self.arguments = self.arena.doubles(max([program.arguments for program in self.programs]))
        self.outputs = self.arena.doubles(max([program.outputs for program in self.programs]))

    cdef bint run(self, int phase) noexcept nogil:
        cdef const Stage* stage
        cdef int index, i
        for index in range(self.phases[phase].count):
            stage = &self.phases[phase].stages[index]
            for i in range((<Program>stage.program).arguments):
                self.arguments[i] = self.arrays[stage.reads[2 * i]][stage.reads[2 * i + 1]]
            (<Program>stage.program).run(self.arguments, self.arrays[ENV_ARRAY], self.outputs)
            for i in range((<Program>stage.program).outputs):
                if stage.writes[2 * i] >= 0:
                    self.arrays[stage.writes[2 * i]][stage.writes[2 * i + 1]] = self.outputs[i]
                elif self.outputs[i] == 0:
                    return False
        return True

    cdef bint run_all(self) noexcept nogil:
        return (
            self.run(PREDICT_PHASE if self.arrays[SCALAR_ARRAY][SPAN_SCALAR] > 0 else STAY_PHASE)
            and (self.sensor < 0 or self.run(FIRST_UPDATE_PHASE + self.sensor))
            and self.run(FINISH_PHASE)
        )


cdef int interpret_step(double** arrays) noexcept nogil:
    return (<InterpretedStep><void*>arrays[OWNER_ARRAY]).run_all()
