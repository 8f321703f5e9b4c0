"""The covariance as rows in memory, for vector registers: each non-zero of a Jacobian scales a whole row."""

import math
from typing import NamedTuple

from ..graph import Node
from . import matrices as mx
from .covariance import Fusion, SigmaPoints, limit_sharpness
from .matrices import Matrix, Vector
from .plan import STATE, WORK, Call, Combine, Place, Planner, Statement, padded

_FEW_WEIGHTS = 100
_MOST_WEIGHTS = 600
_DENSE_SHARE = 0.4


class Rows(NamedTuple):
    """A matrix in WORK, with room for whole tiles both ways. What lies in the padding never reaches a true entry."""

    start: int
    height: int
    width: int

    @property
    def place(self) -> Place:
        return WORK, self.start

    @property
    def stride(self) -> int:
        return padded(self.width)

    def at(self, row: int, column: int = 0) -> int:
        return self.start + row * self.stride + column

    def diagonal(self) -> list[int]:
        return [self.at(i, i) for i in range(self.height)]


class RowCovariance:
    """Only the upper triangle counts. Products need the lower one too, to rounding, and the state needs it exactly."""

    def __init__(self, planner: Planner, n: int, changing: int) -> None:
        """`changing` has the bits of the leaves of the environment that are not constants."""
        self.planner, self.n, self._changing = planner, n, changing
        self._scratch: dict[tuple[str, int, int], Rows] = {}
        self.cov = self._new(n, n)
        self._variances: Vector = []
        self._loading: list[Statement] = []
        self._is_whole = True

    def load(self) -> None:
        self._variances = self.planner.read(STATE, range(self.n, self.n * (self.n + 1), self.n + 1))
        self._loading, self._is_whole = [Call("load", [self.cov.place, (STATE, self.n), self.n])], True

    def store(self) -> None:
        self._run(Call("mirror", [self.cov.place, self.n]), Call("store", [(STATE, self.n), self.cov.place, self.n]))

    def resume(self) -> None:
        """At the start of a phase that finds the rows in place. An update finds them whole."""
        self._variances, self._loading, self._is_whole = [], [], True

    def make_whole(self) -> None:
        if not self._is_whole:
            self._run(Call("mirror", [self.cov.place, self.n]))
        elif self._loading:
            self._run()
        self._is_whole = True

    def variances(self) -> Vector:
        self._variances = self._variances or self.planner.read(WORK, self.cov.diagonal())
        return self._variances

    def transform(self, transition: Matrix, noise: Matrix | None = None) -> None:
        n, start = self.n, self._matrix(noise) if noise else None
        if transition == mx.identity(self.planner.graph, n):
            self._run(
                Combine(
                    self.cov.start, start.start if start else None, self.cov.start, n, [[(i, None)] for i in range(n)]
                )
            )
            return
        weights, half, transposed = (
            self._weights(transition),
            self._reuse("half", n, n),
            self._reuse("transposed", n, n),
        )
        self.make_whole()
        self._run(
            _apply(weights, self.cov, half),
            _transpose(half, transposed),
            _apply(weights, transposed, self.cov, start, upper=True),
        )
        self._is_whole = not isinstance(weights, Rows)

    def fuse(self, H: Matrix, residuals: Vector, noises: Vector) -> Fusion:
        m, n = len(H), self.n
        weights, start = self._weights(H), self._matrix(mx.diagonal_matrix(noises))
        cross, transposed, joint = (
            self._reuse("cross", m, n),
            self._reuse("transposed", n, m),
            self._reuse("joint", m, m),
        )
        self._run(
            _apply(weights, self.cov, cross),
            _transpose(cross, transposed),
            _apply(weights, transposed, joint, start, upper=True),
        )
        return self._condition(cross, joint, residuals, noises)

    def transform_points(self, sigma_points: SigmaPoints) -> Vector:
        shift = self._unscented_moments(sigma_points, self.cov, None)[2]
        self._is_whole = False
        return shift

    def fuse_points(self, sigma_points: SigmaPoints, residuals: Vector, noises: Vector) -> Fusion:
        m = len(residuals)
        cross, joint = self._reuse("cross", m, self.n), self._reuse("joint", m, m)
        offsets, deviations, shift = self._unscented_moments(
            sigma_points, joint, self._matrix(mx.diagonal_matrix(noises))
        )
        self._run(_apply(deviations, offsets, cross))
        return self._condition(
            cross, joint, [residual - moved for residual, moved in zip(residuals, shift, strict=True)], noises
        )

    def check(self) -> None:
        self._factor(self.cov, with_margin=True)

    def _run(self, *statements: Statement) -> None:
        self.planner.then(*self._loading, *statements)
        self._variances, self._loading = [], []

    def _new(self, count: int, width: int) -> Rows:
        return Rows(self.planner.reserve(padded(count) * padded(width)), count, width)

    def _reuse(self, purpose: str, count: int, width: int) -> Rows:
        if (purpose, count, width) not in self._scratch:
            self._scratch[purpose, count, width] = self._new(count, width)
        return self._scratch[purpose, count, width]

    def _provide(self, index: int, value: Node) -> None:
        self.planner.provide(index, value, is_fixed=not value.leaves & self._changing)

    def _matrix(self, entries: Matrix) -> Rows:
        rows = self._new(len(entries), len(entries[0]))
        for i, row in enumerate(entries):
            for j, entry in enumerate(row):
                if entry.number != 0:
                    self._provide(rows.at(i, j), entry)
        return rows

    def _weights(self, entries: Matrix) -> Rows | list[list[tuple[int, int | None]]]:
        """A dense matrix for a loop, or the terms of a sparse one, for code of their own."""
        filled = [entry for row in entries for entry in row if entry.number != 0]
        if len(filled) > min(_MOST_WEIGHTS, max(_FEW_WEIGHTS, _DENSE_SHARE * len(entries) * len(entries[0]))):
            return self._matrix(entries)
        distinct = [entry for entry in dict.fromkeys(filled) if entry.number != 1]
        places = {entry: index for index, entry in enumerate(distinct, self.planner.reserve(len(distinct)))}
        for entry, index in places.items():
            self._provide(index, entry)
        return [[(k, places.get(entry)) for k, entry in enumerate(row) if entry.number != 0] for row in entries]

    def _factor(self, matrix: Rows, with_margin: bool = False) -> tuple[Rows, Rows, Rows]:
        """The rows after elimination, the same over their pivots, and the pivots' inverses."""
        size = matrix.height
        upper, ratios = self._reuse("upper", size, size), self._reuse("ratios", size, size)
        inverses = self._reuse("inverses", 1, size)
        self._run(Call("factor", [upper.place, ratios.place, inverses.place, matrix.place, size, int(with_margin)]))
        return upper, ratios, inverses

    def _condition(self, cross: Rows, joint: Rows, residuals: Vector, noises: Vector) -> Fusion:
        planner, m, n = self.planner, cross.height, self.n
        upper, ratios, inverses = self._factor(joint)
        innovation_variances = planner.read(WORK, upper.diagonal())
        sharpness = limit_sharpness(planner.limits, planner.read(WORK, joint.diagonal()), innovation_variances, noises)
        innovations: Vector = []
        for k, residual in enumerate(residuals):
            weights = [-ratio for ratio in planner.read(WORK, [ratios.at(j, k) for j in range(k)])]
            innovations.append(mx.dot(weights, innovations, residual) if k else residual)
        surprise, gains, move = self._matrix([innovations]), self._reuse("gains", m, n), self._reuse("move", 1, n)
        self._run(
            Call("substitute", [cross.place, gains.place, ratios.place, inverses.place, m, n]),
            _apply(surprise, gains, move),
            Call("downdate", [self.cov.place, cross.place, gains.place, m, n]),
        )
        self._is_whole = False
        return Fusion(
            planner.read(WORK, range(move.start, move.start + n)), innovations, innovation_variances, sharpness
        )

    def _unscented_moments(
        self, sigma_points: SigmaPoints, result: Rows, start: Rows | None
    ) -> tuple[Rows, Rows, Vector]:
        """Puts the function's covariance in `result`. Returns the offsets, the deviations and the mean's shift."""
        planner, n, m = self.planner, self.n, len(sigma_points.deviations)
        upper, _, inverses = self._factor(self.cov)
        offsets, by_state = self._reuse("offsets", 2 * n, n), self._reuse("by state", n, 2 * n)
        deviations, by_point = self._reuse("deviations", m, 2 * n), self._reuse("by point", 2 * n, m)
        verdicts, total = self._reuse("verdicts", 1, 2 * n), self._reuse("total", 1, m)
        self._run(Call("place", [offsets.place, upper.place, inverses.place, n]), _transpose(offsets, by_state))
        results = {deviations.at(i): value for i, value in enumerate(sigma_points.deviations)}
        results[verdicts.start] = math.prod(dict.fromkeys(sigma_points.conditions), start=planner.graph.one)
        planner.for_each_point(2 * n, {leaf: by_state.at(i) for i, leaf in enumerate(sigma_points.offsets)}, results)
        self._run(
            Call("all", [verdicts.place, 2 * n]),
            _transpose(deviations, by_point),
            _apply(self._matrix([[planner.graph.lift(sigma_points.root_weight)] * (2 * n)]), by_point, total),
            _apply(deviations, by_point, result, start, upper=True),
        )
        shift = planner.read(WORK, range(total.start, total.start + m))
        weighted = self._matrix([[-sigma_points.centre_weight * moved for moved in shift]])
        self._run(Call("downdate", [result.place, weighted.place, total.place, 1, m]))
        return offsets, deviations, shift


def _apply(
    weights: Rows | list[list[tuple[int, int | None]]],
    source: Rows,
    result: Rows,
    start: Rows | None = None,
    upper: bool = False,
) -> Statement:
    """result = start + weights source. If `upper`, what lies below the diagonal may be left out."""
    if not isinstance(weights, Rows):
        return Combine(result.start, start.start if start else None, source.start, source.width, weights)
    sizes = [weights.height, weights.width, source.width, int(upper)]
    return Call("multiply", [result.place, start.place if start else None, weights.place, source.place, *sizes])


def _transpose(source: Rows, result: Rows) -> Statement:
    return Call("transpose", [result.place, source.place, source.height, source.width])
