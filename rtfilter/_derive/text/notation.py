"""Equations in the user's own names, as text or LaTeX."""

import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import sympy

from ..._config import Config
from ..formulas import Formulas
from ..moments.monomials import Power
from ..taylor import Expander
from .expressions import Expr, Expressions, leaf_names

Equation: TypeAlias = tuple[Expr, list[tuple[Expr, Expr]]]
"""The left side, and on the right a sum of coefficients times differentials (or times 1)."""
Section: TypeAlias = tuple[str, list[Equation]]


class Notation:
    """A state's symbol stands for its mean."""

    def __init__(self, config: Config, taylor_degree: int) -> None:
        self.config, self.model = config, Formulas(config, series=None)
        self.latex_names: dict[Expr, str] = {}
        self.renaming = {
            leaf: self.symbol(name, _latex_name(name)) if isinstance(name, str) else short_number(name)
            for leaf, name in leaf_names(self.model).items()
        }
        self.expand = Expander(self.model.states, Expressions(self.model, self.renaming, fractions=True), taylor_degree)
        self.dt = self.symbol("dt", "dt")

    def symbol(self, text: str, latex: str) -> Expr:
        symbol = sympy.Symbol(text)
        self.latex_names[symbol] = latex
        return symbol

    def indexed(self, letter: str, latex_letter: str, a: Power = (), component: str = "") -> Expr:
        factors = [(x, "" if k == 1 else f"^{k}") for x, k in zip(self.config.model.states, a, strict=False) if k]
        text = ["*".join(x + k for x, k in factors), component]
        latex = [" ".join(f"{{{_latex_name(x)}}}" + (k and f"^{{{k[1:]}}}") for x, k in factors)]
        latex.append(component and _latex_name(component))
        return self.symbol(
            f"{letter}[{', '.join(filter(None, text))}]", f"{{{latex_letter}_{{{', '.join(filter(None, latex))}}}}}"
        )

    def differential(self, symbol: Expr) -> Expr:
        return self.symbol(f"d {symbol}", f"d{self.latex_names[symbol]}")

    def write(self, notes: Sequence[str], sections: Iterable[Section], latex: bool) -> str:
        def show(expression: Expr) -> str:
            return str(
                sympy.latex(expression, symbol_names=self.latex_names)
                if latex
                else sympy.sstr(expression, full_prec=False)
            )

        def term(coefficient: Expr, differential: Expr) -> str:
            text = show(coefficient if differential == 1 else sympy.expand_mul(coefficient))
            text = text if latex else text.replace("**", "^")
            if differential == 1:
                return text
            return rf"\left({text}\right) {show(differential)}" if latex else f"({text}) {show(differential)}"

        lines = list(notes)
        for heading, section in sections:
            rows = [(show(left), " + ".join(term(c, d) for c, d in right if c != 0) or "0") for left, right in section]
            if rows and latex:
                body = " \\\\\n".join(f"{left} &= {right}" for left, right in rows)
                lines += ["", heading, r"\begin{align*}", body, r"\end{align*}"]
            elif rows:
                lines += ["", heading, *(f"  {left} = {right}" for left, right in rows)]
        return "\n".join(lines)


def short_number(value: float) -> Expr:
    rounded = float(f"{value:.12g}")
    return sympy.Integer(int(rounded)) if rounded.is_integer() and abs(rounded) < 1e6 else sympy.Float(rounded, 6)


def _latex_name(name: str) -> str:
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9]*", name):
        return str(sympy.latex(sympy.Symbol(name)))
    return r"\mathrm{" + re.sub(r"[^\w.]", "-", name).replace("_", r"\_") + "}"
