"""Reads the plain arguments of `step` without the cost of NumPy's conversions."""

from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.object cimport PyObject
from libc.math cimport isinf
from libc.string cimport memcpy

import numpy as np

cdef type ndarray = np.ndarray
cdef object float64 = np.dtype(np.float64)


cdef bint read_floats(object given, double* out, Py_ssize_t size) except -1:
    cdef Py_ssize_t i
    if type(given) is ndarray:
        if not read_array(<ArrayHead*><PyObject*>given, out, size):
            return False
    elif type(given) is list or type(given) is tuple:
        if len(given) != size:
            return False
        for i in range(size):
            item = given[i]
            if not isinstance(item, float):
                return False
            out[i] = PyFloat_AS_DOUBLE(item)
    elif size == 1 and isinstance(given, float):
        out[0] = PyFloat_AS_DOUBLE(given)
    else:
        return False
    for i in range(size):
        if isinf(out[i]):
            return False
    return True


cdef struct ArrayHead:
    # How an ndarray begins in NumPy's binary interface. The buffer protocol would cost as much as a small EKF's step.
    PyObject object_head
    char* data
    int dimensions
    Py_ssize_t* shape
    Py_ssize_t* strides
    PyObject* base
    PyObject* dtype


cdef inline bint read_array(const ArrayHead* array, double* out, Py_ssize_t size) noexcept:
    cdef Py_ssize_t i
    # A NumPy with another layout fails the first test, and takes the slow path.
    if array.dtype != <PyObject*>float64 or array.dimensions != 1 or array.shape[0] != size:
        return False
    for i in range(size):
        memcpy(out + i, array.data + i * array.strides[0], sizeof(double))
    return True
