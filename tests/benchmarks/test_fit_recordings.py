"""The recorded pendulum with all four unknowns ten times off, which takes too long for the ordinary tests."""

import time

import pytest
from support.files import shared

from rtfilter._config import read_config
from rtfilter._fit import fit
from rtfilter._logs import read_whole_log

TUNED = {
    "model.parameters.stiffness": 64.06,
    "model.parameters.damping": 0.0564,
    "model.diffusion.omega": 0.03,
    "sensors.encoder.std": 2e-4,
}


@pytest.mark.parametrize("factor", [0.1, 10])
def test_the_pendulum_with_everything_ten_times_off(factor, report):
    config = read_config(shared("recordings/pendulum.toml"), {key: factor * value for key, value in TUNED.items()})
    log, trials, start = read_whole_log(config, shared("recordings/pendulum.csv")), [], time.process_time()
    stiffness = fit(config, log, on_trial=lambda: trials.append(None)).estimates[0]
    report(
        f"fit, pendulum from {factor:g} times its values: stiffness {stiffness.value} +- "
        f"{stiffness.standard_error:.2g}, {len(trials)} trials, {time.process_time() - start:.0f} s"
    )
    assert stiffness.value == pytest.approx(64.06, rel=0.01)
