"""The filters that take part in a comparison."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .._api.filter import Filter
from .._config import Config
from .._config.source import parse_assignment
from .._errors import ConfigError, InputError, KindError
from .._filters import KINDS
from .._filters.moment.curvature import curved_states

_BEFORE_OPTION = re.compile(r"[\s,:]+(?=\w+\s*=)")
_MOST_STATES_FOR_EVERY_VARIANT = 2
_MOST_STATES_FOR_MIXTURES = 6


@dataclass(frozen=True)
class Candidate:
    name: str
    config: Config

    @property
    def exactness(self) -> int | None:
        """Its rank among the filters that compute the true posterior; None for an approximate one."""
        kind = self.config.filter["kind"]
        return None if kind == "kalman" and not self.config.prior.is_gaussian else KINDS[kind].exactness


def variants(config: Config) -> list[str]:
    """Other truncations and closures that may pay on this model, along the states in its nonlinear terms."""
    n, axes = len(config.model.states), curved_states(config) or [0] * (not config.prior.is_gaussian)
    if not axes or n > _MOST_STATES_FOR_MIXTURES:
        return []

    def moment(closure: str, power: int, axis: int = axes[0]) -> str:
        powers = ",".join(str(power if i == axis else 2) for i in range(n))
        return f"moment closure={closure} truncation={f'[{powers}]' if n > 1 else power}"

    mixtures = [moment("mixture", power, axis) for axis in axes[:2] for power in (4, 8)]
    if n > _MOST_STATES_FOR_EVERY_VARIANT:
        return mixtures
    series = [moment(closure, power) for closure in ("recursive", "gaussian") for power in (2, 3, 4)]
    return [*series, *mixtures, *(moment("mixture", power) for power in (2, 6, 12)), "bilinear truncation=4"]


def choose_candidates(
    config: Config, names: Sequence[str], with_variants: bool = False
) -> tuple[list[Candidate], dict[str, str]]:
    """The named filters, such as "sir particles=50"; or else every kind that applies, and why the others do not."""
    candidates: list[Candidate] = []
    refusals: dict[str, str] = {}
    for name in dict.fromkeys(names or [*KINDS, *(variants(config) if with_variants else [])]):
        kind, *assignments = _BEFORE_OPTION.split(name.strip())
        try:
            options = dict(map(parse_assignment, assignments)) | {"kind": kind}
            candidate = Candidate(name, config.replace({f"filter.{key}": value for key, value in options.items()}))
            Filter(candidate.config)
        except ConfigError as error:
            reason = str(error).removeprefix(f"{config.path}: ")
            if names:
                raise InputError(f"--filter {name!r}: {reason}") from None
            reason = error.reason if isinstance(error, KindError) else reason
            if name == kind or refusals.get(kind) != reason:
                refusals[name] = reason
        else:
            candidates.append(candidate)
    if not candidates:
        Filter(config)  # A fault that no kind gets past is the config's, and this raises it.
    return candidates, refusals
