"""The figures of docs/jobs.md: the examples on real logs, attitude beside vqf, and the time that a large fit takes."""

import dataclasses
import itertools
import math
import time

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.files import CONFIGS, shared
from support.summaries import rmse

from rtfilter._api.filter import Filter
from rtfilter._config import read_config
from rtfilter._fit import fit
from rtfilter._logs import read_whole_log
from rtfilter._replay import replay

SETTLED, MIDDLE, PERIOD = 5, 62.5, 0.0105
HALVES = {"first": (SETTLED, MIDDLE), "second": (MIDDLE, math.inf)}
LATE_MAGNETOMETER = {
    "model.outputs": None,
    "model.parameters.delay": 0.005,
    "sensors.magnetometer.measures.mag": "unrotate(q, field) + delay*cross(gyro, unrotate(q, field))",
}


def attitude_log(config):
    """The log has each rate in the row where its interval starts. An IMU stamps it at the end, as vqf expects."""
    log = read_whole_log(config, shared("jobs/attitude.csv"))
    return dataclasses.replace(log, u=np.vstack([log.u[:1], log.u[:-1]]))


def errors(log, quaternions, half):
    """In the world's frame."""
    rows = (half[0] <= log.t) & (log.t < half[1]) & ~np.isnan(log.truth[:, 0])
    estimate, truth = (Rotation.from_quat(q[rows][:, [1, 2, 3, 0]]) for q in (quaternions, log.truth))
    return (estimate * truth.inv()).as_rotvec()


def rms_degrees(log, quaternions, half):
    return math.degrees(np.sqrt(np.square(errors(log, quaternions, half)).sum(axis=1).mean()))


def vqf_runs(vqf, log, half):
    """With its defaults; with the best of a grid of time constants; and with those and the best constant heading."""

    def run(tau_acc, tau_mag):
        signals = [np.ascontiguousarray(part) for part in (log.u, log.z[:, :3], log.z[:, 3:])]
        return vqf.VQF(PERIOD, tauAcc=tau_acc, tauMag=tau_mag).updateBatch(*signals)["quat9D"]

    def turned(q):
        turn = Rotation.from_rotvec([0, 0, -errors(log, q, half)[:, 2].mean()])
        return (turn * Rotation.from_quat(q[:, [1, 2, 3, 0]])).as_quat()[:, [3, 0, 1, 2]]

    def best(runs):
        return min(runs, key=lambda q: rms_degrees(log, q, half))

    grid = list(itertools.starmap(run, itertools.product(3 * 2.0 ** np.arange(-2, 3), 9 * 2.0 ** np.arange(-2, 5))))
    return {"vqf, defaults": run(3, 9), "vqf, tuned": best(grid), "vqf, tuned and turned": best(map(turned, grid))}


@pytest.mark.parametrize(("tuning", "scoring"), [("first", "second"), ("second", "first")])
def test_attitude_beside_vqf(tuning, scoring, report):
    vqf = pytest.importorskip("vqf")
    config = read_config(CONFIGS / "attitude.toml", LATE_MAGNETOMETER)
    log, (start, end) = attitude_log(config), HALVES[tuning]
    part = log.take(log.t < end)
    # The readings alone give the field's dip and the magnetometer's delay. Only truth says where its north is.
    likeliest = fit(config, part, ["field[1]", "field[2]", "delay", "sensors"], start=str(start))
    config = config.replace(likeliest.tables)
    closest = fit(config, part, ["field[0]", "model.diffusion.q", "sensors"], to_truth=True, start=str(start))
    ours = log.run(Filter(config.replace(closest.tables))).mean

    for name, run in {"rtfilter": ours, **vqf_runs(vqf, log, HALVES[tuning])}.items():
        seen, unseen = (rms_degrees(log, run, HALVES[half]) for half in (tuning, scoring))
        report(f"attitude, {name}: {seen:.2f} degrees on the {tuning} half (tuning), {unseen:.2f} on the {scoring}")
    report(", ".join(f"{each.name} {each.value:.3g}" for each in (*likeliest.estimates[:3], *closest.estimates)))
    assert rms_degrees(log, ours, HALVES[scoring]) < 6


@pytest.mark.parametrize(
    ("example", "job", "start", "states", "overrides"),
    [
        ("attitude", "attitude", "5", ["q"], {"model.hold": None}),
        ("inertial_navigator", "ins", None, ["p_x", "p_y"], {"model.hold": None}),
        ("battery", "battery", "300", ["soc"], {"model.tables.ocv": "jobs/battery_ocv.csv"}),
        ("manoeuvring_tracker", "drone", "10", ["x", "y"], {}),
    ],
)
def test_an_example_on_a_real_log(example, job, start, states, overrides, report):
    overrides = {key: value and str(shared(value)) for key, value in overrides.items()}
    summary = replay(read_config(CONFIGS / f"{example}.toml", overrides), shared(f"jobs/{job}.csv"), start=start)
    error = math.hypot(*(rmse(summary, state)[0] for state in states))
    report(f"{example} on {job}.csv: RMSE of {', '.join(states)} {error:.4g}. {summary.splitlines()[2]}")
    assert 0 < error < math.inf


def test_fitting_the_navigator(report):
    config = read_config(shared("jobs/ins.toml"))
    log, trials, start = read_whole_log(config, shared("jobs/ins.csv")), [], time.process_time()
    found = fit(config, log, on_trial=lambda: trials.append(None))
    report(f"fit, ins: {len(found.estimates)} unknowns, {len(trials)} trials, {time.process_time() - start:.0f} s")
    assert found.log_likelihood[1] > found.log_likelihood[0]
