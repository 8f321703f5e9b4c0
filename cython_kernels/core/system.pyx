"""A model in the form that kernels use."""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport INFINITY

from ..numerics.memory cimport Arena, address
from .program cimport Program

import numpy as np


@cython.final
cdef class System:
    def __init__(self, model, sensors, dict programs, dict facts):
        self.arena, self.programs = Arena(), programs
        self.n, self.input_count, self.sensor_count = len(model.states), len(model.inputs), len(sensors)
        self.widest = max([len(sensor.components) for sensor in sensors])
        self.noise_sources = len(model.noise[0])
        self.period, self.max_step = model.period or 0, model.max_step or INFINITY
        self.max_substeps = model.max_substeps
        self.is_angle, self.has_angles = self.arena.copy_ints(model.is_angle), any(model.is_angle)
        self.still, self.additive, self.linear_motion = facts["still"], facts["additive"], facts["linear_motion"]
        self.time_varying, self.input_scaled = facts["time_varying"], facts["input_scaled"]
        self.env_size = 1 + self.input_count + len(model.constants)
        self.env = self.arena.copy_doubles([0.0] * (1 + self.input_count) + list(model.constants))
        self.motion, self.linearised = programs["motion"], programs["linearised"]
        self.noise, self.noise_rate = programs.get("noise"), programs.get("noise_rate")
        self.measures = <PyObject**>self.arena.take(2 * self.sensor_count * sizeof(PyObject*))
        self.measures_linearised = self.measures + self.sensor_count
        for i in range(self.sensor_count):
            self.measures[i] = <PyObject*>programs[f"measure_{i}"]
            self.measures_linearised[i] = <PyObject*>programs[f"measure_linearised_{i}"]

    def evaluate(self, Program program not None, points, double t=0, inputs=None):
        """For set-up: the outputs at one point, or at each row of a matrix of points. Inputs default to 0."""
        cdef Py_ssize_t i
        rows = np.ascontiguousarray(points, dtype=np.float64)
        if rows.shape[rows.ndim - 1] != program.arguments:
            raise ValueError(f"the program takes {program.arguments} arguments, got shape {rows.shape}")
        env = np.array([self.env[i] for i in range(self.env_size)])
        env[0], env[1:1 + self.input_count] = t, 0 if inputs is None else inputs
        out = np.empty((*rows.shape[:rows.ndim - 1], program.outputs))
        cdef const double* x = <double*>address(rows)
        cdef const double* shared = <double*>address(env)
        cdef double* values = <double*>address(out)
        for i in range(out.size // max(program.outputs, 1)):
            program.run(x + i * program.arguments, shared, values + i * program.outputs)
        return out
