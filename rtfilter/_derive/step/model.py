"""A model's formulas and Jacobians about its nominal quaternions, ready to be taken at any point."""

import functools
import math
from typing import NamedTuple

from ..calculus import is_affine, jacobian
from ..formulas import Formulas, flat
from ..graph import Node, depends, leaves_of, reachable
from .matrices import Matrix, Vector, dot, symmetric


class Point(NamedTuple):
    coordinates: Vector
    """A rotation's three are a rotation vector from its nominal quaternion."""
    nominals: list[Vector]


class Linearisation(NamedTuple):
    values: Vector
    jacobian: Matrix
    is_affine: bool


class Model:
    def __init__(self, formulas: Formulas) -> None:
        model = formulas.config.model
        self.formulas, self.graph, self.n = formulas, formulas.graph, len(formulas.states)
        self.rotations: tuple[int, ...] = model.rotations
        self.nominals = [formulas.env[model.nominal_slot + 4 * k :][:4] for k in range(len(self.rotations))]
        self.rotation_states = [at + axis for at in self.rotations for axis in range(3)]
        """The coordinates that belong to rotations."""
        self.typed_motion = [formulas.node(tree) for tree in model.typed_motion]
        """A rotation has its body rate here, or the four entries of its next quaternion."""
        self._typed_noise = [[formulas.node(tree) for tree in row] for row in model.typed_noise]
        self._measures: dict[int, Linearisation] = {}
        self.is_additive = not depends(flat(self._typed_noise), [*formulas.states, *flat(self.nominals)])

    @functools.cached_property
    def motion(self) -> Linearisation:
        return self._linearise(self.typed_motion)

    @functools.cached_property
    def noise(self) -> Matrix:
        """D = g g', for a rotation in the body frame."""
        gains = [self._about_nominals(row) for row in self._typed_noise]
        return symmetric(self.n, lambda i, j: dot(gains[i], gains[j]) if gains[i] else self.graph.zero)

    @property
    def is_linear(self) -> bool:
        return self.motion.is_affine and self.is_additive and not self.rotations

    def measures(self, sensor: int) -> Linearisation:
        if sensor not in self._measures:
            self._measures[sensor] = self._linearise(self.formulas.measures[sensor])
        return self._measures[sensor]

    def stds(self, sensor: int) -> Vector:
        """Empty unless they are formulas."""
        return self._about_nominals(self.formulas.stds[sensor])

    def at(self, point: Point, time: Node, *matrices: Matrix) -> list[Matrix]:
        """Matrices of formulas, taken at this point and time."""
        old = [self.formulas.time, *self.formulas.states, *flat(self.nominals)]
        new = [time, *point.coordinates, *flat(point.nominals)]
        changes = {a: b for a, b in zip(old, new, strict=True) if a is not b}
        entries = iter(self.graph.substitute(flat(flat(matrices)), changes))
        return [[[next(entries) for _ in row] for row in matrix] for matrix in matrices]

    def moving(self) -> int:
        """The bits of the leaves that change during a step in continuous time."""
        drifting = [x for x, f in zip(self.formulas.states, self.typed_motion, strict=True) if f.number != 0]
        return leaves_of([self.formulas.time, *drifting, *flat(self.nominals)])

    def _linearise(self, values: Vector) -> Linearisation:
        states = self.formulas.states
        partials = jacobian(values, states)
        affine = is_affine(values, flat(partials), states)
        entries = self._about_nominals([*values, *flat(partials)])
        rows = [entries[start : start + self.n] for start in range(len(values), len(entries), self.n)]
        return Linearisation(entries[: len(values)], rows, affine)

    def _about_nominals(self, values: Vector) -> Vector:
        """With every rotation's coordinates at zero, where the functions in exp(e) are plain numbers."""
        if not self.rotation_states:
            return values
        values = self.graph.substitute(values, {self.formulas.states[i]: 0.0 for i in self.rotation_states})
        known = {
            node: 1 / math.factorial(int(node.operands[1].number or 0))
            for node in reachable(values)
            if node.operation == "stumpff" and node.operands[0].number == 0
        }
        return self.graph.substitute(values, known)
