"""The Python API: a config assembled into a filter, and what can be asked of it."""
