"""The filters that take part in a comparison."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .._api.filter import Filter
from .._config import Config
from .._config.source import parse_assignment
from .._errors import ConfigError, InputError
from .._filters import BUILDERS

_BEFORE_OPTION = re.compile(r"[\s,:]+(?=\w+\s*=)")
_EXACT_KINDS = ("kalman", "grid", "direct", "yau_yau")
"""In order of preference as the reference."""


@dataclass(frozen=True)
class Candidate:
    name: str
    config: Config

    @property
    def exactness(self) -> int | None:
        """Its rank among the filters that compute the true posterior; None for an approximate one."""
        kind = self.config.filter["kind"]
        if kind not in _EXACT_KINDS or (kind == "kalman" and not self.config.prior.is_gaussian):
            return None
        return _EXACT_KINDS.index(kind)


def choose_candidates(config: Config, names: Sequence[str]) -> tuple[list[Candidate], dict[str, str]]:
    """The named filters, such as "sir particles=50"; or else every kind that applies, and why the others do not."""
    candidates, refusals = [], {}
    for name in dict.fromkeys(names or BUILDERS):
        kind, *assignments = _BEFORE_OPTION.split(name.strip())
        try:
            options = dict(map(parse_assignment, assignments)) | {"kind": kind}
            candidate = Candidate(name, config.replace({f"filter.{key}": value for key, value in options.items()}))
            Filter(candidate.config)
        except ConfigError as error:
            reason = str(error).removeprefix(f"{config.path}: ")
            if names:
                raise InputError(f"--filter {name!r}: {reason}") from None
            refusals[name] = re.sub(r"^filter\.kind: .*? cannot take this model: |\. The kind '\w+' can$", "", reason)
        else:
            candidates.append(candidate)
    if not candidates:
        Filter(config)  # A fault that no kind gets past is the config's, and this raises it.
    return candidates, refusals
