"""The `modes` table: sets of parameters between which the system switches."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Mode:
    name: str
    constants: tuple[float, ...]
    """Replaces `Model.constants` as a whole."""
    lasts: float
