"""The compiled modules; their sources are in cython_kernels/ and io/."""
