"""A model and its Jacobians in the user's own names, as text or as LaTeX."""

from collections.abc import Iterator, Sequence

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ..._config import Config, Sensor
from ..calculus import jacobian
from ..formulas import Formulas
from ..graph import Node, written_size
from .expressions import Expr, Expressions, leaf_names

_LONGEST = 1000
_LATEX_ESCAPES = str.maketrans(
    {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"} | {special: f"\\{special}" for special in "#$%&_{}"}
)


def model_equations(config: Config, latex: bool) -> Iterator[str]:
    """A paragraph each for the motion, its Jacobian, and every sensor with its own."""
    model, states = Formulas(config, series=None), config.model.states
    new_writer = _LatexWriter if latex else _Writer
    writer = new_writer(_expressions(model))
    if model.discrete:
        when = "at each step" if config.model.period is None else f"every {config.model.period:g}"
        title = f"Motion: {when}, the state becomes f + noise of covariance D"
    else:
        title = "Motion: d state = f dt + noise of covariance D dt"
    noise = [
        (writer.entry("D", states[i], states[j]), value)
        for i, row in enumerate(model.noise_cov)
        for j, value in enumerate(row)
        if j >= i and value.number != 0
    ]
    yield writer.paragraph(title, [*writer.vector("f", states, model.motion), *noise])
    if partials := writer.partials("f", states, states, jacobian(model.motion, model.states)):
        yield writer.paragraph("Its Jacobian, where not zero", partials)
    if config.model.rotations:
        yield "A rotation q has the coordinates q_x, q_y, q_z: a rotation vector e about a nominal q0, q = q0 exp(e)."
    if model.outputs:
        yield writer.paragraph("Outputs", writer.vector("y", list(config.model.outputs), model.outputs))
    for sensor, measures in zip(config.sensors, model.measures, strict=True):
        form = {"sample": "h", "increment": "h dt", "cumulative": "the integral of h dt"}[sensor.kind]
        names = sensor.layout.coordinates
        writer = new_writer(_expressions(model, sensor))
        yield writer.paragraph(
            f"Sensor {sensor.name}: a reading is {form} + noise",
            writer.vector("h", names, measures) + writer.partials("h", names, states, jacobian(measures, model.states)),
        )


def _expressions(model: Formulas, sensor: Sensor | None = None) -> Expressions:
    terms = {
        leaf: sympy.Symbol(name) if isinstance(name, str) else sympy.Float(name)
        for leaf, name in leaf_names(model, sensor).items()
    }
    return Expressions(model, terms)


class _FormulaPrinter(StrPrinter):  # type: ignore[misc]
    def _print_Float(self, number: Expr) -> str:
        return f"{float(number):.10g}"

    def _print_Function(self, call: Expr) -> str:
        name = call.func.__name__
        return f"{name if isinstance(call, AppliedUndef) else name.lower()}({self.stringify(call.args, ', ')})"

    def _print_AppliedUndef(self, call: Expr) -> str:
        sign = {"less": " < ", "less_equal": " <= "}.get(call.name)
        return f"({self.stringify(call.args, sign)})" if sign else self._print_Function(call)

    _print_LatticeOp = _print_Min = _print_Max = _print_Function


class _NamePrinter(LatexPrinter):  # type: ignore[misc]
    def _print_Float(self, number: Expr) -> str:
        return str(super()._print_Float(sympy.Float(number, 10)))

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        """SymPy would run a word's letters together like a product, and read `bias_norm` as an accent."""
        name = symbol.name
        stem = name.rstrip("0123456789")
        usual = str(super()._print_Symbol(symbol))
        if name.isascii() and name.isalnum() and (len(stem) == 1 or usual.partition("_")[0] == f"\\{stem}"):
            return usual
        return rf"\text{{{name.translate(_LATEX_ESCAPES)}}}"


class _Writer:
    def __init__(self, expression: Expressions) -> None:
        self.expression = expression

    def vector(self, letter: str, names: Sequence[str], values: Sequence[Node]) -> list[tuple[str, Node]]:
        return [(self.entry(letter, name), value) for name, value in zip(names, values, strict=True)]

    def partials(
        self, letter: str, names: Sequence[str], states: Sequence[str], rows: list[list[Node]]
    ) -> list[tuple[str, Node]]:
        return [
            (self.derivative(self.entry(letter, name), state), value)
            for name, row in zip(names, rows, strict=True)
            for state, value in zip(states, row, strict=True)
            if value.number != 0
        ]

    def paragraph(self, title: str, equations: list[tuple[str, Node]]) -> str:
        readable = [
            (left, self.expression(right) if written_size([right]) <= _LONGEST else sympy.Symbol("(too long to show)"))
            for left, right in equations
        ]
        return f"{title}\n{self.block(readable)}"

    def entry(self, letter: str, *names: str) -> str:
        return f"{letter}[{', '.join(names)}]"

    def derivative(self, of: str, by: str) -> str:
        return f"d {of} / d {by}"

    def block(self, equations: list[tuple[str, Expr]]) -> str:
        printer = _FormulaPrinter()
        return "\n".join(f"  {left} = {printer.doprint(right).replace('**', '^')}" for left, right in equations)


class _LatexWriter(_Writer):
    def entry(self, letter: str, *names: str) -> str:
        return f"{letter}_{{{', '.join(_NamePrinter().doprint(sympy.Symbol(name)) for name in names)}}}"

    def derivative(self, of: str, by: str) -> str:
        return rf"\partial {of} / \partial {_NamePrinter().doprint(sympy.Symbol(by))}"

    def block(self, equations: list[tuple[str, Expr]]) -> str:
        printer = _NamePrinter({"mul_symbol": r"\,"})
        rows = " \\\\\n".join(f"  {left} &= {printer.doprint(right)}" for left, right in equations)
        return f"\\begin{{align*}}\n{rows}\n\\end{{align*}}"
