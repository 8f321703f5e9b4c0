"""Writes the peer of an exported filter: dense_ekf.c, with a config's formulas and slopes in single precision."""

import re
import shutil
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from rtfilter._config import Config
from rtfilter._derive.formulas import flat
from rtfilter._derive.graph import Node
from rtfilter._derive.step import matrices as mx
from rtfilter._derive.step import motion
from rtfilter._derive.step.limits import Limits
from rtfilter._derive.step.model import Point
from rtfilter._export import export, text
from rtfilter._export.equations import Equations
from rtfilter._export.functions import Body, Function
from rtfilter._export.sizes import flags_of, sizes_of
from rtfilter._export.statements import function_text
from rtfilter._export.subject import read_subject

_KNOWN = {"IS_SINGLE", "IS_EXACT", "IS_ADDITIVE", "HAS_ROTATIONS", "CAN_BE_CUT", "HAS_SPARSE_PROPAGATE"}
_STATE = "typedef struct {{ double t; model_real x[{POINT}], cov[{N} * {N}], u[MODEL_INPUTS + 1]; }} model_filter;\n"


def write(config: Config, folder: Path) -> bool:
    """As model.c and model.h. False if the config needs more than a textbook filter has."""
    equations = Equations(read_subject(config, is_single=True))
    if not {flag for flag, is_set in flags_of(equations).items() if is_set} <= _KNOWN:
        return False
    sizes, order = sizes_of(equations), equations.order
    header = re.sub(
        r"/\* These four.*model_filter;\n", _STATE.format(**sizes), export(config, "model", True).header, flags=re.S
    )
    tables: list[tuple[str, str, Iterable[float]]] = [
        ("real", "prior_mean", [*config.prior.mean[order], *config.prior.nominals]),
        ("real", "prior_cov", config.prior.cov[np.ix_(order, order)].ravel()),
        ("real", "parameters", [*(value for _, _, value in equations.parameters), 0]),
        ("int", "sensor_sizes", [len(sensor.measures) for sensor in config.sensors]),
        ("int", "mean_at", equations.mean_places()),
        ("int", "state_at", equations.places),
        *(("real", f"table_{index}", entries) for index, entries in enumerate(equations.graph.tables)),
    ]
    parts = [f"#define {key} {value}\n" for key, value in sizes.items()]
    parts += [f"static const {kind} {name}[] = {{{', '.join(map(str, values))}}};\n" for kind, name, values in tables]
    parts += [text.shared_rules(), *_functions(equations)]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.h").write_text(header)
    (folder / "formulas.h").write_text(text.in_single("".join(parts)))
    shutil.copy(Path(__file__).with_suffix(".c"), folder / "model.c")
    return True


def _functions(equations: Equations) -> list[str]:
    model, graph, order, n = equations.model, equations.graph, equations.order, equations.n
    h, *move = (graph.argument(n + i) for i in range(1 + n))
    leaves = {**equations.leaves, h: "h", **{move[i]: f"move[{at}]" for at, i in enumerate(order)}}

    def stores(**arrays: Iterable[Node]) -> dict[str, Node]:
        entries = ((name, i, value) for name, values in arrays.items() for i, value in enumerate(values))
        return {f"{name}[{i}]": value for name, i, value in entries if value.number != 0 or name in ("end", "values")}

    def moved(change: mx.Vector) -> mx.Vector:
        coordinates = [d if i in model.rotation_states else model.formulas.states[i] + d for i, d in enumerate(change)]
        end = motion.inject(model, Point(coordinates, model.nominals), Limits(graph))
        return [*(end.coordinates[i] for i in order), *flat(end.nominals)]

    slopes = model.motion.jacobian
    for at in model.rotations:
        block, spin = (
            [row[at : at + 3] for row in slopes[at : at + 3]],
            mx.cross_matrix(model.motion.values[at : at + 3]),
        )
        slopes = mx.placed(slopes, at, mx.entrywise(Node.__sub__, block, spin))
    step = stores(
        end=moved([h * rate for rate in model.motion.values]),
        phi=(h * slopes[i][j] + float(i == j) for i in order for j in order),
        q=(h * model.noise[i][j] for i in order for j in order),
    )
    sensors: dict[int | None, Body] = {}
    for index, sensor in enumerate(equations.config.sensors):
        values, rows, _ = model.measures(index)
        noise = map(graph.lift, sensor.cov.ravel())
        sensors[index] = Body(stores(values=values, rows=(row[j] for row in rows for j in order), noise=noise))
    signatures: dict[str, dict[int | None, Body]] = {
        "euler_step(const context *c, const real *x, real h, real *end, real *phi, real *q)": {None: Body(step)},
        "sense(int index, const context *c, const real *x, real *values, real *rows, real *noise)": sensors,
        "correct(const real *x, const real *move, real *end)": {None: Body(stores(end=moved(move)))},
    }
    return [function_text(Function("", f"void {head}", bodies), leaves, True) for head, bodies in signatures.items()]
