"""Turns the parts in c/ into the text of one filter: only what it uses, in its precision and under its name."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from .._derive.code import OPERATIONS
from .._errors import ConfigError

_COMMENT = re.compile(r"(/\*.*?\*/)", re.DOTALL)
_STATIC = re.compile(
    r"^(?:/\*(?:(?!\*/).)*\*/\n)?static [\w ]*?(?P<name>\w+)(?P<kind>[(\[])(?:[^\n]*[;}]\n|.*?^};?\n)",
    re.DOTALL | re.MULTILINE,
)
_LIBM = {name for form in OPERATIONS.values() for name in re.findall(r"^(?!rt_)(\w+)\(", form)} | {"fmod"}
_IN_DOUBLE = re.compile(rf"(?<![\w.])(?:\d+\.\d*(?:e[-+]?\d+)?|\d+e[-+]?\d+)|\b(?:{'|'.join(sorted(_LIBM))})(?=\()")
_SINGLE = np.finfo(np.float32)


def part(name: str) -> str:
    return (Path(__file__).parent / "c" / f"{name}.h").read_text()


def shared_rules() -> str:
    """The headers that the kernels include, without their opening comments and guards, in the export's precision."""
    folder = Path(__file__).parents[1] / "_compiler"
    wholes = [(folder / f"{name}.h").read_text() for name in ("formula_math", "noise_model", "step_rules")]
    bodies = [whole[whole.index("\n", whole.rindex("#include")) : whole.rindex("#endif")] for whole in wholes]
    return _outside_comments("".join(bodies), lambda code: re.sub(r"\bdouble\b", "real", code))


def chosen(text: str, flags: Mapping[str, object]) -> str:
    """Resolves each `#if FLAG` and `#if !FLAG`."""
    kept: list[str] = []
    holds: list[bool] = []
    for line in text.splitlines(keepends=True):
        if line.startswith("#if "):
            flag = line.split()[1]
            holds.append(bool(flags[flag.lstrip("!")]) != flag.startswith("!"))
        elif holds and line.startswith("#else"):
            holds[-1] = not holds[-1]
        elif holds and line.startswith("#endif"):
            holds.pop()
        elif all(holds):
            kept.append(line)
    return "".join(kept)


def pruned(text: str) -> str:
    """Without the static functions and tables that nothing uses, of which compilers warn."""
    items = {found["name"] + "(" * (found["kind"] == "("): found[0] for found in _STATIC.finditer(text)}
    uses = _mentions(text)
    for name, item in reversed(items.items()):
        own = _mentions(item)
        if uses[name] == own[name]:
            uses -= own
            text = text.replace(item, "")
    return re.sub(r"/\* ---- (?:(?!\*/).)*\*/\n+(?=/\* ---- )", "", tidied(text), flags=re.DOTALL)


def tidied(text: str) -> str:
    return re.sub(r"\n{3,}", "\n\n", text)


def in_single(text: str) -> str:
    """Every literal and every function of libm gets its `f`. `rint` is left for the time."""
    return _outside_comments(text, lambda code: _IN_DOUBLE.sub(r"\g<0>f", code))


def renamed(text: str, name: str) -> str:
    return re.sub(r"\b(?:model|(MODEL))_", lambda found: f"{name.upper() if found[1] else name}_", text)


def without_comments(text: str) -> str:
    return _COMMENT.sub(" ", text)


def literal(number: float, is_single: bool) -> str:
    number = float(number)
    if not math.isfinite(number):
        return "NAN" if math.isnan(number) else f"{'-' * (number < 0)}INFINITY"
    if not is_single:
        return repr(number)
    if abs(number) > float(_SINGLE.max):
        raise ConfigError(f"--float32: the filter holds the number {number:g}, beyond single precision. Rescale it")
    if 0 < abs(number) < float(_SINGLE.smallest_normal):
        raise ConfigError(f"--float32: the filter holds the number {number:g}, below single precision. Rescale it")
    return str(np.float32(number))


def _mentions(text: str) -> Counter[str]:
    return Counter(re.findall(r"[A-Za-z_]\w*\(?", without_comments(text)))


def _outside_comments(text: str, change: Callable[[str], str]) -> str:
    return "".join(piece if index % 2 else change(piece) for index, piece in enumerate(_COMMENT.split(text)))
