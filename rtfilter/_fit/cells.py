"""A number's place in a config, and the coordinate along which a search moves it."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

Place: TypeAlias = tuple[str | int, ...]

_LINEAR_BELOW = 1 / 30


class Cell(NamedTuple):
    place: Place
    start: float
    rooted: bool
    """Written "sqrt(variance)". The number is then the variance, and the form is kept."""
    rest: str = ""
    """What follows the number, if it is the leading factor of a formula."""
    is_compiled: bool = False
    """Whether a number in this place would be part of a program."""


@dataclass(frozen=True)
class Unknown:
    name: str
    cell: Cell
    followers: tuple[tuple[Cell, float], ...] = ()
    """Cells that grow with a power of this one, so that a matrix keeps its correlations."""
    keeps_sign: bool = True
    on_request: bool = False
    """Fitted only if --free names it."""

    @property
    def is_parameter(self) -> bool:
        return self.parameter is not None

    @property
    def parameter(self) -> str | None:
        """The name of the parameter that this is, or is an entry or a mode's value of."""
        match self.cell.place:
            case ("model", "parameters", name, *_) | ("modes", _, "parameters", name, *_):
                return str(name)
        return None

    def is_named_by(self, word: str) -> bool:
        names = [self.name]
        if self.is_parameter:
            names.append(f"model.parameters.{self.name}" if self.cell.place[0] == "model" else str(self.parameter))
        parts = "[" if self.on_request else ".["
        return any(name == word or name.startswith(tuple(word + part for part in parts)) for name in names)

    def value(self, x: float) -> float:
        """The search moves x from 0. A step in x is a factor in the value, except near 0 for one that may cross it."""
        start = self.cell.start
        if self.keeps_sign or x == 0:
            return start * math.exp(x)
        unit = abs(start) * _LINEAR_BELOW or 1
        return unit * math.sinh(x + math.asinh(start / unit))

    def slope(self, x: float) -> float:
        return abs(self.value(x + 1e-6) - self.value(x - 1e-6)) / 2e-6

    def is_vague(self, x: float, error: float) -> bool:
        """Whether a standard error in x leaves the size in doubt. A value pinned near 0 is not in doubt."""
        return error > 1 and (self.keeps_sign or self.slope(x) * error > abs(self.cell.start) / 2)
