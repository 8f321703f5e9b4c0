"""The native back end: builds a model's C with the host's compiler and loads it."""

import contextlib
import ctypes
import functools
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from .._derive.code import Code
from .._native.core import Program
from .._version import __version__
from . import cache
from .c_source import LONGEST_FUNCTION, translation_unit

_FLAGS = ("-shared", "-fPIC", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off")
# Optimising takes nearly a millisecond an operation.
_MOST_OPTIMISED = 15_000
_BUILD_SECONDS = 600
_loaded: dict[str, ctypes.CDLL] = {}


class BuildError(Exception):
    """This host cannot build or load the model."""


def load(codes: dict[str, Code]) -> dict[str, Program]:
    source = translation_unit(list(codes.values()))
    lengths = [len(code.steps) for code in codes.values()]
    level = "-O0" if sum(lengths) > _MOST_OPTIMISED else "-O1" if max(lengths) > LONGEST_FUNCTION else "-O3"
    flags = (*_FLAGS, level, *(["-march=native"] if platform.machine() == "x86_64" else []))
    name = cache.key(source, flags, _processor(), __version__) + ".so"
    if name not in _loaded:
        _loaded[name] = _open_cached(name) or _build(name, source, flags)

    def address(symbol: str) -> int:
        return ctypes.cast(getattr(_loaded[name], symbol), ctypes.c_void_p).value or 0

    return {
        label: Program.compiled(code, address(f"point_{i}"), address(f"block_{i}") if code.blocks else 0)
        for i, (label, code) in enumerate(codes.items())
    }


@functools.cache
def _processor() -> str:
    description = platform.machine()
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as info:
        for line in info:
            if line.startswith(("model name", "flags", "Features", "CPU part")):
                description += line
            elif not line.strip():
                break
    return description


def _open_cached(name: str) -> ctypes.CDLL | None:
    entry = cache.read(name)
    try:
        return ctypes.CDLL(str(entry[0])) if entry else None
    except OSError:
        return None


def _compiler() -> list[str]:
    commands = [shlex.split(os.environ["CC"])] if os.environ.get("CC", "").strip() else [["cc"], ["gcc"], ["clang"]]
    for command in commands:
        if shutil.which(command[0]):
            return command
    raise BuildError("no C compiler was found")


def _build(name: str, source: str, flags: tuple[str, ...]) -> ctypes.CDLL:
    compiler = _compiler()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            library = Path(scratch) / name
            library.with_suffix(".c").write_text(source)
            command = [*compiler, *flags, str(library.with_suffix(".c")), "-o", str(library), "-lm"]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_BUILD_SECONDS)
            if done.returncode:
                raise BuildError(f"{compiler[0]} failed: {done.stderr.strip()[:300]}")
            cache.write(name, library.read_bytes())
            return _open_cached(name) or ctypes.CDLL(str(library))
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BuildError(f"the model could not be built: {error}") from None
