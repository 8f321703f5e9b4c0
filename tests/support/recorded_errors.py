"""Scores a filter on the real recordings that have a truth."""

import numpy as np

import rtfilter
from tests.support.files import read_table, shared

SCORED_FROM = {"pendulum": 1, "uwb_robot": 5, "imu_tilt": 5.1}


def recorded_errors(name, kind, call="run"):
    """The root mean square errors of the first two states."""
    log, estimator = (
        read_table(shared(f"recordings/{name}.csv")),
        rtfilter.load(shared(f"recordings/{name}.toml"), kind=kind),
    )
    model = estimator._config.model
    zs, us = ({key: log[key] for key in keys} for keys in (estimator.components, model.inputs))
    mean = getattr(estimator, call)(log["t"], zs, us or None).mean
    misses = mean[:, :2] - np.column_stack([log[f"true_{x}"] for x in model.states[:2]])
    misses = np.where(model.is_angle[:2], np.angle(np.exp(1j * misses)), misses)
    return np.sqrt(np.nanmean(misses[log["t"] >= SCORED_FROM[name]] ** 2, axis=0))
