"""Writes a simulation as a log that the same config reads back, its [log] table included."""

from decimal import Decimal
from pathlib import Path

import numpy as np

from .._config import Config
from .._config.log import log_names
from .._errors import InputError
from .._native.logs import format_rows
from .._trials.simulation import Simulation
from .._types import Array
from .chunk import Chunk
from .stamps import SECONDS
from .writer import table_output

_CHUNK_VALUES = 2**16
_BLOWN_UP = 1e150


def as_chunk(simulation: Simulation) -> Chunk:
    u, given = (part if part.shape[1] else None for part in (simulation.u, simulation.given))
    return Chunk(simulation.t, None, simulation.z, u, simulation.truth, given)


def write_simulation(path: Path, config: Config, simulation: Simulation, dt: float) -> None:
    finite = (np.abs(simulation.truth) < _BLOWN_UP).all(axis=1) & ~np.isinf(simulation.z).any(axis=1)
    if not finite.all():
        when = simulation.t[np.argmin(finite)]
        raise InputError(f"the simulated path blows up at t = {when:g}. Shorten --duration, or try another --seed")
    names = log_names(config.model, config.columns, config.given_columns)
    titles = [config.log.columns.get(name, name) for name in names]
    kept = [column for column, title in enumerate(titles) if title and titles.index(title) == column]
    unit = SECONDS[config.log.time_unit or "s"]
    t = _rounded(simulation.t / unit, dt / unit, (config.prior.t or 0) / unit)
    with table_output(path, [titles[column] for column in kept], config.log) as write:
        parts = (t, simulation.z, simulation.u, simulation.given, simulation.truth)
        step = 1 + _CHUNK_VALUES // len(titles)
        for rows in (slice(first, first + step) for first in range(0, len(t), step)):
            table = np.column_stack([part[rows] for part in parts])
            write(format_rows(t[rows], table[:, kept[1:]]))


def _rounded(t: Array, *terms: float) -> Array:
    """0.3 rather than 0.30000000000000004: stamps get no more decimals than the step and the start have."""
    decimals = max(-int(Decimal(f"{term:.15g}").as_tuple().exponent) for term in terms)
    return t.round(decimals) if 0 <= decimals <= 12 and np.abs(t).max() * 10**decimals < 1e14 else t
