"""The recorded jobs that need rotations, iterations or modes, and their scores."""

import functools

import numpy as np

import rtfilter
from rtfilter._config import read_config

from .files import read_table, shared


@functools.cache
def log_of(job):
    return read_table(shared(f"jobs/{job}.csv"))


def columns(log, names):
    return np.column_stack([log[name] for name in names])


def load(job, changes):
    return rtfilter.load(read_config(shared(f"jobs/{job}.toml"), changes).tables)


def filtered(estimator, log):
    inputs = estimator._config.model.inputs
    return estimator.run(log["t"], columns(log, estimator.components), columns(log, inputs) if inputs else None)


def rms(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))


def attitude(changes):
    return attitude_from([0], changes, np.inf)[0]


def attitude_from(starts, changes, span):
    """For each stretch, degrees from the optical truth, from 5 s after its start."""
    whole, estimator, errors = log_of("attitude"), load("attitude", changes), []
    prior = estimator._streams.dump(0)
    for start in starts:
        log = whole[(whole["t"] >= start) & (whole["t"] < start + span)]
        truth = columns(log, [f"true_q_{part}" for part in "wxyz"])
        estimator._streams.restore(0, prior)
        cosines = np.sum(filtered(estimator, log).mean[:, :4] * truth, axis=1) / np.linalg.norm(truth, axis=1)
        errors.append(np.degrees(rms(2 * np.arccos(np.minimum(np.abs(cosines[log["t"] >= start + 5]), 1)))))
    return errors


def ins(changes):
    """Metres across the ground, at the last withheld fix of each outage."""
    log = log_of("ins")
    known = np.flatnonzero(np.isfinite(log["true_p_x"]) | np.isfinite(log["fix_x"]))
    withheld = np.isnan(log["fix_x"][known])
    last = known[withheld & ~np.append(withheld[1:], False)]
    assert len(last) == 8
    errors = filtered(load("ins", changes), log).mean[last, :2] - columns(log, ["true_p_x", "true_p_y"])[last]
    return rms(np.linalg.norm(errors, axis=1))


def battery(changes):
    log = log_of("battery")
    return rms((filtered(load("battery", changes), log).mean[:, 0] - log["true_soc"])[log["t"] >= 300])


def drone(changes):
    log = log_of("drone")
    errors = filtered(load("drone", changes), log).mean[:, :2] - columns(log, ["true_x", "true_y"])
    return rms(np.linalg.norm(errors, axis=1)[log["t"] >= 10])
