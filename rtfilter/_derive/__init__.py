"""From formulas to straight-line code. SymPy is imported here alone, and only when the cache misses."""
