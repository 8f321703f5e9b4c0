"""Markdown tables and small plots."""

import contextlib
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from problems import Array, Estimates


@dataclass(frozen=True)
class Session:
    images: Path
    most_paths: int | None

    def paths(self, usual: int) -> int:
        return min(usual, self.most_paths or usual)

    @contextlib.contextmanager
    def plot(self, name: str, *titles: str) -> Iterator[list[Axes]]:
        """Panels over time, side by side, with the first one's legend below them."""
        figure = Figure(figsize=(9, 3.4), layout="constrained")
        panels = [figure.add_subplot(1, len(titles), i + 1, title=title, xlabel="t") for i, title in enumerate(titles)]
        yield panels
        for panel in panels:
            panel.grid(alpha=0.25)
            panel.margins(x=0)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
        full_colour = io.BytesIO()
        figure.savefig(full_colour, dpi=100)
        small = Image.open(full_colour).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        small.save(self.images / f"papers-{name}.png", optimize=True)


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)]
    print(title, "", *lines, "", sep="\n", flush=True)


def average(errors: Array, digits: int = 3) -> str:
    """With its standard error, over the paths that have a value."""
    kept = errors[~np.isnan(errors)]
    if len(kept) < 2:
        return "-"
    return f"{kept.mean():.{digits}f} ± {kept.std(ddof=1) / len(kept) ** 0.5:.{digits}f}"


def ratio(estimates: Estimates, exact: Estimates) -> str:
    """On the paths that the filter survived."""
    kept = estimates.survived
    return f"{estimates.errors()[kept].sum() / exact.errors()[kept].sum():.3f}" if kept.any() else "-"


def middle_range(errors: Array) -> str:
    """Where one path's error falls nine times in ten."""
    return "{:.2f} to {:.2f}".format(*np.nanquantile(errors, [0.05, 0.95]))


def blown_up(estimates: Estimates) -> str:
    return f"{100 * (1 - estimates.survived.mean()):.3g}%"


def milliseconds(estimates: Estimates) -> str:
    return f"{1e3 * estimates.seconds_per_path:.3g}"
