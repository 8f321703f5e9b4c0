"""Builds an exported filter with the host's compiler, and runs rows through it."""

import ctypes
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._api.filter import Result
from .._compiler import toolchain
from .._config import Config
from .._errors import InputError
from .._logs import Chunk
from .._types import Array
from . import Exported, text


class HostFilter:
    def __init__(self, exported: Exported, flags: Sequence[str] = ("-std=c99", "-O1")) -> None:
        self._config = exported.config
        with tempfile.TemporaryDirectory() as folder:
            source, _ = exported.write(Path(folder) / "filter")
            driver = f'#include "filter/{exported.name}.h"\n{text.renamed(text.part("rows"), exported.name)}'
            try:
                library = Path(folder) / "rows.so"
                toolchain.build(toolchain.find(), driver, [*flags, "-shared", "-fPIC", str(source)], library)
            except toolchain.BuildError as error:
                raise InputError(f"--check builds the C, but {error}") from None
            self._library = ctypes.CDLL(str(library))
        self.state = np.zeros(self._library.size_of_state(), np.uint8)
        self._library.start_rows(self.state.ctypes)

    def run(self, rows: Array) -> Result:
        """The rows are as `rows_of` gives them."""
        rows = np.ascontiguousarray(rows, float)
        answers = np.empty((len(rows), sum(_widths(self._config))))
        self._library.run_rows(self.state.ctypes, ctypes.c_long(len(rows)), rows.ctypes, answers.ctypes)
        return result_of(self._config, answers)


def rows_of(chunk: Chunk, origin_ns: int | None = None) -> Array:
    """t, u, z and given. Exact stamps may count from an origin: a double holds a date only to 0.2 microseconds."""
    t = chunk.t if chunk.t_ns is None or origin_ns is None else (chunk.t_ns - origin_ns) / 1e9
    return np.column_stack([part for part in (t, chunk.u, chunk.z, chunk.given) if part is not None])


def result_of(config: Config, answers: Array) -> Result:
    """From the answers of c/rows.h."""
    status, mean, cov, outputs, stds, modes = np.split(answers, np.cumsum(_widths(config))[:-1], axis=1)
    n = len(config.model.states)
    return Result(mean, cov.reshape(-1, n, n), status[:, 0].astype(np.intc), np.nan, None, outputs, stds, modes)


def _widths(config: Config) -> list[int]:
    model = config.model
    return [1, len(model.mean_names), len(model.states) ** 2, len(model.outputs), len(model.outputs), len(config.modes)]
