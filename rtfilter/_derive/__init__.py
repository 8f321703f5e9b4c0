"""From formulas to straight-line code. Only the package `text`, which prints equations, imports SymPy."""
