"""The moment filters' fast paths beside their own kernels."""

import numpy as np
import pytest
from support import models
from support.generated import assert_agree, fast_steps, load_general

import rtfilter

SQUARE = {"measures": {"z": "x + x^2"}, "std": 2, "gate": 0.99}
CASES = {
    "(14) by Euler": (models.cubic_sensor(), {"scheme": "euler"}),
    "(16) by Euler": (models.cubic_sensor(), {"scheme": "euler", "truncation": 3}),
    "(14)": (models.cubic_sensor(), {}),
    "truncation 4": (models.cubic_sensor(), {"truncation": 4}),
    "samples": (models.random_walk(sensor=SQUARE), {"truncation": 5}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_fast_path_changes_no_estimate_and_leaves_the_odd_rows(case):
    config, options = CASES[case]
    options = options | {"kind": "moment", "backend": "portable"}
    ts, _, (zs,) = models.cubic_paths(1, steps=200)
    zs[50], zs[120] = np.nan, 1e20
    quick, general = rtfilter.load(config, **options), load_general(config, **options)
    assert_agree(quick.run(ts, zs), general.run(ts, zs), 1e-12)
    assert 150 < fast_steps(quick) <= 198


@pytest.mark.parametrize("sensor", [{"measures": {"z": "sin(x)"}}, {"angles": ["z"]}, {"tails": {"dof": 3}}])
def test_a_reading_that_needs_more_than_the_one_program_is_left_to_the_kernel(sensor):
    f = rtfilter.load(models.random_walk(sensor={"measures": {"z": "x"}} | sensor), kind="moment", backend="portable")
    assert not f.run([0.01, 0.02], [0.1, 0.2]).status.any()
    assert fast_steps(f) == 0


@pytest.mark.parametrize("truncation", [2, 3])
@pytest.mark.parametrize("scheme", ["stable", "euler"])
def test_a_cumulative_cubic_sensor_takes_the_fast_path_behind_its_guard(truncation, scheme):
    config = models.cubic_sensor({"kind": "cumulative"}, model={"diffusion": 0.1})
    ours, general = (load(config, truncation=truncation, scheme=scheme) for load in (rtfilter.load, load_general))
    ts, _, (dy,) = models.cubic_paths(1, steps=200)
    assert_agree(ours.run(ts, np.cumsum(dy)), general.run(ts, np.cumsum(dy)), 1e-10)
    assert fast_steps(ours) == 200
