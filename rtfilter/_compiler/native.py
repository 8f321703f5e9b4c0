"""The native back end: emits C, builds it with the host's compiler and loads it."""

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

from .._native.program import Program
from .._version import __version__
from . import cache
from .code import OPERATIONS, Code

_FLAGS = ("-shared", "-fPIC", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off")
_LARGE_PROGRAM = 4000
_BUILD_SECONDS = 600
_loaded: dict[str, ctypes.CDLL] = {}


class BuildError(Exception):
    """This host cannot build or load the model."""


def load(codes: dict[str, Code]) -> dict[str, Program]:
    header = Path(__file__).with_name("formula_math.h").read_text()
    source = header + "".join(_emit(index, code) for index, code in enumerate(codes.values()))
    # Optimising a very long function takes far longer than it saves.
    level = "-O3" if max(len(code.steps) for code in codes.values()) < _LARGE_PROGRAM else "-O1"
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


def _emit(index: int, code: Code) -> str:
    text = (
        f"void point_{index}(const double *restrict x, const double *restrict env, double *restrict out) {{\n"
        f"{_body(code, 'x[{}]', 'out[{}]')}}}\n"
    )
    if code.blocks:
        text += (
            f"void block_{index}(const double *restrict x, long x_stride, const double *restrict env,\n"
            "    double *restrict out, long out_stride, long count) {\n#pragma GCC ivdep\n"
            "for (long k = 0; k < count; k++) {\n"
            f"{_body(code, 'x[{} * x_stride + k]', 'out[{} * out_stride + k]')}}}}}\n"
        )
    return text


def _body(code: Code, argument: str, output: str) -> str:
    lines = []
    zero = None
    for i, (name, a, b) in enumerate(code.steps):
        if name == "constant":
            value = code.constants[a].hex().replace("nan", "NAN").replace("inf", "INFINITY")
            zero = i if code.constants[a] == 0 else zero
        elif name in OPERATIONS:
            value = OPERATIONS[name].format(f"v{a}", f"v{b}")
        else:
            value = argument.format(a) if name == "argument" else f"env[{a}]"
        lines.append(f"const double v{i} = {value};\n")
    # Large Jacobians are mostly zeros, which one loop writes in less code.
    sparse = sum(value == zero for value in code.outputs) > 64
    if sparse:
        lines.append(f"for (long i = 0; i < {len(code.outputs)}; i++) {output.format('i')} = 0;\n")
    lines += [f"{output.format(i)} = v{v};\n" for i, v in enumerate(code.outputs) if not (sparse and v == zero)]
    return "".join(lines)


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
