"""The functions of an exported filter that depend on its formulas, as nodes of the generated step's graph."""

import itertools

import numpy as np

from .._derive.calculus import jacobian
from .._derive.formulas import Formulas, flat
from .._derive.graph import Node, depends, leaves_of
from .._derive.step import motion, rotations
from .._derive.step.limits import Limits, limit_swings, swinging
from .._derive.step.matrices import Matrix, Vector, diagonal
from .._derive.step.model import Model, Point
from .._derive.system import noise_rate
from . import factors
from .functions import Body, Function
from .subject import Subject

_STEPS = "const context *c, const real *restrict x, const real *restrict scales, real h"
_SENSES = "int index, const context *c, const real *restrict x"


class Equations:
    """In C the coordinates stand in an order of their own: coordinate i is at `places[i]`."""

    def __init__(self, subject: Subject) -> None:
        self.subject, self.config = subject, subject.config
        self.formulas = formulas = Formulas(subject.config)
        self.model = model = Model(formulas)
        self.graph, self.n = model.graph, model.n
        self._span, *self._scales = (self.graph.argument(-1 - i) for i in range(1 + self.n))
        self._upright = {formulas.states[i]: 0.0 for i in model.rotation_states}
        self._point = Point(self.graph.substitute(formulas.states, self._upright), model.nominals)
        self.is_exact = model.is_linear and not depends([*model.motion.values, *flat(model.noise)], [formulas.time])
        self.has_point_motion = bool(subject.rule) and not model.is_linear
        self.has_point_drift = self.has_point_motion and not formulas.discrete
        self.has_point_sensors = bool(subject.rule) and not all(subject.facts["linear_sensors"])
        # Sigma points depend on the order of the states, so there it must be the config's.
        self.order = list(range(self.n)) if self.has_point_motion or self.has_point_sensors else self._causes_first()
        self.places = [self.order.index(i) for i in range(self.n)]
        self.column_starts: list[int] = []
        """Of phi L, if there is code for that."""
        self.functions = [self._diffusion()] if subject.is_cubic else self._gaussian_functions()
        if any(formulas.stds):
            self.functions.append(self._stds())
        if formulas.outputs:
            self.functions.append(self._outputs())
        if self.config.prior.start:
            self.functions.append(self._start())
        self.parameters: list[tuple[str, str | None, float]] = []
        """The name, the mode if any, and the first value of each that can change at run time."""
        self.leaves = self._name_leaves()

    def mean_places(self) -> list[int]:
        """Where a point has each entry of the public mean."""
        places: list[int] = []
        nominals = itertools.count(self.n)
        for i in range(self.n):
            if i in self.model.rotations:
                places += itertools.islice(nominals, 4)
            elif i not in self.model.rotation_states:
                places.append(self.places[i])
        return places

    def _causes_first(self) -> list[int]:
        """Each state after those that drive it, as far as can be, so that the transition is nearly triangular."""
        model, drives = self.model, np.eye(self.n, dtype=bool)
        rows = np.array([[entry.number != 0 for entry in row] for row in model.motion.jacobian])
        if self.formulas.discrete:
            for at in model.rotations:
                rows = np.vstack([rows[:at], *[rows[at : at + 4].any(axis=0)] * 3, rows[at + 4 :]])
        drives |= rows
        for at in model.rotations:
            drives[at : at + 3, at : at + 3] = True
        for k in range(self.n):
            drives |= np.outer(drives[:, k], drives[k])
        return sorted(range(self.n), key=lambda i: (drives[i].sum(), np.argmax(drives[i] & drives[:, i]), i))

    def _gaussian_functions(self) -> list[Function]:
        functions = [*self._motion(), self._sensors(with_jacobian=True)]
        if self.has_point_motion:
            functions += [self._point_motion(), self._diffusion()]
        if self.has_point_drift:
            functions.append(self._tangent())
        if self.has_point_sensors:
            functions.append(self._sensors(with_jacobian=False))
        return functions

    def _motion(self) -> list[Function]:
        limits, time = Limits(self.graph), self.formulas.time
        if self.formulas.discrete:
            moved = motion.apply_map(self.model, self._point, time)
        else:
            moved = motion.integrate(self.model, self._point, self._scales, time, self._span, limits).motion
        phi, q = ([[matrix[i][j] for j in self.order] for i in self.order] for matrix in moved[1:])
        stores = self._store_point("m->end", moved.end) | _store("m->q", _packed(q))
        stores |= {f"m->phi[{i}][{j}]": entry for i, row in enumerate(phi) for j, entry in enumerate(row)}
        purpose = "One step of the model. Returns whether it was short enough to be accurate."
        signature = f"int linearised_motion({_STEPS}, motion *restrict m)"
        functions = [Function(purpose, signature, {None: Body(stores, limits.conditions)})]
        if self.n <= factors.MOST_STATES and not self.has_point_motion:
            propagate, self.column_starts = factors.sparse_propagate(self.graph, phi, q)
            functions.append(propagate)
        return functions

    def _point_motion(self) -> Function:
        limits = Limits(self.graph)
        if self.formulas.discrete:
            end = motion.apply_map(self.model, self._point, self.formulas.time).end
        else:
            end = self._drift(limits)
        return Function(
            "One step of a sigma point. Returns whether it was short enough to be accurate.",
            f"int point_motion({_STEPS}, real *restrict end)",
            {None: Body(self._store_point("end", end), limits.conditions)},
        )

    def _drift(self, limits: Limits) -> Point:
        model, samples = self.model, []
        absolute, relative = swinging(model.motion.values, model.moving())

        def rates(coordinates: Vector, now: Node) -> Vector:
            point = motion.inject(model, Point(coordinates, model.nominals), limits)
            ((drift, swings),) = model.at(point, now, [model.motion.values, absolute + relative])
            samples.append(swings)
            for axes in (slice(at, at + 3) for at in model.rotations):
                drift[axes] = rotations.rotation_vector_rate(coordinates[axes], drift[axes])
            return drift

        end, moves, bends = motion.runge_kutta(rates, self._point.coordinates, self.formulas.time, self._span)
        limit_swings(limits, samples, len(absolute))
        motion.limit_bends(limits, moves, bends, [self.graph.apply("sqrt", scale) for scale in self._scales])
        return motion.inject(model, Point(end, model.nominals), limits)

    def _tangent(self) -> Function:
        """Sigma points keep the config's order."""
        formulas = self.formulas
        stores = _store("at->drift", formulas.motion) | _store("at->noise", diagonal(formulas.noise_cov))
        for i, row in enumerate(jacobian(formulas.motion, formulas.states)):
            stores |= _store(f"at->F[{i}]", row)
        return Function(
            "Here a rotation's coordinates may be a turn from its quaternion.",
            "void linearised_drift(const context *c, const real *restrict x, tangent *restrict at)",
            {None: Body(stores | {"at->noise_rate": noise_rate(formulas)})},
        )

    def _diffusion(self) -> Function:
        noise = [[self.model.noise[i][j] for j in self.order] for i in self.order]
        return Function(
            "The covariance of the model's noise.",
            "void diffusion(const context *c, const real *restrict x, real *restrict q)",
            {None: Body(_store("q", _packed(noise)))},
        )

    def _sensors(self, with_jacobian: bool) -> Function:
        bodies: dict[int | None, Body] = {}
        for index, sensor in enumerate(self.config.sensors):
            measures = self.model.measures(index)
            H = self._store_rows("H", measures.jacobian) if with_jacobian else {}
            bodies[index] = Body(_store("values", measures.values) | H, remark=sensor.name)
        if not with_jacobian:
            return Function("What a sensor measures.", f"void sensor_values({_SENSES}, real *restrict values)", bodies)
        return Function(
            "What a sensor measures, and the entries of its Jacobian that are not zero.",
            f"void linearised_sensor({_SENSES}, real *restrict values, real (*restrict H)[N])",
            bodies,
        )

    def _stds(self) -> Function:
        bodies: dict[int | None, Body] = {
            index: Body(_store("stds", self.graph.substitute(stds, self._upright)), remark=sensor.name)
            for index, (sensor, stds) in enumerate(zip(self.config.sensors, self.formulas.stds, strict=True))
            if stds
        }
        return Function("The stds that are formulas.", f"void sensor_stds({_SENSES}, real *restrict stds)", bodies)

    def _outputs(self) -> Function:
        outputs = self.formulas.outputs
        values, *rows = (
            self.graph.substitute(row, self._upright) for row in (outputs, *jacobian(outputs, self.formulas.states))
        )
        return Function(
            "The outputs, and the entries of their Jacobian that are not zero.",
            "void linearised_outputs(const context *c, const real *x, real *values, real (*H)[N])",
            {None: Body(_store("values", values) | self._store_rows("H", rows))},
        )

    def _start(self) -> Function:
        assert self.config.prior.start
        entries = dict(zip(self.mean_places(), self.formulas.start, strict=True))
        coordinates = [
            entries.get(at, self.graph.zero) / self.config.model.scales[i] for i, at in enumerate(self.places)
        ]
        nominals = [[entries[self.n + 4 * r + k] for k in range(4)] for r in range(len(self.model.rotations))]
        nominals = [[x / self.graph.apply("sqrt", self.graph.sum(y * y for y in q)) for x in q] for q in nominals]
        return Function(
            "The prior's mean, from the first reading.",
            "void first_mean(const context *c, const real *first, real *point)",
            {None: Body(self._store_point("point", Point(coordinates, nominals)))},
            {self.graph.argument(k): f"first[{k}]" for k in range(len(self.config.prior.start.columns))},
        )

    def _store_point(self, array: str, point: Point) -> dict[str, Node]:
        return _store(array, [*(point.coordinates[i] for i in self.order), *flat(point.nominals)])

    def _store_rows(self, array: str, rows: Matrix) -> dict[str, Node]:
        stores = {f"{array}[{k}][{at}]": row[i] for k, row in enumerate(rows) for at, i in enumerate(self.order)}
        return {place: value for place, value in stores.items() if value.number != 0}

    def _name_leaves(self) -> dict[Node, str | float]:
        """Also chooses the parameters. One that differs between modes has its own value, and then each mode's."""
        formulas, model, modes = self.formulas, self.config.model, self.config.modes
        bodies = [body for function in self.functions for body in function.bodies.values()]
        used = leaves_of(node for body in bodies for node in (*body.stores.values(), *(body.conditions or ())))
        leaves: dict[Node, str | float] = dict(zip(formulas.env[model.first_constant :], model.constants, strict=True))
        for k, (name, value) in enumerate(model.parameters.items()):
            leaf = formulas.env[model.first_constant + k]
            if leaf.leaves & used:
                differs = any(mode.constants[k] != value for mode in modes)
                leaves[leaf] = f"c->p[{len(self.parameters)}{' + c->mode' * differs}]"
                self.parameters.append((name, None, value))
                self.parameters += [(name, mode.name, mode.constants[k]) for mode in modes if differs]
        arrays = {
            "c->u": formulas.inputs,
            "c->given": formulas.env[model.given_slot :] if model.given_slot >= 0 else [],
            "x": [*(formulas.states[i] for i in self.order), *flat(self.model.nominals)],
            "scales": [self._scales[i] for i in self.order],
        }
        leaves |= {leaf: place for array, nodes in arrays.items() for place, leaf in _store(array, nodes).items()}
        if model.dt_slot >= 0:
            leaves[formulas.env[model.dt_slot]] = "c->dt"
        return leaves | {formulas.time: "c->t", self._span: "h"}


def _store(array: str, values: Vector) -> dict[str, Node]:
    return {f"{array}[{i}]": value for i, value in enumerate(values)}


def _packed(matrix: Matrix) -> Vector:
    return [entry for j, row in enumerate(matrix) for entry in row[j:]]
