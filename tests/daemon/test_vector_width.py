import numpy as np
import pytest
from support import models

import rtfilter
from rtfilter._config import read_config
from rtfilter._daemon import vector_width
from rtfilter._native.numerics import allow_avx2
from rtfilter._trials.probe import Probe


@pytest.mark.skipif(not allow_avx2(True), reason="this processor has no AVX2")
@pytest.mark.parametrize(
    ("state_size", "wide", "plain", "rests"),
    [(20, 0.3e-6, 0.6e-6, True), (20, 40e-6, 41e-6, True), (1000, 10e-6, 30e-6, False), (10**5, 0, 0, False)],
)
def test_avx2_rests_only_where_it_saves_little(monkeypatch, state_size, wide, plain, rests):
    switches = []
    monkeypatch.setattr(vector_width, "allow_avx2", lambda allowed: switches.append(allowed) or allowed)
    monkeypatch.setattr(Probe, "ordinary_cost", lambda probe: wide if switches[-1] else plain)
    assert vector_width.rest_avx2_if_light(read_config(models.discrete_tracker()), state_size) == rests
    assert switches[-1] != rests


@pytest.mark.parametrize(
    "sensor", [{"measures": {"z": "1/x"}, "period": 100}, {"measures": {"z": "log(x - 1)"}}, {"period": 9e14}]
)
def test_a_model_whose_trial_steps_overflow_still_starts(rig, sensor):
    daemon = rig.start(models.random_walk({"kind": "increment"} | sensor))
    assert daemon.exchange([{"t": 1, "z": 1, "dt": 1}])[0]["t"] == 1
    assert "Warning" not in daemon.log


def test_single_messages_and_floods_give_the_bits_of_the_api(rig):
    zs = np.random.default_rng(0).standard_normal((1620, 2))
    ts = models.TRACKER_PERIOD * np.arange(1, len(zs) + 1)
    messages = ({"t": t, "z": z} for t, z in zip(ts.tolist(), zs.tolist(), strict=True))
    daemon, estimates = rig.start(models.discrete_tracker()), []
    for _ in range(2):
        for _ in range(10):
            estimates += daemon.exchange([next(messages)])
        with daemon.paused():
            daemon.exchange([next(messages) for _ in range(800)], expect=0)
        estimates += daemon.exchange([], expect=800)
    expected = rtfilter.load(models.discrete_tracker()).run(ts, zs)
    np.testing.assert_array_equal([list(estimate["x"].values()) for estimate in estimates], expected.mean)
    np.testing.assert_array_equal([estimate["cov"] for estimate in estimates], expected.cov)
