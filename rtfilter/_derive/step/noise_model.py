"""The traced form of _compiler/noise_model.h, for the generated step. A test holds the two together."""

from ..._config import NoiseModel
from ..graph import Node
from .matrices import Vector


class Reweighting:
    """A `covariance.Widening` for Student's t, which also adds up the reading's likelihood."""

    def __init__(self, model: NoiseModel, noises: Vector) -> None:
        self.model, self.noises = model, noises
        self.innovation_variances: Vector = []
        """Before any widening."""
        self.likelihood = noises[0].graph.zero
        """Its logarithm, but for minus half that of each innovation variance."""

    def __call__(self, index: int, innovation: Node, S: Node) -> Node:
        """R max(NIS - 1, 0) / (dof + 1), which takes R to the variance of `rt_equivalent`."""
        graph, (dof, side, log_peak) = S.graph, self.model
        nis = innovation * innovation / S
        is_heavy = graph.apply("less_equal", 0, innovation * side) if side else graph.one
        penalty = graph.where(is_heavy, (dof + 1) * graph.apply("log1p", nis * (1 / dof)), nis)
        self.likelihood = self.likelihood + (log_peak - 0.5 * penalty)
        self.innovation_variances.append(S)
        return graph.apply("when", is_heavy, self.noises[index] * graph.apply("max", nis - 1, 0) * (1 / (dof + 1)))
