"""A model in the form that kernels use."""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport INFINITY, M_PI, remainder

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
        self.period, self.max_step = model.period or model.discrete, model.max_step or INFINITY
        self.max_substeps = model.max_substeps
        self.is_angle, self.has_angles = self.arena.copy_ints(model.is_angle), any(model.is_angle)
        self.still, self.additive, self.linear_motion = facts["still"], facts["additive"], facts["linear_motion"]
        self.time_varying = facts["time_varying"]
        self.env_size = 1 + self.input_count + len(model.constants)
        self.env = self.arena.copy_doubles([0.0] * (1 + self.input_count) + list(model.constants))
        self.dt_slot, self.nominal_slot, self.given_slot = model.dt_slot, model.nominal_slot, model.given_slot
        self.rotation_count, self.rotation_at = len(model.rotations), self.arena.copy_ints(model.rotations)
        self.motion, self.linearised = programs["motion"], programs["linearised"]
        self.noise, self.noise_rate = programs.get("noise"), programs.get("noise_rate")
        self.measures = <PyObject**>self.arena.take(3 * self.sensor_count * sizeof(PyObject*))
        self.measures_linearised = self.measures + self.sensor_count
        self.stds = self.measures_linearised + self.sensor_count
        for i in range(self.sensor_count):
            self.measures[i] = <PyObject*>programs[f"measure_{i}"]
            self.measures_linearised[i] = <PyObject*>programs[f"measure_linearised_{i}"]
            if f"std_{i}" in programs:
                self.stds[i] = <PyObject*>programs[f"std_{i}"]

    cdef void correct(
        self, int sensor, const double* x, Py_ssize_t stride, double* out, Py_ssize_t count
    ) noexcept nogil:
        cdef Py_ssize_t n = self.n, size = (<Program>self.measures[sensor]).outputs, i, c, k
        cdef const double* H = self.correction + n + size
        cdef double away
        for k in range(count):
            for c in range(size):
                out[c * stride + k] += self.correction[n + c]
            for i in range(n):
                away = x[i * stride + k] - self.correction[i]
                if self.is_angle[i]:
                    away = remainder(away, 2 * M_PI)
                for c in range(size):
                    out[c * stride + k] += H[c * n + i] * away

    cdef void correct_linearised(self, int sensor, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t size = (<Program>self.measures[sensor]).outputs, i
        self.correct(sensor, x, 1, out, 1)
        for i in range(size * self.n):
            out[size + i] += self.correction[self.n + size + i]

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
