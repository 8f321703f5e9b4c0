"""Writes straight-line code as C: `point_N` for one point and `block_N` for arrays of them."""

import hashlib
from array import array
from pathlib import Path

from .._derive.code import OPERATIONS, SOURCES, Code

LONGEST_FUNCTION = 3000
"""A compiler's time grows with the square of a function's length, so longer code is cut into pieces."""
_PIECE = 250
_MANY_ZEROS = 64
_STRIDED = "const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride"


def translation_unit(codes: list[Code]) -> str:
    header = Path(__file__).with_name("formula_math.h").read_text()
    tables = {_table_name(table): table for code in codes for table in code.tables}
    arrays = [
        f"static const double {name}[] = {{{', '.join(map(_literal, rows))}}};\n" for name, rows in tables.items()
    ]
    return "".join([header, *arrays, *(_functions(index, code) for index, code in enumerate(codes))])


def _table_name(table: list[float]) -> str:
    """Named by content, so that the programs of one model share it."""
    return "table_" + hashlib.sha256(array("d", table)).hexdigest()[:16]


def _literal(number: float) -> str:
    return number.hex().replace("nan", "NAN").replace("inf", "INFINITY")


def _functions(index: int, code: Code) -> str:
    pieces, body = ("", _whole(code)) if len(code.steps) <= LONGEST_FUNCTION else _in_pieces(index, code)
    text = (
        f"{pieces}static inline __attribute__((always_inline)) void body_{index}({_STRIDED}) {{\n{body}}}\n"
        f"void point_{index}(const double *restrict x, const double *restrict env, double *restrict out) {{\n"
        f"body_{index}(x, 1, env, out, 1);\n}}\n"
    )
    if code.blocks:
        text += (
            f"void block_{index}({_STRIDED}, long count) {{\n#pragma GCC ivdep\n"
            f"for (long k = 0; k < count; k++) body_{index}(x + k, x_stride, env, out + k, out_stride);\n}}\n"
        )
    return text


def _whole(code: Code) -> str:
    clearing, outputs = _outputs(code)
    definitions = "".join(_definition(code, value) for value in range(len(code.steps)))
    return definitions + clearing + "".join(f"out[{slot} * out_stride] = v{value};\n" for slot, value in outputs)


def _in_pieces(index: int, code: Code) -> tuple[str, str]:
    """Values that a later piece needs go through the array `kept`; sources are simply read again."""
    spans = [range(start, min(start + _PIECE, len(code.steps))) for start in range(0, len(code.steps), _PIECE)]
    imports = [
        sorted({v for i in span if code.steps[i][0] not in SOURCES for v in code.steps[i][1:] if v < span.start})
        for span in spans
    ]
    crossing = sorted({value for values in imports for value in values if code.steps[value][0] not in SOURCES})
    kept = {value: slot for slot, value in enumerate(crossing)}
    clearing, outputs = _outputs(code)
    stores: dict[int, str] = {value: f"kept[{slot}] = v{value};\n" for value, slot in kept.items()}
    for slot, value in outputs:
        stores[value] = stores.get(value, "") + f"out[{slot} * out_stride] = v{value};\n"
    pieces, calls = [], []
    for number, (span, needed) in enumerate(zip(spans, imports, strict=True)):
        lines = [f"const double v{v} = kept[{kept[v]}];\n" if v in kept else _definition(code, v) for v in needed]
        lines += [_definition(code, value) + stores.get(value, "") for value in span]
        name = f"piece_{index}_{number}"
        pieces += [f"static __attribute__((noinline)) void {name}({_STRIDED}, double *kept) {{\n", *lines, "}\n"]
        calls.append(f"{name}(x, x_stride, env, out, out_stride, kept);\n")
    return "".join(pieces), f"double kept[{len(kept) + 1}];\n{clearing}{''.join(calls)}"


def _outputs(code: Code) -> tuple[str, list[tuple[int, int]]]:
    """Large Jacobians are mostly zeros, which one loop writes in less code. Returns it, and the other outputs."""
    zeros = {i for i, (name, a, _) in enumerate(code.steps) if name == "constant" and code.constants[a] == 0}
    others = [(slot, value) for slot, value in enumerate(code.outputs) if value not in zeros]
    if len(code.outputs) - len(others) <= _MANY_ZEROS:
        return "", list(enumerate(code.outputs))
    return f"for (long i = 0; i < {len(code.outputs)}; i++) out[i * out_stride] = 0;\n", others


def _definition(code: Code, value: int) -> str:
    name, a, b = code.steps[value]
    if name == "table":
        return f"const double *const v{value} = {_table_name(code.tables[a])};\n"
    if name == "constant":
        expression = _literal(code.constants[a])
    elif name in SOURCES:
        expression = f"x[{a} * x_stride]" if name == "argument" else f"env[{a}]"
    else:
        expression = OPERATIONS[name].format(f"v{a}", f"v{b}")
    return f"const double v{value} = {expression};\n"
