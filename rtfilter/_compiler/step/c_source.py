"""Writes a step's plan as C: `step_I(arrays)` for a reading of sensor I, and `step_alone` for none."""

from collections import defaultdict
from pathlib import Path

from ..._derive.code import OPERATIONS, SOURCES, Code
from ..._derive.step import plan as arrays
from ..._derive.step.covariance import MARGIN, TINY
from ..._derive.step.plan import Call, Combine, Compute, Place, Plan, Statement, padded
from .batches import FUNCTIONS, NARROW, WIDE, Batch, in_batches

_HERE = Path(__file__).parent
_NAMES = ("state", "work", "env", "held", "inputs", "reading", "noise", "innovation", "innovation_variance", "scalars")
_STEP_CALL = f"typedef struct {{ double *arrays[{len(_NAMES)}]; }} StepCall;\n"
_HEAD = "(StepCall *restrict call, const double *restrict fixed, double *restrict work)"
_CALL = "(call, fixed, work)"
_INLINE, _APART = "static inline __attribute__((always_inline))", "static __attribute__((noinline))"
_MOST_REPEATED = 2000
"""Operations that may be compiled again for each sensor, so that the estimate can stay in registers."""
_MOST_INLINED = 12
"""Calls of the step's own functions. Around each one that is not inlined, every value in a register is put away."""
# The code comes folded and without common subexpressions, so these passes would only take time.
_GCC_TUNING = """#ifndef __clang__
#pragma GCC optimize("expensive-optimizations,no-tree-dse,no-dse,no-tree-pre,no-gcse,no-schedule-insns2")
#pragma GCC optimize("no-tree-slp-vectorize,no-tree-loop-distribute-patterns")
#endif
"""
_FORMS = OPERATIONS | {"atan2": "rt_atan2({0}, {1})"}
_COMPARISONS = {"less": "<", "less_equal": "<="}
_WITHOUT_CALLS = ("add", "subtract", "multiply", "divide", "negate", "sqrt", "fabs", "less", "less_equal", *SOURCES)


def translation_unit(plan: Plan, codes: dict[str, Code]) -> str:
    has_rows = uses_rows(plan)
    fixed = set() if has_rows else set(plan.prepared)
    calls = sum(name in FUNCTIONS or name == "atan2" for code in codes.values() for name, _, _ in code.steps)
    widths, is_inlined = [NARROW, WIDE] if has_rows else [NARROW], calls <= _MOST_INLINED and not has_rows
    parts = [_GCC_TUNING, functions(widths, is_inlined), _STEP_CALL]
    if has_rows:
        parts.append(f"#define STATES {plan.states}\n#define MARGIN {MARGIN}\n#define TINY {TINY}\n")
        parts.append((_HERE / "rows.h").read_text())
    shared = sum(code.operations for name, code in codes.items() if name.startswith(("predict", "inspect", "finish")))
    is_joined = not has_rows and shared * (len(entries(plan)) - 1) <= _MOST_REPEATED
    for name, statements in plan.phases.items():
        parts += [
            _function(each, codes[each.code], fixed, has_rows) for each in statements if isinstance(each, Compute)
        ]
        body = "".join(map(_statement, statements))
        parts.append(f"{_INLINE if is_joined else _APART} int {name}{_HEAD} {{\n{body}return 1;\n}}\n")
    memory = f"call->arrays[{arrays.WORK}]"
    room = f"*fixed = 0, *work = {memory}" if has_rows else f"*fixed = {memory}, work[{plan.work_size}]"
    inspection = f"inspect{_CALL}"
    if plan.conditioning_at is not None:
        inspection = (
            f"((0 < work[{plan.conditioning_at}] && work[{plan.conditioning_at}] < {0.1 / MARGIN}) || {inspection})"
        )
    for sensor, name in entries(plan).items():
        update = "" if sensor < 0 else f" && update_{sensor}{_CALL}"
        parts.append(
            f"int {name}(StepCall *call) {{\ndouble {room};\n"
            f"return (call->arrays[{arrays.SCALARS}][{arrays.SPAN}] > 0 ? predict{_CALL} : stay{_CALL}){update}"
            f" && {inspection} && finish{_CALL};\n}}\n"
        )
    return "".join(parts)


def functions(widths: list[int], is_inlined: bool = False) -> str:
    """The mathematical functions, with those that take batches at these widths."""
    lanes = (_HERE / "quick_lanes.h").read_text()
    linkage = _INLINE if is_inlined else "static __attribute__((const, noinline, unused))"
    single = (_HERE.parent / "formula_math.h").read_text() + (_HERE / "quick_math.h").read_text()
    return f"#define QUICK {linkage}\n{single}" + "".join(f"#define WIDTH {width}\n{lanes}" for width in widths)


def uses_rows(plan: Plan) -> bool:
    return any(isinstance(statement, Call) for statement in plan.phases["finish"])


def entries(plan: Plan) -> dict[int, str]:
    """The function for each sensor that has one, and for -1."""
    return {-1: "step_alone"} | {sensor: f"step_{sensor}" for sensor in plan.sensors}


def _statement(statement: Statement) -> str:
    if isinstance(statement, Compute):
        return f"if (!{statement.code}{_CALL}) return 0;\n"
    if isinstance(statement, Combine):
        return _combination(statement)
    arguments = ", ".join(
        _pointer(given) if isinstance(given, tuple) else str(given or 0) for given in statement.arguments
    )
    return f"if (!rt_{statement.function}({arguments})) return 0;\n"


def _pointer(place: Place) -> str:
    return f"{'work' if place[0] == arrays.WORK else f'call->arrays[{place[0]}]'} + {place[1]}"


def _combination(combine: Combine) -> str:
    stride, lines = padded(combine.width), []
    for i, terms in enumerate(combine.terms):
        parts = [] if combine.start is None else [f"AT(tile + {combine.start + i * stride})"]
        for k, weight in sorted(terms, key=lambda term: term[1] is not None):
            parts.append(f"{'' if weight is None else f'work[{weight}] * '}AT(tile + {combine.source + k * stride})")
        lines.append(f"AT(tile + {combine.result + i * stride}) = {' + '.join(parts) or '(Lanes){0}'};\n")
    return (
        f"EACH_TILE(t, {combine.width}) {{\nFORGET_REGISTERS;\ndouble *tile = work + t * LANES;\n{''.join(lines)}}}\n"
    )


def _function(compute: Compute, code: Code, fixed: set[int], has_rows: bool) -> str:
    used = sorted({array for array, _ in compute.reads + compute.writes} - {arrays.WORK, arrays.REQUIRED})
    head = "".join(f"double *const {_NAMES[array]} = call->arrays[{array}];\n" for array in used)
    for index, table in enumerate(code.tables):
        head += f"static const double table_{index}[] = {{{', '.join(map(_literal, table))}}};\n"
    body = _body(compute, code, fixed, has_rows)
    if not compute.points:
        return f"{_INLINE} int {compute.code}{_HEAD} {{\n{head}{body}return 1;\n}}\n"
    # Whole vectors of points cost no more than a part of one, unless each point calls a function.
    count = padded(compute.points) if all(name in _WITHOUT_CALLS for name, _, _ in code.steps) else compute.points
    return (
        f"{_APART} int {compute.code}{_HEAD} {{\n{head}"
        f"#pragma omp simd simdlen(LANES)\nfor (long k = 0; k < {count}; k++) {{\n{body}}}\nreturn 1;\n}}\n"
    )


def _body(compute: Compute, code: Code, fixed: set[int], has_rows: bool) -> str:
    """Values are read late and written early, which spares registers."""
    lines: list[str] = []
    unread = {compute.reads[a]: value for value, (name, a, _) in enumerate(code.steps) if name == "argument"}
    writes = defaultdict(list)
    for place, value in zip(compute.writes, code.outputs, strict=True):
        writes[value].append(place)

    def cell(place: Place, is_row: bool) -> str:
        is_fixed = place[0] == arrays.WORK and place[1] in fixed
        return f"{'fixed' if is_fixed else _NAMES[place[0]]}[{place[1]}{' + k' * is_row}]"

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

    batched: dict[int, str] = {}
    for item in in_batches(code, may_be_wide=has_rows):
        if isinstance(item, Batch):
            lines.append(_batch_call(item, ", ".join(map(operand, item.operands))))
            batched |= _batch_results(item, code)
            continue
        value, (name, a, b) = item, code.steps[item]
        if name not in SOURCES:
            expression = batched.get(value) or _FORMS[name].format(operand(a), operand(b))
            lines.append(f"const double v{value} = {expression};\n")
        for place in writes[value]:
            result = operand(value)
            if place[0] == arrays.REQUIRED:
                holds = f"{operand(a)} {_COMPARISONS[name]} {operand(b)}" if name in _COMPARISONS else f"{result} != 0"
                lines.append(f"if (__builtin_expect(!({holds}), 0)) return 0;\n")
            else:
                fetch(place)
                lines.append(f"{cell(place, compute.points > 0)} = {result};\n")
    return "".join(lines)


def _batch_call(batch: Batch, operands: str) -> str:
    lanes = len(batch.operands)
    return f"const __auto_type batch{batch.values[0]} = rt_{batch.function}{lanes}((Values{lanes}){{{operands}}});\n"


def _batch_results(batch: Batch, code: Code) -> dict[int, str]:
    steps = {value: code.steps[value] for value in batch.values}
    return {
        value: f"batch{batch.values[0]}{FUNCTIONS[name][1]}[{batch.operands.index(a)}]"
        for value, (name, a, _) in steps.items()
    }


def _literal(number: float) -> str:
    return number.hex().replace("nan", "NAN").replace("inf", "INFINITY")
