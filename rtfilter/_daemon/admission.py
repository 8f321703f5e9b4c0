"""Times the worst step that a config allows, and refuses a deadline that it would miss."""

import math
from dataclasses import dataclass

from .._config import Config
from .._errors import ConfigError
from .._filters import KINDS, read_options
from .._trials.probe import Probe
from .._trials.simulation import natural_step

_HUGE_GAP_IN_STEPS = 1e7
_COPY_BYTES_PER_SECOND = 2e9


@dataclass(frozen=True)
class Costs:
    """Seconds of processor time."""

    ordinary: float
    gap: float
    """What the longest prediction adds, done twice as it is when a reading is then undone."""
    refiltering: float
    forecasts: float
    copy: float

    @property
    def worst(self) -> float:
        return self.ordinary + self.gap + self.refiltering + self.forecasts + self.copy


def measure(config: Config, record_bytes: int) -> Costs:
    step = natural_step(config)
    probe = Probe(config, step)
    ordinary = probe.ordinary_cost()
    longest = probe.cost(_HUGE_GAP_IN_STEPS * step, None)
    if not config.model.discrete:
        substep = step / 2 / config.model.max_substeps
        forced = Probe(config.replace({"model.max_step": substep, "model.max_substeps": config.model.max_substeps}), 0)
        longest = max(longest, forced.cost(step, None))
    copies = 2 * bool(config.checkpoint.path) + bool(config.record.path)
    return Costs(
        ordinary=ordinary,
        gap=2 * longest,
        refiltering=config.timing.history * ordinary if config.timing.max_lag else 0,
        forecasts=config.streams.count * ordinary if config.publish.rate else 0,
        copy=copies * record_bytes / _COPY_BYTES_PER_SECOND,
    )


def admit(config: Config, record_bytes: int) -> Costs | None:
    deadline = config.timing.deadline
    if deadline is None or not config.timing.admission:
        return None
    costs = measure(config, record_bytes)
    if costs.worst > deadline:
        raise ConfigError(
            f"timing.deadline: the worst step takes {1e6 * costs.worst:,.0f} us on this host "
            f"(an ordinary one {1e6 * costs.ordinary:,.1f} us), but the deadline is {1e6 * deadline:,.6g} us. "
            f"What would fit: {'; or '.join(_what_would_fit(config, costs, deadline))}"
        )
    return costs


def _what_would_fit(config: Config, costs: Costs, deadline: float) -> list[str]:
    """Each with a third to spare, since the next measurement will differ."""
    room = deadline / 1.5
    cures = [f"timing.deadline = {1.5 * costs.worst:.2g}"]
    levers = [
        ("model.max_substeps", config.model.max_substeps, costs.gap if costs.gap > 20 * costs.ordinary else 0),
        ("timing.history", config.timing.history, costs.refiltering),
        ("streams.count", config.streams.count, costs.forecasts),
    ]
    choice, options = read_options(config)
    if size_key := KINDS[choice.kind].size_key:
        levers.append((f"filter.{size_key}", getattr(options, size_key), costs.worst))
    for key, value, share in levers:
        fitting = math.floor(value * (room - (costs.worst - share)) / share) if share else 0
        if fitting >= 1:
            cures.append(f"{key} = {fitting}")
    return cures if len(cures) > 1 else [*cures, "a cheaper filter"]
