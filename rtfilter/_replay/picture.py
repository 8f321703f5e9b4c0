"""Draws a replay: a row of panels for each state and output, one for the modes, and one for each sensor."""

import warnings
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._config import Config, Model
from .._errors import InputError, missing_extra
from .._filters.chi_squared import chi_squared_quantile
from .._logs.layout import mean_columns, sensor_columns
from .._status import Status
from .._types import Array
from .estimates import Estimates
from .scores import LAGS, Scores, SensorScores, normalised_squares
from .thinning import Thinned

try:
    import matplotlib
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError:
    raise missing_extra("plotting", "plot") from None

_FORMATS = ("png", "svg", "pdf")
_MOST_STATES, _MOST_OUTPUTS, _MOST_SENSORS, _MOST_COMPONENTS = 16, 8, 8, 8
_ESTIMATE, _READING, _ALARM, _LIMIT = "#0072b2", "#e69f00", "#cc3311", "0.35"
_BAND: Any = {"color": _ESTIMATE, "alpha": 0.22, "linewidth": 0, "rasterized": True}
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0.01,
    "axes.formatter.limits": (-4, 5),
    "lines.linewidth": 1,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "agg.path.chunksize": 2000,
}


class Picture:
    def __init__(self, config: Config, path: Path) -> None:
        self._config, self._format = config, path.suffix[1:].lower() or "png"
        if self._format not in _FORMATS:
            raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
        self._n = min(len(config.model.states), _MOST_STATES)
        self._columns = list(sensor_columns(config))[:_MOST_SENSORS]
        self._outputs = list(config.model.outputs)[:_MOST_OUTPUTS]
        self._estimates = Thinned(1 + 4 * self._n)
        self._extras = Thinned(2 * len(self._outputs) + len(config.modes))
        self._readings = [Thinned(1 + 2 * (own.stop - own.start)) for own in self._columns]
        self._origin = 0.0

    def add(self, estimates: Estimates, start: float) -> None:
        chunk = estimates.chunk
        shown = (chunk.t >= start) & (estimates.status & Status.DROPPED.value == 0)
        shown[: estimates.waiting] = False
        if not len(self._estimates.rows) and shown.any() and abs(chunk.t[shown][0]) > 1e6:
            self._origin = float(chunk.t[shown][0] // 1)
        t = chunk.t - self._origin
        mean, truth = _by_coordinate(self._config.model, estimates.mean, chunk.truth)
        parts = (mean, estimates.std, truth, estimates.error)
        self._estimates.add(t[shown], *(_drawable(part[shown, : self._n]) for part in parts))
        outputs = (part[shown, :_MOST_OUTPUTS] for part in (estimates.outputs, estimates.output_stds))
        self._extras.add(*map(_drawable, outputs), estimates.modes[shown])
        for readings, own in zip(self._readings, self._columns, strict=True):
            read = shown & ~np.isnan(chunk.z[:, own]).all(axis=1)
            readings.add(t[read], _drawable(chunk.z[read, own]), _drawable(estimates.innovations[read, own]))

    def save(self, file: IO[bytes], scores: Scores, title: str) -> None:
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "Glyph|Data has no positive values")
            self.draw(scores, title).savefig(file, format=self._format, dpi=100)

    def draw(self, scores: Scores, title: str) -> Figure:
        config, n, sensors = self._config, self._n, len(self._columns)
        rows = n + len(self._outputs) + bool(config.modes)
        figure = Figure(figsize=(12, 0.9 + 1.7 * rows + 2 * sensors), layout="constrained")
        upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=[0.3 + 1.7 * rows, 2 * sensors]).flat
        states = upper.subplots(rows, 2, sharex=True, squeeze=False)
        for state, (left, right) in enumerate(states[:n]):
            self._draw_state(left, right, state)
        t, extras, outputs = self._estimates.rows[:, 0], self._extras.rows, len(self._outputs)
        for i, (name, (left, right)) in enumerate(zip(self._outputs, states[n:], strict=False)):
            _draw_estimate(left, name, t, extras[:, i], extras[:, outputs + i])
            _draw_std(right, name, t, extras[:, outputs + i])
        if config.modes:
            _draw_modes(states[-1], [_literal(mode.name) for mode in config.modes], t, extras[:, 2 * outputs :])
        for sensor, row in enumerate(lower.subplots(sensors, 4, squeeze=False)):
            self._draw_sensor(row, scores.sensors[sensor], self._readings[sensor].rows)
            for axes in row[:3]:
                axes.set_xlim(states[0, 0].get_xlim())
            if sensor == sensors - 1:
                row[3].set_xlabel("lag, in readings")
                for axes in (*row[:3], *states[-1]):
                    axes.set_xlabel(f"t - {self._origin:.0f}" if self._origin else "t")
        keys = {line.get_label(): line for axes in states[:n].flat for line in axes.get_legend_handles_labels()[0]}
        upper.legend(keys.values(), keys, loc="outside upper right", ncols=len(keys), markerscale=2)
        if self._estimates.stride > 1:
            title += f" (1 row in {self._estimates.stride} is drawn)"
        if outputs < len(config.model.outputs):
            title += f" (the first {outputs} outputs)"
        if n < len(config.model.states) or sensors < len(config.sensors):
            title += f" (the first {n} states and {sensors} sensors)"
        figure.suptitle(_literal(title), x=0.005, ha="left")
        return figure

    def _draw_state(self, left: Axes, right: Axes, state: int) -> None:
        model = self._config.model
        name, half_turn = model.states[state], np.pi * model.scales[state] if model.is_angle[state] else np.inf
        is_rotation = any(0 <= state - first < 3 for first in model.rotations)
        t = self._estimates.rows[:, 0]
        mean, std, truth, error = self._estimates.rows[:, 1 + state :: self._n].T
        known = ~np.isnan(error)
        # A rotation's std is that of an angle about the body's axis, not of the quaternion's component.
        _draw_estimate(left, name, t, _broken(mean, half_turn), None if is_rotation else std)
        name = f"{name}, as a turn about the body's {name[-1]} in radians" if is_rotation else name
        for sensor, readings in zip(self._config.sensors, self._readings, strict=False):
            for component, formula in enumerate(sensor.typed_measures):
                if formula[0] == "state" and formula[1] == state and sensor.kind == "sample":
                    _dots(left, readings.rows[:, 0], readings.rows[:, 1 + component], color=_READING, label="readings")
        if known.any():
            left.plot(t[known], _broken(truth[known], half_turn), "k--", linewidth=0.8, label="truth", zorder=4)
            right.set_title(f"{name}: estimate minus truth")
            right.fill_between(t, -2 * std, 2 * std, **_BAND)
            right.plot(t[known], error[known], color="k", linewidth=0.6)
            # A vague prior must not flatten the rest.
            settled = np.abs(error[known][known.sum() // 20 :])
            if 0 < (reach := max(3 * np.quantile(std, 0.95), 1.05 * settled.max())) < np.inf:
                right.set_ylim(-reach, reach)
        else:
            _draw_std(right, name, t, std)

    def _draw_sensor(self, row: list[Axes], scores: SensorScores, readings: Array) -> None:
        sensor = scores.sensor
        t, (z, innovations) = readings[:, 0], np.hsplit(readings[:, 1:], 2)
        titles = ("readings", "innovations / std", "NIS, with 95% limits", "autocorrelation")
        for axes, title in zip(row, titles, strict=True):
            axes.set_title(_literal(f"{sensor.name}: {title}"))
        lines = []
        for component in range(min(len(sensor.components), _MOST_COMPONENTS)):
            _dots(row[0], t, z[:, component])
            _dots(row[1], t, innovations[:, component])
            lines += row[3].plot(np.arange(1, LAGS + 1), scores.autocorrelation[component], ".-", markersize=4)
        labels = [_literal(name) for name in sensor.components[: len(lines)]]
        row[3].legend(lines, labels, ncols=2, loc="best", handlelength=1, columnspacing=1)
        chance = 1.96 / np.sqrt(max(1, scores.counts.max()))
        reach = min(1.05, max(0.3, 2 * chance, 1.3 * np.abs(scores.autocorrelation).max()))
        row[3].set(ylim=(-reach, reach), xticks=[1, *range(5, LAGS + 1, 5)])
        for sign in (-1, 1):
            row[1].axhline(sign * 1.96, color=_LIMIT, linestyle="--", linewidth=0.8)
            row[3].axhline(sign * chance, color=_LIMIT, linestyle="--", linewidth=0.8)
        _draw_nis(row[2], t, innovations, scores.gates)


def _by_coordinate(model: Model, mean: Array, truth: Array) -> tuple[Array, Array]:
    """Without each rotation's w, and with the sign of its truth that lies nearer to the estimate."""
    columns, truth = mean_columns(model), truth.copy()
    for first in model.rotations:
        own = slice(columns[first] - 1, columns[first] + 3)
        truth[:, own] *= np.sign(np.einsum("ij,ij->i", mean[:, own], truth[:, own]))[:, None]
    return mean[:, columns], truth[:, columns]


def _draw_estimate(axes: Axes, name: str, t: Array, mean: Array, std: Array | None) -> None:
    axes.set_title(name)
    if std is not None:
        axes.fill_between(t, mean - 2 * std, mean + 2 * std, label="\u00b12 std", **_BAND)
    axes.plot(t, mean, color=_ESTIMATE, label="estimate", zorder=3)


def _draw_std(axes: Axes, name: str, t: Array, std: Array) -> None:
    axes.set_title(f"{name}: std")
    axes.plot(t, std, color=_ESTIMATE)
    axes.set_yscale("log" if len(std) and std.max() > 10 * std.min() > 0 else "linear")


def _draw_modes(row: list[Axes], names: list[str], t: Array, probabilities: Array) -> None:
    row[0].set(ylim=(0, 1))
    row[0].set_title("modes: probability")
    areas = row[0].stackplot(t, probabilities.T, linewidth=0, rasterized=True)
    row[0].legend(areas, names, ncols=4, loc="lower left", frameon=True)
    row[1].set_title("modes: the likeliest")
    row[1].plot(t, probabilities.argmax(axis=1), color=_ESTIMATE, drawstyle="steps-pre")
    row[1].set_yticks(range(len(names)), names)


def _draw_nis(axes: Axes, t: Array, innovations: Array, gates: Array) -> None:
    nis, sizes = normalised_squares(innovations)
    t, nis, sizes = t[sizes > 0], nis[sizes > 0], sizes[sizes > 0]
    if not len(t):
        return
    rejected = nis > gates[sizes]
    _dots(axes, t[~rejected], nis[~rejected], color=_ESTIMATE)
    if rejected.any():
        axes.plot(t[rejected], nis[rejected], "x", color=_ALARM, markersize=4, label="rejected")
        axes.legend(loc="lower right", handlelength=1, frameon=True)
    low, high = (np.array([chi_squared_quantile(p, size) for size in sizes.tolist()]) for p in (0.025, 0.975))
    for limit in (low, high):
        axes.plot(t, limit, color=_LIMIT, linestyle="--", linewidth=0.8, drawstyle="steps-mid")
    axes.set_yscale("log")
    axes.set_ylim(max(1e-12, min(low.min(), np.median(nis)) / 10), 3 * min(1e30, max(high.max(), nis.max())))


def _drawable(values: Array) -> Array:
    """Some loggers write the largest double for no reading, which overflows an axis."""
    return np.where(np.abs(values) < 1e50, values, np.nan)


def _dots(axes: Axes, t: Array, values: Array, **style: Any) -> None:
    size = 4 if len(t) < 300 else 2.5 if len(t) < 3000 else 1.5
    axes.plot(t, values, ".", markersize=size, markeredgewidth=0, rasterized=True, **style)


def _broken(values: Array, half_turn: float) -> Array:
    """No line across the panel where an angle wraps."""
    return np.where(np.abs(np.diff(values, prepend=values[:1])) > half_turn, np.nan, values)


def _literal(text: str) -> str:
    """Matplotlib would read text between dollar signs as mathematics."""
    return text.encode(errors="replace").decode().replace("$", r"\$")
