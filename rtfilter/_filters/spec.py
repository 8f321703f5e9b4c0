"""Resolves a config into the specs that the compiled modules take."""

import math
from collections.abc import Sequence

from .._config import Config, Sensor
from .._native.spec import RECOVERIES, SENSOR_KINDS, DaemonSpec, FilterSpec, SensorSpec, Spans
from .._types import Table
from .chi_squared import gate_limits

_NEVER_NS = 2**63 - 1


def filter_spec_of(config: Config, facts: Table) -> FilterSpec:
    """The facts are those of rtfilter/_derive/system.py."""
    model, prior, timing, given = config.model, config.prior, config.timing, config.given_columns
    is_shifted = any(angle and low != -math.pi for angle, low in zip(model.is_angle, model.angle_lows, strict=True))
    return FilterSpec(
        is_angle=model.is_angle,
        rotations=model.rotations,
        units=model.scales,
        angle_lows=model.angle_lows,
        converts_angles=is_shifted or set(model.scales) != {1},
        mean_names=model.mean_names,
        output_names=tuple(model.outputs),
        input_spans=_spans(model.inputs, model.groups),
        held_backward=model.held_backward,
        env=(0.0,) * model.first_constant + model.constants,
        dt_slot=model.dt_slot,
        nominal_slot=model.nominal_slot,
        given_slot=model.given_slot,
        noise_sources=len(model.noise[0]),
        period=model.period or 0,
        is_map_in_dt=model.is_map_in_dt,
        max_step=model.max_step or math.inf,
        max_substeps=model.max_substeps,
        still=facts["still"],
        additive=facts["additive"],
        linear_motion=facts["linear_motion"],
        time_varying=facts["time_varying"],
        sensors=tuple(_sensor_spec_of(sensor, given) for sensor in config.sensors),
        given_width=len(given),
        modes={mode.name: mode.lasts for mode in config.modes},
        mode_constants=[mode.constants for mode in config.modes],
        prior_t=prior.t,
        prior_cov=prior.cov,
        start_columns=prior.start.columns if prior.start else None,
        max_gap=timing.max_gap or 0,
        max_lag=timing.max_lag,
        history=timing.history if timing.max_lag else 0,
        reset_after=timing.reset_after,
        recovery=RECOVERIES.index(config.recovery.action),
        recover_after=config.recovery.after,
    )


def _sensor_spec_of(sensor: Sensor, all_given: tuple[str, ...]) -> SensorSpec:
    correlated, by_formula = sensor.is_correlated, sensor.std_formulas is not None
    is_special = correlated or by_formula or sensor.kind == "cumulative" or sensor.given or sensor.rotations
    return SensorSpec(
        name=sensor.name,
        size=len(sensor.components),
        spans=_spans(sensor.components, sensor.groups),
        given_spans=_spans(sensor.given, sensor.groups),
        given_columns=[all_given.index(name) for name in sensor.given],
        kind=SENSOR_KINDS.index(sensor.kind),
        period=sensor.period or 0,
        timeout=sensor.timeout or math.inf,
        offset=sensor.offset,
        alarm=sensor.alarm or math.inf,
        gates=gate_limits(sensor.gate, len(sensor.measures)),
        rotations=sensor.rotations,
        columns=sensor.measured_components,
        is_angle=sensor.is_angle,
        units=sensor.scales,
        cov=sensor.cov,
        correlated=correlated,
        by_formula=by_formula,
        plain=set(sensor.scales) == {1} and not is_special,
        noise_model=sensor.noise_model._asdict(),
    )


def _spans(names: Sequence[str], groups: dict[str, tuple[str, ...]]) -> Spans:
    spans = {name: (i, 1) for i, name in enumerate(names)}
    vectors = {name: parts for name, parts in groups.items() if name not in spans and parts[0] in names}
    return spans | {name: (spans[parts[0]][0], len(parts)) for name, parts in vectors.items()}


def daemon_spec_of(config: Config, higher_names: list[str]) -> DaemonSpec:
    publish, deadline = config.publish, config.timing.deadline
    publish_deadline = deadline or (publish.rate and 1 / publish.rate)
    return DaemonSpec(
        longest_message=config.ingest.max_message,
        longest_backlog=config.ingest.queue,
        may_batch=not (deadline or publish.rate or publish.newest_only or publish.batch),
        period_ns=1e9 / publish.rate if publish.rate else 0,
        newest_only=publish.newest_only,
        batch=publish.batch or 0,
        topic=publish.topic.encode(),
        keys=publish.keys,
        higher_names=higher_names if publish.moments else [],
        deadline_ns=round(deadline * 1e9) if deadline else _NEVER_NS,
        publish_deadline_ns=round(publish_deadline * 1e9) if publish_deadline else _NEVER_NS,
        evicts=config.streams.when_full == "evict",
        expiry_ns=round(1e9 * (config.streams.expire or 0)),
        checkpoints=config.checkpoint.path is not None,
    )
