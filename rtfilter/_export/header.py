"""Writes an exported filter's header, which is also its manual."""

import string
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .._version import __version__
from . import names, text
from .equations import Equations
from .sizes import flags_of, sizes_of, state_bytes

_KINDS = {
    "kalman": "the Kalman filter",
    "ekf": "the extended Kalman filter",
    "ukf": "the unscented Kalman filter",
    "ckf": "the cubature Kalman filter",
    "moment": "the moment filter of the cubic sensor",
}
_USE = """\
    static model_filter f;
    model_init(&f);
    status = model_step(&f, t, u, z, given);    for each row
    model_estimate(&f, mean, cov);"""
_SHOWN_TABLES = ("model", "modes", "prior", "sensors", "filter", "recovery")


def header_text(equations: Equations, name: str) -> str:
    fields = {key.lower(): value for key, value in sizes_of(equations).items()}
    declarations = string.Template(
        text.renamed(text.chosen(text.part("header"), flags_of(equations)), name)
    ).substitute(
        fields,
        indices="\n".join(_indices(equations, name.upper())).rstrip(),
        real="float" if equations.subject.is_single else "double",
    )
    comment = "".join(f" * {line}".rstrip() + "\n" for line in _description(equations, name))
    return text.tidied(f"/*{comment[2:]} */\n\n{declarations}")


def _description(equations: Equations, name: str) -> Iterator[str]:
    subject, config = equations.subject, equations.config
    origin = f" from {names.remark(config.path.name)}" if config.path else ""
    precision = "single precision, but for the time" if subject.is_single else "double precision"
    yield f"{name}: {_KINDS[subject.kind]}, in {precision}. Written by rtfilter {__version__}{origin}."
    yield ""
    yield from text.renamed(_USE, name).splitlines()
    yield ""
    yield f"RAM: a {name}_filter is {state_bytes(equations)} bytes. Beside it there is only the stack: no heap, and no"
    yield "variable outside a function. Every loop is bounded. It is C99, and needs only libm."
    for table in _SHOWN_TABLES:
        if config.tables.get(table):
            yield from ("", f"[{table}]")
            for line in _settings(config.tables[table], ""):
                yield from textwrap.wrap(names.remark(line), 114, subsequent_indent="    ")


def _settings(table: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for key, value in table.items():
        if prefix == "tables.":
            yield f"{prefix}{key} = its rows are in the source"
        elif isinstance(value, Mapping):
            yield from _settings(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {textwrap.shorten(str(value), 2000)}"


def _indices(equations: Equations, prefix: str) -> Iterator[str]:
    config, model = equations.config, equations.config.model

    def section(purpose: str, size: str, tag: str, labels: Sequence[str], notes: Sequence[str] = ()) -> Iterator[str]:
        yield f"/* {purpose} */"
        yield f"#define {prefix}_{size} {len(labels)}"
        for index, (label, ending) in enumerate(zip(labels, names.identifiers(labels), strict=True)):
            note = " ".join(filter(None, [label * (ending != label), notes[index] if notes else ""]))
            yield f"#define {prefix}_{tag}_{ending} {index}" + (f" /* {names.remark(note)} */" if note else "")
        yield ""

    readers = [f"from {sensor.name}" for sensor in config.sensors for _ in sensor.components]
    parameters = [f"{mode}_{name}" if mode else name for name, mode, _ in equations.parameters]
    values = [f"at first {value:.9g}" + f", in the mode {mode}" * bool(mode) for _, mode, value in equations.parameters]
    turning = " A rotation is a unit quaternion, w first." * bool(model.rotations)
    turns = " A rotation has three: a turn in the body frame, in radians." * bool(model.rotations)
    yield from section("The entries of u.", "INPUTS", "U", model.inputs)
    yield from section("The entries of z.", "COMPONENTS", "Z", config.columns, readers)
    yield from section("The entries of given.", "GIVEN", "G", config.given_columns)
    yield from section(f"The entries of mean.{turning}", "MEAN_SIZE", "X", model.mean_names)
    yield from section(f"The rows and the columns of cov.{turns}", "COV_SIZE", "C", model.states)
    yield from section("The outputs.", "OUTPUTS", "O", list(model.outputs))
    yield from section("The modes.", "MODES", "M", [mode.name for mode in config.modes])
    yield from section(
        "The entries of `parameters`, which may change between steps. The prior, the bounds, a sensor's cov and other\n"
        " * parameters keep the values that they had at the export.",
        "PARAMETERS",
        "P",
        parameters,
        values,
    )
    if fixed := [name for name in model.parameters if name not in parameters]:
        yield f"/* No formula of a step reads these, so they have no entry: {names.remark(', '.join(fixed))} */"
