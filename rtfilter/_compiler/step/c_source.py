"""Writes a step's plan as C: `step_I(arrays)` for a reading of sensor I, and `step_alone` for none."""

from collections import defaultdict
from pathlib import Path

from ..._derive.code import OPERATIONS, SOURCES, Code
from ..._derive.step import plan as arrays
from ..._derive.step.covariance import MARGIN, TINY
from ..._derive.step.plan import Call, Combine, Compute, Place, Plan, Statement, padded

_NAMES = ("state", "work", "scalars", "env", "held", "inputs", "reading", "noise", "innovation", "spread")
_HEAD = "(double *const *restrict arrays, double *restrict work)"
_WITHOUT_CALLS = ("add", "subtract", "multiply", "divide", "negate", "sqrt", "fabs", "less", "less_equal", *SOURCES)


def translation_unit(plan: Plan, codes: dict[str, Code]) -> str:
    here = Path(__file__).parent
    parts = [(here.parent / "formula_math.h").read_text()]
    if any(isinstance(statement, Call) for statement in plan.phases["finish"]):
        parts += [f"#define MARGIN {MARGIN}\n#define TINY {TINY}\n", (here / "rows.h").read_text()]
    for name, statements in plan.phases.items():
        parts += [
            _function(statement, codes[statement.code]) for statement in statements if isinstance(statement, Compute)
        ]
        body = "".join(map(_statement, statements))
        parts.append(f"static __attribute__((noinline)) int {name}{_HEAD} {{\n{body}return 1;\n}}\n")
    for sensor, name in entries(plan).items():
        update = "" if sensor < 0 else f" && update_{sensor}(arrays, work)"
        parts.append(
            f"int {name}(double *const *arrays) {{\ndouble *work = arrays[{arrays.WORK}];\n"
            f"return (arrays[{arrays.SCALARS}][{arrays.SPAN}] > 0 ? predict(arrays, work) : stay(arrays, work))"
            f"{update} && finish(arrays, work);\n}}\n"
        )
    return "".join(parts)


def entries(plan: Plan) -> dict[int, str]:
    """The function for each sensor that has one, and for -1."""
    sensors = [int(name.removeprefix("update_")) for name in plan.phases if name.startswith("update_")]
    return {-1: "step_alone"} | {sensor: f"step_{sensor}" for sensor in sensors}


def _statement(statement: Statement) -> str:
    if isinstance(statement, Compute):
        return f"if (!{statement.code}(arrays, work)) return 0;\n"
    if isinstance(statement, Combine):
        return _combination(statement)
    arguments = ", ".join(
        _pointer(given) if isinstance(given, tuple) else str(given or 0) for given in statement.arguments
    )
    return f"if (!rt_{statement.function}({arguments})) return 0;\n"


def _pointer(place: Place) -> str:
    return f"{'work' if place[0] == arrays.WORK else f'arrays[{place[0]}]'} + {place[1]}"


def _combination(combine: Combine) -> str:
    stride, lines = padded(combine.width), []
    for i, terms in enumerate(combine.terms):
        parts = [] if combine.start is None else [f"AT(tile + {combine.start + i * stride})"]
        for k, weight in sorted(terms, key=lambda term: term[1] is not None):
            parts.append(f"{'' if weight is None else f'work[{weight}] * '}AT(tile + {combine.source + k * stride})")
        lines.append(f"AT(tile + {combine.result + i * stride}) = {' + '.join(parts) or '(Lanes){0}'};\n")
    return f"LOOP(t, 0, TILES({combine.width})) {{\ndouble *tile = work + t * LANES;\n{''.join(lines)}}}\n"


def _function(compute: Compute, code: Code) -> str:
    used = sorted({array for array, _ in compute.reads + compute.writes} - {arrays.WORK, arrays.REQUIRED})
    head = "".join(f"double *const {_NAMES[array]} = arrays[{array}];\n" for array in used)
    for index, table in enumerate(code.tables):
        head += f"static const double table_{index}[] = {{{', '.join(map(_literal, table))}}};\n"
    body = _body(compute, code)
    if not compute.points:
        return f"static inline int {compute.code}{_HEAD} {{\n{head}{body}return 1;\n}}\n"
    # Whole vectors of points cost no more than a part of one, unless each point calls a function.
    count = padded(compute.points) if all(name in _WITHOUT_CALLS for name, _, _ in code.steps) else compute.points
    return (
        f"static __attribute__((noinline)) int {compute.code}{_HEAD} {{\n{head}"
        f"#pragma omp simd simdlen(LANES)\nfor (long k = 0; k < {count}; k++) {{\n{body}}}\nreturn 1;\n}}\n"
    )


def _body(compute: Compute, code: Code) -> str:
    """Values are read late and written early, which spares registers."""
    lines: list[str] = []
    unread = {compute.reads[a]: value for value, (name, a, _) in enumerate(code.steps) if name == "argument"}
    writes = defaultdict(list)
    for place, value in zip(compute.writes, code.outputs, strict=True):
        writes[value].append(place)

    def cell(place: Place, is_row: bool) -> str:
        return f"{_NAMES[place[0]]}[{place[1]}{' + k' * is_row}]"

    def fetch(place: Place) -> None:
        if place in unread:
            value = unread.pop(place)
            lines.append(f"const double v{value} = {cell(place, code.steps[value][1] < compute.rows_read)};\n")

    def operand(value: int) -> str:
        name, slot, _ = code.steps[value]
        if name == "constant":
            return f"({_literal(code.constants[slot])})"
        if name == "argument":
            fetch(compute.reads[slot])
        return f"table_{slot}" if name == "table" else f"v{value}"

    for value, (name, a, b) in enumerate(code.steps):
        if name not in SOURCES:
            expression = OPERATIONS[name].format(operand(a), operand(b))
            lines.append(f"const double v{value} = {expression};\n")
        for place in writes[value]:
            result = operand(value)
            if place[0] == arrays.REQUIRED:
                lines.append(f"if (__builtin_expect({result} == 0, 0)) return 0;\n")
            else:
                fetch(place)
                lines.append(f"{cell(place, compute.points > 0)} = {result};\n")
    return "".join(lines)


def _literal(number: float) -> str:
    return number.hex().replace("nan", "NAN").replace("inf", "INFINITY")
