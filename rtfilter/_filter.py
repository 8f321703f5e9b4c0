"""Stored pickles name these objects here, so they stay reachable."""

from ._api.filter import Filter, Forecast, Result, _unpickle

__all__ = ["Filter", "Forecast", "Result", "_unpickle"]
