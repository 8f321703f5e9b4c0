"""The closed system of the moment filter, for `rtfilter check`."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
import sympy

from ..._config import Config, Sensor
from ..moments import equations
from ..moments.monomials import ClosedMoments, Closure, Moments, Power, cov_powers, higher_powers, total, unit
from ..moments.series import Polynomial
from .expressions import Expr
from .notation import Notation, Section, short_number

MOST_PRINTED = 100
"""Five states would fill megabytes, and take a minute."""


class _NamedMoments(Moments):
    """Gives each moment outside the box a symbol, and remembers what the closure makes of it."""

    def __init__(self, system: "ClosedSystem", powers: Sequence[Power], closure: Closure) -> None:
        self.system = system
        self.closed = ClosedMoments({a: system.moment(a) for a in powers}, closure)
        self.reduced: dict[Power, Expr] = {}
        super().__init__(self.closed)

    def reduce(self, a: Power) -> Expr:
        self.reduced[a] = sympy.expand(self.closed[a])
        return self.system.moment(a) if self.reduced[a] != 0 else 0


class ClosedSystem(Notation):
    def __init__(self, config: Config, box: Power, closure: Closure, stochastic: bool, taylor_degree: int) -> None:
        super().__init__(config, taylor_degree)
        self.stochastic = stochastic
        self.axes = [unit(len(box), i) for i in range(len(box))]
        self.powers = [*dict.fromkeys(cov_powers(len(box))), *higher_powers(box)]
        self.moments = _NamedMoments(self, self.powers, closure)
        self.abridged = len(self.powers) > MOST_PRINTED
        self.powers = [a for a in self.powers if sum(a) == 2 or not self.abridged]
        self.definitions: dict[Expr, Expr] = {}
        self.changes: dict[Power, dict[Expr, Expr]] = {a: {self.dt: 0} for a in self.axes + self.powers}
        if not self.model.discrete:
            self._add_prediction()
        for sensor, measures in zip(config.sensors, self.model.measures, strict=True):
            self._add_sensor(sensor, [self.expand(h) for h in measures])

    def moment(self, a: Power) -> Expr:
        return self.renaming[self.model.states[a.index(1)]] if sum(a) == 1 else self.indexed("P", "P", a)

    def _add_prediction(self) -> None:
        drift = [self.expand(f) for f in self.model.motion]
        noise_cov = [[self.expand(d) for d in row] for row in self.model.noise_cov]
        for a, f in zip(self.axes, drift, strict=True):
            self.changes[a][self.dt] = equations.expect(f, self.moments)
        for a in self.powers:
            self.changes[a][self.dt] = equations.prediction(a, drift, noise_cov, self.moments)

    def _cross(self, name: str, h: Polynomial, a: Power) -> Expr:
        letter = "K" if sum(a) == 1 else "C"
        symbol = self.indexed(letter, letter, a, name)
        if symbol not in self.definitions:
            self.definitions[symbol] = equations.covary(h, self.moments, a)
        return symbol if self.definitions[symbol] != 0 else 0

    def _add_sensor(self, sensor: Sensor, measures: Sequence[Polynomial]) -> None:
        names = [c if c in self.config.columns else f"{sensor.name}.{c}" for c in sensor.components]
        crosses = [functools.partial(self._cross, name, h) for name, h in zip(names, measures, strict=True)]
        for name, h, cross, row in zip(names, measures, crosses, np.linalg.inv(sensor.cov), strict=True):
            self.definitions[self.indexed("h", r"\bar{h}", (), name)] = equations.expect(h, self.moments)
            dv = self.indexed("dv", r"d\nu", (), name)
            weighted = [(short_number(weight), other) for weight, other in zip(row, crosses, strict=True) if weight]
            gain = [total(weight * other(a) for weight, other in weighted) for a in self.axes]
            for a, k in zip(self.axes, gain, strict=True):
                self.changes[a][dv] = k
            for a in self.powers:
                self.changes[a][self.dt] += equations.information(a, gain, cross, self.moments)
                if self.stochastic:
                    self.changes[a][dv] = total(w * equations.innovation(a, c, self.moments) for w, c in weighted)

    def sections(self) -> Iterator[Section]:
        changes = [
            (self.differential(self.moment(a)), [(c, d) for d, c in terms.items()]) for a, terms in self.changes.items()
        ]
        yield "Mean and central moments", changes
        definitions = [(symbol, [(value, 1)]) for symbol, value in self.definitions.items() if value != 0]
        yield "Sensors, where dv is an increment less h dt, or a sample less h with dt = 1", definitions
        reduced = sorted(self.moments.reduced.items(), key=lambda item: (sum(item[0]), item[0]))
        yield "Closure", [(self.moment(a), [(value, 1)]) for a, value in reduced]


def closed_system(config: Config, box: Power, closure: Closure, stochastic: bool, degree: int, latex: bool) -> str:
    system = ClosedSystem(config, box, closure, stochastic, degree)
    notes = [f"Truncation {list(box)}, closure {closure}. A state stands for its mean, P for a central moment"]
    if system.abridged:
        notes.append(f"There are over {MOST_PRINTED} moments, so the equations of those above the second are left out")
    if system.model.discrete:
        notes.append("These are the updates. Each period sets P to the central moments of transition + noise")
    return system.write(notes, system.sections(), latex)
