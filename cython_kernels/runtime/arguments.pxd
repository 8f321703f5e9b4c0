# Copies a float, or a flat list, tuple or array of floats, if it has this size and holds no infinity.
cdef bint read_floats(object given, double* out, Py_ssize_t size) except -1
