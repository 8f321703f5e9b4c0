"""All that the compiled modules know of a config, as plain values. rtfilter/_filters/spec.py fills it in.

Cython calls these `spec`, `sensor_spec` and `daemon_spec`. By those names `make lint` checks the fields that it reads.
"""

from typing import NamedTuple, TypeAlias

from .._types import Array

# In the order of the enums in runtime/sensors.pxd and runtime/recovery.pyx.
SENSOR_KINDS = ("sample", "increment", "cumulative")
RECOVERIES = ("inflate", "reset", "none")

Spans: TypeAlias = dict[str, tuple[int, int]]
"""For the name of a value or of a vector, its first index and its length."""


class SensorSpec(NamedTuple):
    """The struct in runtime/sensors.pxd describes the fields."""

    name: str
    size: int
    spans: Spans
    given_spans: Spans
    given_columns: list[int]
    kind: int
    period: float
    timeout: float
    offset: float
    alarm: float
    gates: list[float]
    rotations: tuple[int, ...]
    columns: list[int]
    is_angle: tuple[bool, ...]
    units: tuple[float, ...]
    cov: Array
    correlated: bool
    by_formula: bool
    plain: bool
    noise_model: dict[str, float]


class FilterSpec(NamedTuple):
    """core/system.pxd describes the model's fields, and runtime/user_view.pxd those of the user's terms."""

    is_angle: tuple[bool, ...]
    rotations: tuple[int, ...]
    units: tuple[float, ...]
    angle_lows: tuple[float, ...]
    converts_angles: bool
    mean_names: tuple[str, ...]
    output_names: tuple[str, ...]
    input_spans: Spans
    held_backward: tuple[bool, ...]
    env: tuple[float, ...]
    dt_slot: int
    nominal_slot: int
    given_slot: int
    noise_sources: int
    period: float  # 0 in continuous time, and for a map in dt
    is_map_in_dt: bool
    max_step: float
    max_substeps: int
    still: bool
    additive: bool
    linear_motion: bool
    time_varying: bool
    sensors: tuple[SensorSpec, ...]
    given_width: int
    modes: dict[str, float]  # the mean time in each
    mode_constants: list[tuple[float, ...]]  # the end of `env`, in each mode
    prior_t: float | None
    prior_cov: Array
    start_columns: tuple[int, ...] | None  # the components from which the prior's mean is worked out
    max_gap: float  # 0 if there is none
    max_lag: float
    history: int  # 0 without `max_lag`
    reset_after: int
    recovery: int
    recover_after: int


class DaemonSpec(NamedTuple):
    longest_message: int
    longest_backlog: int
    may_batch: bool  # estimates may wait for those of the messages that are queued
    period_ns: float  # 0 without timed output
    newest_only: bool
    batch: int  # 0 if each estimate has its own frame
    topic: bytes
    keys: list[str] | None  # None for all
    higher_names: list[str]  # of the moments to publish
    deadline_ns: int
    publish_deadline_ns: int  # with timed output and no deadline, a period
    evicts: bool
    expiry_ns: int  # 0 if streams never expire
    checkpoints: bool
