"""The distribution of a sensor's noise. _compiler/noise_model.h has its arithmetic."""

import math
from typing import Annotated, Literal, NamedTuple

import msgspec

from . import values


class _TailsTable(msgspec.Struct):
    dof: Annotated[float, msgspec.Meta(ge=1e-3, le=1e9)]
    side: Literal["both", "above", "below"] = "both"


class NoiseModel(NamedTuple):
    """The fields of the C struct, in its order."""

    dof: float
    """Of each component's Student's t; 0 for a Gaussian."""
    side: float
    """The sign of the residuals that have the heavy tail; 0 for both."""
    log_peak: float
    """Of the density at unit scale."""

    @property
    def is_gaussian(self) -> bool:
        return self.dof == 0


def read_noise_model(tails: object, place: str) -> NoiseModel:
    """A light side is Gaussian, and meets the heavy one at the peak."""
    light = math.sqrt(2 * math.pi)
    if tails is None:
        return NoiseModel(0.0, 0.0, -math.log(light))
    table = values.convert(tails, _TailsTable, f"{place}.tails")
    dof, side = table.dof, {"both": 0.0, "above": 1.0, "below": -1.0}[table.side]
    heavy = math.sqrt(dof * math.pi) * math.exp(math.lgamma(dof / 2) - math.lgamma((dof + 1) / 2))
    return NoiseModel(dof, side, -math.log((heavy + light) / 2 if side else heavy))
