"""Student's t noise, as a Gaussian filter takes it: a component that misses by much gets a wider noise."""

import math
from typing import NamedTuple

from ..graph import Node
from .matrices import Vector


class Tails(NamedTuple):
    dof: float
    side: str

    @property
    def log_peak(self) -> float:
        """Of the density at unit scale. A light side is Gaussian, and meets the heavy one."""
        heavy = math.sqrt(self.dof * math.pi) * math.exp(math.lgamma(self.dof / 2) - math.lgamma((self.dof + 1) / 2))
        return -math.log(heavy if self.side == "both" else (heavy + math.sqrt(2 * math.pi)) / 2)


class Student:
    """A `covariance.Widening` that also adds up the reading's likelihood."""

    def __init__(self, tails: Tails, noises: Vector) -> None:
        self.tails, self.noises = tails, noises
        self.innovation_variances: Vector = []
        """Before any widening."""
        self.likelihood = noises[0].graph.zero
        """Its logarithm, less half that of the innovation variances' product."""

    def __call__(self, index: int, innovation: Node, S: Node) -> Node:
        graph, (dof, side) = S.graph, self.tails
        nis = innovation * innovation / S
        is_heavy = (
            graph.one if side == "both" else graph.apply("less_equal", 0, innovation * (1 if side == "above" else -1))
        )
        penalty = graph.where(is_heavy, (dof + 1) * graph.apply("log1p", nis * (1 / dof)), nis)
        self.likelihood = self.likelihood + (self.tails.log_peak - 0.5 * penalty)
        self.innovation_variances.append(S)
        return graph.apply("when", is_heavy, self.noises[index] * graph.apply("max", nis - 1, 0) * (1 / (dof + 1)))
