"""`run` has a loop for rows that come in order. Wherever it leaves that loop, it must leave what `step` leaves."""

import numpy as np
import pytest
from support import models
from support.generated import fast_steps

import rtfilter

ROWS = 400
GATED = {"std": 1, "gate": 0.9999}


def chain(n, components=1, sensor=None, **model):
    states = [f"x{i}" for i in range(n)]
    drift = [f"-0.5*sin({x}) + 0.1*{states[i - 1]}" + " + u" * ("inputs" in model) for i, x in enumerate(states)]
    measures = {f"z{k}": states[k % n] for k in range(components)}
    return {
        "model": {"states": states, "drift": drift, "diffusion": 0.1, **model},
        "prior": {"t": 0, "mean": 0, "std": 0.3},
        "sensors": {"s": {"measures": measures, **GATED, **(sensor or {})}},
        "filter": {"backend": "portable"},
    }


CASES = {
    **{f"{n} states": chain(n) for n in range(1, 6)},
    "inputs": chain(2, inputs=["u"]),
    "an input held backward": chain(2, inputs=["u"], hold={"u": "backward"}),
    "many components": chain(2, components=9),
    "discrete": models.discrete_tracker(sensors={"gps": {"measures": {"a": "x", "b": "y"}, **GATED}}),
    "(14)": models.cubic_sensor(GATED),
    "(16)": models.cubic_sensor(GATED, filter={"truncation": 3}),
    "increments": models.cubic_sensor(GATED, filter={"kind": "ekf", "backend": "portable"}),
}


@pytest.mark.filterwarnings("ignore::rtfilter._api.cautions.ReadingWarning")
@pytest.mark.parametrize("case", CASES)
def test_a_run_with_rare_oddities_is_its_steps(case):
    whole, stepped = rtfilter.load(CASES[case]), rtfilter.load(CASES[case])
    rng, period = np.random.default_rng(0), CASES[case]["model"].get("period", 0.01)
    gaps, zs = np.full(ROWS, period), 0.05 * rng.normal(size=(ROWS, len(whole.components)))
    gaps[[150, 153, 230]] *= [0, 20, 1.4]
    zs[[3, 139, 140], -1], zs[200], zs[[260, 265], 0] = 50, np.nan, [np.nan, np.inf]
    us = rng.normal(size=(ROWS, len(whole._config.model.inputs)))
    us[::3] = np.nan
    ts = np.cumsum(gaps)
    result = whole.run(ts, zs, us if us.size else None)
    for row, t in enumerate(ts):
        assert stepped.step(t, zs[row], u=us[row] if us.size else None) == result.status[row]
        assert stepped.mean.tobytes() + stepped.cov.tobytes() == result.mean[row].tobytes() + result.cov[row].tobytes()
    assert whole._streams.dump(0) == stepped._streams.dump(0) and whole.nis == stepped.nis
    assert ROWS - 20 < fast_steps(whole) == fast_steps(stepped) < ROWS
    (counters,), (expected,) = (f._streams.stepper.sensors.counters() for f in (whole, stepped))
    assert counters == expected and counters["rejected"] >= 3
