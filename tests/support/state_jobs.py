"""The recorded jobs that need rotations, iterations or modes, and their scores."""

import functools

import numpy as np
from scipy.spatial.transform import Rotation

import rtfilter
from rtfilter._config import read_config

from .files import read_table, shared


@functools.cache
def log_of(job):
    return read_table(shared(f"jobs/{job}.csv"))


def columns(log, names):
    return np.column_stack([log[name] for name in names])


def filtered(job, log, changes):
    config = read_config(shared(f"jobs/{job}.toml"), changes)
    inputs = columns(log, config.model.inputs) if config.model.inputs else None
    return rtfilter.load(config.tables).run(log["t"], columns(log, config.columns), inputs)


def rms(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))


def attitude(changes, start=0, span=np.inf):
    """Degrees from the optical truth, from 5 s after the start."""
    log = log_of("attitude")
    log = log[(log["t"] >= start) & (log["t"] < start + span)]
    truth = columns(log, [f"true_q_{part}" for part in "xyzw"])
    scored = (log["t"] >= start + 5) & np.isfinite(truth).all(axis=1)
    estimate = Rotation.from_quat(filtered("attitude", log, changes).mean[scored][:, [1, 2, 3, 0]])
    return np.degrees(rms((estimate.inv() * Rotation.from_quat(truth[scored])).magnitude()))


def ins(changes):
    """Metres across the ground, at the last withheld fix of each outage."""
    log = log_of("ins")
    known = np.flatnonzero(np.isfinite(log["true_p_x"]) | np.isfinite(log["fix_x"]))
    withheld = np.isnan(log["fix_x"][known])
    last = known[withheld & ~np.append(withheld[1:], False)]
    assert len(last) == 8
    errors = filtered("ins", log, changes).mean[last, :2] - columns(log, ["true_p_x", "true_p_y"])[last]
    return rms(np.linalg.norm(errors, axis=1))


def battery(changes):
    log = log_of("battery")
    return rms((filtered("battery", log, changes).mean[:, 0] - log["true_soc"])[log["t"] >= 300])


def drone(changes):
    log = log_of("drone")
    errors = filtered("drone", log, changes).mean[:, :2] - columns(log, ["true_x", "true_y"])
    return rms(np.linalg.norm(errors, axis=1)[log["t"] >= 10])
