"""Decides whether the daemon's filter is better off without AVX2 while messages come singly.

A core that has slept runs slowly for a while after its first wide arithmetic, through the sending of the estimate too.
On a Skylake Xeon that adds about 20 us to a round trip, where AVX2 saves a small EKF a quarter of one.
"""

from .._config import Config
from .._native.numerics import allow_avx2
from .._trials.probe import Probe
from .._trials.simulation import natural_step

_WORTHWHILE_SECONDS = 5e-6
# A state of more values always gains, and a spare copy of it would slow the start.
_LARGEST_LIGHT_STATE = 2000


def rest_avx2_if_light(config: Config, state_size: int) -> bool:
    """Returns whether it has turned AVX2 off. The estimates are the same either way."""
    if not allow_avx2(True) or state_size > _LARGEST_LIGHT_STATE:
        return False
    probe = Probe(config, natural_step(config))
    wide = probe.ordinary_cost()
    allow_avx2(False)
    return not allow_avx2(probe.ordinary_cost() - wide > _WORTHWHILE_SECONDS)
