"""A checkpoint of format 2 and a recording must go on working. The files in stored/ are never written again."""

from pathlib import Path

import numpy as np
import pytest
from support import models
from support.daemons import moments, portable

import rtfilter
from rtfilter._config import read_config
from rtfilter._logs import read_log

STORED = Path(__file__).with_name("stored")
CONFIG = portable(
    models.random_walk({"given": ["bias"], "measures": {"z": "x + bias"}}, timing={"max_lag": 1, "history": 2})
)
# The files hold the first three, as the stream "kept". The next is late, and needs the stored history.
READINGS = [
    {"t": 0.1, "z": 0.5, "given": 0.0},
    {"t": 0.2, "z": 0.7, "given": 0.3},
    {"t": 0.4, "z": 0.6, "given": -0.2, "cov": [[2.0]]},
    {"t": 0.3, "z": 0.8, "given": 0.1},
]


def unbroken():
    estimator, means = rtfilter.load(CONFIG), []
    for reading in READINGS:
        estimator.step(**reading)
        means.append(estimator.mean[0])
    return means


def test_the_daemon_starts_from_format_2(rig):
    (rig.folder / "state").write_bytes((STORED / "format2-ekf.checkpoint").read_bytes())
    (estimate,) = rig.start(CONFIG, checkpoint__path=rig.folder / "state").exchange([READINGS[3] | {"id": "kept"}])
    assert (estimate["seq"], moments(estimate)[0]) == (3, pytest.approx(unbroken()[3]))


def test_a_recording_of_format_1():
    (chunk,) = read_log(read_config(CONFIG), STORED / "format1-ekf.recording")
    np.testing.assert_allclose(chunk.run(rtfilter.load(CONFIG)).mean[:, 0], unbroken()[:3])
