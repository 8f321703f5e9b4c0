"""The status bits of an estimate."""

import enum


class Status(enum.IntFlag):
    OK = 0
    MISSED = 1
    """Published after the deadline."""
    FORECAST = 2
    REJECTED = 4
    """The gate turned the reading away."""
    STALE = 8
    """A sensor has been silent for too long."""
    REPAIRED = 16
    """A step was undone, or the state was mended."""
    RESET = 32
    DEGENERATE = 64
    """The filter's approximation has broken down."""
    DROPPED = 128
    """The reading was late or a duplicate, and changed nothing. The daemon publishes no estimate for it."""
    INCONSISTENT = 256
    """A sensor's alarm: its readings keep missing their predictions by more than its noise explains."""


def describe(status: int) -> str:
    return ", ".join(str(flag.name).lower() for flag in Status if status & flag) or "ok"
