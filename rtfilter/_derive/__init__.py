"""Symbolic derivations. SymPy is imported here alone, and only when the cache misses."""
