"""Draws a comparison: each filter's error against its time a step."""

import itertools
import math
import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import IO

from .._errors import InputError, missing_extra
from . import Comparison
from .scores import Score

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError:
    raise missing_extra("plotting", "plot") from None

_FORMATS = ("png", "svg", "pdf")
_TRUNCATION = re.compile(r"[\s,:]*truncation\s*=\s*(\[.*?\]|\{.*?\}|\d+)")
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#cc3311", "0.3")
_MARKERS = "osD^v"
_FINEST_EXCESS = 0.01
"""Above the least error by this share, the axis turns from linear to logarithmic."""


def format_of(path: Path) -> str:
    name = path.suffix[1:].lower()
    if name not in _FORMATS:
        raise InputError(f"--plot {path}: a picture's name must end in .png, .svg or .pdf")
    return name


def save(comparison: Comparison, file: IO[bytes], file_format: str) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Data has no positive values")
        draw(comparison).savefig(file, format=file_format, dpi=100)


def draw(comparison: Comparison) -> Figure:
    """Filters that differ only in their truncation share a line, on which each point is labelled with it."""
    figure = Figure(figsize=(10, 6), layout="constrained")
    axes = figure.subplots()
    scores = [each for each in comparison.scores if math.isfinite(each.error)]
    least = min((each.error for each in scores), default=0.0)
    is_relative = bool(comparison.scored_states) and least > 0
    unit = least / 100 if is_relative else 1
    families = defaultdict(list)
    for each in scores:
        families[_TRUNCATION.sub("", each.filter)].append(each)
    styles = zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS))
    for (name, members), (colour, marker) in zip(families.items(), styles, strict=False):
        members.sort(key=_truncation)
        points = [(1e6 * each.step_seconds, (each.error - least) / unit) for each in members]
        axes.plot(*zip(*points, strict=True), color=colour, marker=marker, linewidth=1, label=name.replace("$", r"\$"))
        for each, point in zip(members, points, strict=True):
            _annotate(axes, each, point, colour, each is comparison.recommended)
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=_FINEST_EXCESS * (100 if is_relative else 1))
    axes.set_ylim(bottom=-0.1 * _FINEST_EXCESS * (100 if is_relative else 1))
    if 1e6 * comparison.deadline < axes.get_xlim()[1]:
        axes.axvline(1e6 * comparison.deadline, color="0.35", linestyle="--", linewidth=1, label="deadline")
    axes.set_xlabel("mean time a step, in microseconds")
    axes.set_ylabel(f"error above the least ({least:.4g}){', in percent' * is_relative}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    if scores:
        figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure


def _truncation(score: Score) -> list[int]:
    found = _TRUNCATION.search(score.filter)
    return [int(power) for power in re.findall(r"\b\d+", found[1])] if found else []


def _annotate(axes: Axes, score: Score, point: tuple[float, float], colour: str, recommended: bool) -> None:
    notes = [",".join(map(str, _truncation(score))), "blew up" * bool(score.blow_ups), "recommended" * recommended]
    text = " ".join(filter(None, notes))
    axes.annotate(text, point, (5, 5), textcoords="offset points", fontsize=8, color=colour)
