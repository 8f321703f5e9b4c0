"""The native back end: builds a model's C with the host's compiler and loads it."""

import contextlib
import ctypes
import functools
import platform
import tempfile
from pathlib import Path

from .._derive.code import Code
from .._native.core import Program
from .._version import __version__
from . import cache, toolchain
from .c_source import LONGEST_FUNCTION, translation_unit
from .toolchain import BuildError as BuildError

_FLAGS = ("-shared", "-fPIC", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off")
# Optimising takes nearly a millisecond an operation.
_MOST_OPTIMISED = 15_000
_MOST_COMPILED = 250_000
_loaded: dict[str, ctypes.CDLL] = {}


def load(codes: dict[str, Code]) -> dict[str, Program]:
    lengths = [len(code.steps) for code in codes.values()]
    if sum(lengths) + max(sum(map(len, code.tables)) for code in codes.values()) // 10 > _MOST_COMPILED:
        raise BuildError(f"the model is too long to compile: the limit is {_MOST_COMPILED} operations")
    level = "-O0" if sum(lengths) > _MOST_OPTIMISED else "-O1" if max(lengths) > LONGEST_FUNCTION else "-O3"
    built = library(translation_unit(list(codes.values())), (level,))
    return {
        label: Program.compiled(code, address(built, f"point_{i}"), address(built, f"block_{i}") if code.blocks else 0)
        for i, (label, code) in enumerate(codes.items())
    }


def library(source: str, flags: tuple[str, ...]) -> ctypes.CDLL:
    """Built for this processor, or taken from the cache. The flags come last, so they override the usual ones."""
    flags = (*_FLAGS, *(["-march=native"] if platform.machine() == "x86_64" else []), *flags)
    key = cache.key(source, flags, _processor(), __version__)
    try:
        compiler = toolchain.find()
    except BuildError:
        # A host without a compiler can use a cache that was filled while it had one.
        last = cache.read(key + ".last")
        if last and (kept := _open_cached(last[1].decode())):
            return kept
        raise
    name = cache.key(key, compiler) + ".so"
    if name not in _loaded:
        _loaded[name] = _open_cached(name) or _build(name, key, compiler, source, flags)
    return _loaded[name]


def address(built: ctypes.CDLL, symbol: str) -> int:
    if not hasattr(built, symbol):
        raise BuildError(f"what the C compiler built lacks the function {symbol}")
    return ctypes.cast(getattr(built, symbol), ctypes.c_void_p).value or 0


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


def _build(name: str, key: str, compiler: toolchain.Compiler, source: str, flags: tuple[str, ...]) -> ctypes.CDLL:
    try:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / name
            toolchain.build(compiler, source, flags, path)
            cache.write(name, path.read_bytes())
            built = _open_cached(name) or ctypes.CDLL(str(path))
    except OSError as error:
        raise BuildError(f"the model could not be built with {compiler.command[0]}: {error}") from None
    cache.write(key + ".last", name.encode())
    return built
