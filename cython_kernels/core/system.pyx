"""A model in the form that kernels use."""

from libc.math cimport M_PI, remainder

from ..numerics.memory cimport address

import numpy as np


cdef class System:
    def __init__(self, spec, dict programs):
        self.spec, self.programs, self.arena = spec, programs, Arena()
        self.n, self.input_count, self.sensor_count = len(spec.is_angle), len(spec.held_backward), len(spec.sensors)
        self.widest, self.noise_sources = max([sensor_spec.size for sensor_spec in spec.sensors]), spec.noise_sources
        self.period = 1 if spec.is_map_in_dt else spec.period
        self.max_step, self.max_substeps = spec.max_step, spec.max_substeps
        self.is_angle, self.has_angles = self.arena.copy_ints(spec.is_angle), any(spec.is_angle)
        self.still, self.additive = spec.still, spec.additive
        self.linear_motion, self.time_varying = spec.linear_motion, spec.time_varying
        self.env_size, self.env = len(spec.env), self.arena.copy_doubles(spec.env)
        self.dt_slot, self.nominal_slot, self.given_slot = spec.dt_slot, spec.nominal_slot, spec.given_slot
        self.rotation_count, self.rotation_at = len(spec.rotations), self.arena.copy_ints(spec.rotations)
        self.motion, self.linearised = programs["motion"], programs["linearised"]
        self.noise, self.noise_rate = programs.get("noise"), programs.get("noise_rate")
        self.measures = <PyObject**>self.arena.take(3 * self.sensor_count * sizeof(PyObject*))
        self.measures_linearised = self.measures + self.sensor_count
        self.stds = self.measures_linearised + self.sensor_count
        for i in range(self.sensor_count):
            self.measures[i] = <PyObject*>programs[f"measure_{i}"]
            self.measures_linearised[i] = <PyObject*>programs[f"measure_linearised_{i}"]
            if f"std_{i}" in programs:
                self.stds[i], self.has_std_formulas = <PyObject*>programs[f"std_{i}"], True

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
