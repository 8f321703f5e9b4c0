"""Truth against estimate: a live chart on a terminal, plain lines elsewhere."""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from rich.console import Console
from rich.live import Live
from rich.text import Text

_CHART_ROWS = 17
_POINTS_A_COLUMN = 5
_POINTS_A_LINE = 50


class Point(NamedTuple):
    t: float
    truth: float
    estimate: float
    std: float
    latency_ns: int

    def __str__(self) -> str:
        return (
            f"t {self.t:6.2f}   truth {self.truth:6.2f}   estimate {self.estimate:6.2f} +- {self.std:.2f}"
            f"   latency {self.latency_ns / 1e3:5.1f} us"
        )


@contextlib.contextmanager
def showing(points: list[Point]) -> Iterator[Callable[[], None]]:
    """Gives the function to call whenever the list has grown by one."""
    console = Console()
    if not console.is_terminal:
        yield lambda: print(points[-1], flush=True) if len(points) % _POINTS_A_LINE == 0 else None
        return
    with Live(console=console, auto_refresh=False) as live:

        def update() -> None:
            if len(points) % _POINTS_A_COLUMN == 0:
                shown = points[_POINTS_A_COLUMN - 1 :: _POINTS_A_COLUMN][-max(console.width - 9, 1) :]
                live.update(_chart(shown), refresh=True)

        yield update


def _chart(points: list[Point]) -> Text:
    low = min(min(point.truth, point.estimate - 2 * point.std) for point in points)
    high = max(max(point.truth, point.estimate + 2 * point.std) for point in points)
    height = (high - low) / (_CHART_ROWS - 1)
    chart = Text.assemble(("* truth   ", "yellow"), ("o estimate   ", "cyan"), (": two standard deviations\n", "dim"))
    for row in range(_CHART_ROWS):
        level = high - row * height
        chart.append(f"{level:6.2f} |", "dim")
        for point in points:
            if abs(point.truth - level) <= height / 2:
                chart.append("*", "yellow")
            elif abs(point.estimate - level) <= height / 2:
                chart.append("o", "cyan")
            else:
                chart.append(":" if abs(point.estimate - level) <= 2 * point.std else " ", "dim")
        chart.append("\n")
    return chart.append(str(points[-1]))
