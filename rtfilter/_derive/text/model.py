"""A model and its Jacobians in the user's own names, as text or as LaTeX."""

from collections.abc import Iterator, Sequence

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ..._config import Config
from ..functions import Expr, standard
from ..symbolic import Symbolic

_LATEX_ESCAPES = str.maketrans(
    {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"} | {special: f"\\{special}" for special in "#$%&_{}"}
)


def model_equations(config: Config, latex: bool) -> Iterator[str]:
    """A paragraph each for the motion, its Jacobian, and every sensor with its own."""
    model, states = Symbolic(config), config.model.states
    writer = (_LatexWriter if latex else _Writer)(_user_terms(config, model))
    if model.discrete:
        title = f"Motion: every {config.model.period:g}, the state becomes f + noise of covariance D"
    else:
        title = "Motion: d state = f dt + noise of covariance D dt"
    noise = [
        (writer.entry("D", states[i], states[j]), value)
        for i, row in enumerate(model.noise_cov)
        for j, value in enumerate(row)
        if j >= i and value != 0
    ]
    yield writer.paragraph(title, [*writer.vector("f", states, model.motion), *noise])
    if slopes := writer.slopes("f", states, states, model.jacobian(model.motion)):
        yield writer.paragraph("Its Jacobian, where not zero", slopes)
    for sensor, measures in zip(config.sensors, model.measures, strict=True):
        form = {"sample": "h", "increment": "h dt", "cumulative": "the integral of h dt"}[sensor.kind]
        yield writer.paragraph(
            f"Sensor {sensor.name}: a reading is {form} + noise",
            writer.vector("h", sensor.components, measures)
            + writer.slopes("h", sensor.components, states, model.jacobian(measures)),
        )


def _user_terms(config: Config, symbolic: Symbolic) -> dict[Expr, Expr]:
    model = config.model
    named = [sympy.Symbol(name) for name in (*model.states, "t", *model.inputs, *model.parameters)]
    levels = [symbolic.expression(("number", value)) for value in model.constants[len(model.parameters) :]]
    return dict(zip([*symbolic.states, *symbolic.env], named + levels, strict=True))


class _FormulaPrinter(StrPrinter):  # type: ignore[misc]
    def _print_Float(self, number: Expr) -> str:
        return f"{float(number):.10g}"

    def _print_Function(self, call: Expr) -> str:
        return f"{call.func.__name__.lower()}({self.stringify(call.args, ', ')})"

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
    def __init__(self, terms: dict[Expr, Expr]) -> None:
        self.terms = terms

    def vector(self, letter: str, names: Sequence[str], values: Sequence[Expr]) -> list[tuple[str, Expr]]:
        return [(self.entry(letter, name), value) for name, value in zip(names, values, strict=True)]

    def slopes(
        self, letter: str, names: Sequence[str], states: Sequence[str], jacobian: list[list[Expr]]
    ) -> list[tuple[str, Expr]]:
        return [
            (self.derivative(self.entry(letter, name), state), value)
            for name, row in zip(names, jacobian, strict=True)
            for state, value in zip(states, row, strict=True)
            if value != 0
        ]

    def paragraph(self, title: str, equations: list[tuple[str, Expr]]) -> str:
        readable = [(left, standard(right).xreplace(self.terms)) for left, right in equations]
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
