"""A config's numbers as C's macros and constant tables."""

import math
import textwrap
from collections.abc import Iterable, Iterator

import numpy as np

from .._config import Sensor
from .._filters.chi_squared import gate_limits
from .._types import Array
from . import names, text
from .equations import Equations
from .sizes import sizes_of

_ATTEMPTS_PER_SUBSTEP = 8
"""A substep of the package is two steps that may each be twice as long as one here, and some attempts fail."""
_GOLDEN = (math.sqrt(5) - 1) / 2

_TYPES = """
typedef struct {
    int column; /* in z */
    int axis;   /* 1, 2 or 3 for a rotation's x, y or z */
    int is_angle;
    real unit;  /* the reading, over the sample that is fused */
} measure;

/* Each `first` is where its entries begin in a table that all sensors share. */
typedef struct {
    int first_column, columns, first_measure, measures, first_cov, first_given, given, is_linear;
    real alarm, timeout; /* infinite if off */
} sensor;

typedef struct {
    int at;
    real low, high;
} bound;
"""


def macros(equations: Equations) -> dict[str, float | int | str]:
    subject, config, model = equations.subject, equations.config, equations.config.model
    found: dict[str, float | int | str] = {
        **sizes_of(equations),
        "EPSILON": "FLT_EPSILON" if subject.is_single else "DBL_EPSILON",
        "SMALLEST": "FLT_MIN" if subject.is_single else "DBL_MIN",
        "TINY": 1e-30 if subject.is_single else 1e-100,
        "SETTLED": 1e-6 if subject.is_single else 1e-10,
        "COARSEST": "(4 * EPSILON) /* a std below this share of its value is lost in rounding */",
        "MOST_SUBSTEPS": model.max_substeps,
        "MOST_ATTEMPTS": _ATTEMPTS_PER_SUBSTEP * model.max_substeps + 24,
        "LONGEST_SUBSTEP": (model.max_step or math.inf) * (1 + 1e-6),
        "ITERATIONS": getattr(subject.options, "iterations", 1),
        "ARE_FOLLOWED": int(model.bounds_are_followed),
        "RECOVER_AFTER": min(config.recovery.after, 2**31 - 1),
        "INFLATES": int(config.recovery.action == "inflate"),
        "ONLY_FLAGS": int(config.recovery.action == "none"),
        "MAX_GAP": float(config.timing.max_gap or 0),
        "RESET_AFTER": config.timing.reset_after,
        "HAS_PRIOR_TIME": int(config.prior.t is not None),
    }
    if config.modes:
        found["FASTEST_SWITCH"] = max(1 / mode.lasts for mode in config.modes)
    if subject.rule:
        # Taking this multiple of the mean's shift from each bend adds the centre point's term to their squares.
        radius, n = subject.rule.radius, equations.n
        root = math.sqrt(max(subject.rule.definiteness(n), 0))
        found |= {"RADIUS": radius, "CENTRING": (radius - root) / n}
        found["FIRST_SHARE"] = _GOLDEN if subject.facts["time_varying"] and model.max_substeps > 1 else 1.0
    return found


def tables(equations: Equations) -> str:
    config, model, order = equations.config, equations.config.model, equations.order

    def row(*entries: float) -> str:
        return ", ".join(
            str(x) if isinstance(x, int) else text.literal(x, equations.subject.is_single) for x in entries
        )

    def flat(kind: str, name: str, entries: Iterable[float]) -> str:
        numbers = row(*map(int if kind == "int" else float, entries)) or "0"
        if len(numbers) < 70:
            return f"static const {kind} {name}[] = {{{numbers}}};\n"
        return f"static const {kind} {name}[] = {{\n{textwrap.indent(textwrap.fill(numbers, 110), '    ')}\n}};\n"

    def structs(kind: str, rows: Iterable[tuple[str, Iterable[float]]]) -> str:
        lines = "".join(f"    {{{row(*entries)}}}, /* {names.remark(label)} */\n" for label, entries in rows)
        return f"static const {kind} {kind}s[] = {{\n{lines}}};\n"

    sensors = config.sensors
    parts = [
        _TYPES + "\n",
        structs("sensor", _sensor_rows(equations)),
        # Only modes compare densities here, and between them the peak cancels.
        structs("noise_model", ((sensor.name, sensor.noise_model._replace(log_peak=0.0)) for sensor in sensors)),
        structs("measure", _measure_rows(sensors)),
        structs("bound", ((model.states[i], (equations.places[i], *model.bounds[i])) for i in model.bounded)),
        flat("real", "noise_covs", (x for s in sensors for x in s.cov.ravel() / _interval(s))),
        flat("real", "gates", (x for s in sensors for x in gate_limits(s.gate, len(s.measures))[1:])),
        flat("int", "given_columns", (config.given_columns.index(name) for s in sensors for name in s.given)),
        flat("int", "start_columns", config.prior.start.columns if config.prior.start else ()),
        flat("int", "is_held_backward", model.held_backward),
        flat("int", "column_starts", equations.column_starts),
        flat("real", "probe_reaches", (0.6 + 0.8 * ((0.5 + _GOLDEN * i) % 1) for i in order)),
        flat("int", "state_at", equations.places),
        flat("int", "mean_at", equations.mean_places()),
        flat("int", "rotation_at", (equations.places[at] for at in model.rotations)),
        flat("int", "is_angle", (model.is_angle[i] for i in order)),
        flat("real", "units", (model.scales[i] for i in order)),
        flat("real", "angle_lows", (model.angle_lows[i] for i in order)),
        flat("real", "prior_mean", [*config.prior.mean[order], *config.prior.nominals]),
        flat("real", "prior_factor", _packed_factor(config.prior.cov[np.ix_(order, order)])),
        flat("real", "first_parameters", (value for _, _, value in equations.parameters)),
        flat("real", "mode_jumps", _mode_jumps([mode.lasts for mode in config.modes]).ravel() if config.modes else ()),
        *(flat("real", f"table_{index}", entries) for index, entries in enumerate(equations.graph.tables)),
    ]
    return "".join(parts)


def _interval(sensor: Sensor) -> float:
    return sensor.period if sensor.kind == "increment" and sensor.period else 1.0


def _sensor_rows(equations: Equations) -> Iterator[tuple[str, Iterable[float]]]:
    column = measure = cov = given = 0
    for sensor, is_linear in zip(equations.config.sensors, equations.subject.facts["linear_sensors"], strict=True):
        places = (column, len(sensor.components), measure, len(sensor.measures), cov, given, len(sensor.given))
        yield sensor.name, (*places, int(is_linear), sensor.alarm or math.inf, sensor.timeout or math.inf)
        column, measure = column + len(sensor.components), measure + len(sensor.measures)
        cov, given = cov + sensor.cov.size, given + len(sensor.given)


def _measure_rows(sensors: Iterable[Sensor]) -> Iterator[tuple[str, Iterable[float]]]:
    first = 0
    for sensor in sensors:
        axes = {w + axis: axis for w in sensor.rotations for axis in (1, 2, 3)}
        for m, c in enumerate(sensor.measured_components):
            unit = float(sensor.scales[m] * _interval(sensor))
            yield sensor.components[c], (first + c, axes.get(c, 0), int(sensor.is_angle[m]), unit)
        first += len(sensor.components)


def _packed_factor(cov: Array) -> list[float]:
    """L D L' by columns, with D on the diagonal. The covariance may be singular."""
    rest, packed = cov.copy(), []
    for j in range(len(cov)):
        pivot = rest[j, j] if rest[j, j] > 1e-15 * cov[j, j] else 0.0
        column = rest[j + 1 :, j] / (pivot or math.inf)
        rest[j + 1 :, j + 1 :] -= pivot * np.outer(column, column)
        packed += [pivot, *column]
    return packed


def _mode_jumps(lasts: list[float]) -> Array:
    """The chances of each change in one tick of the fastest mode's clock."""
    leaving, same = min(lasts) / np.array(lasts), np.eye(len(lasts))
    return np.asarray(same * (1 - leaving) + leaving[:, None] * (1 - same) / (len(lasts) - 1))
