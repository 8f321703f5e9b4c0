"""What every kernel owes the layers above it."""

import copy
import pickle

import numpy as np
import pytest
from support import models
from support.allocations import allocations_by_name, in_counting_process
from support.daemons import moments
from support.kinds import VARIANTS, every_kind, small

import rtfilter
from rtfilter._filters import KINDS
from rtfilter._native.numerics import allow_avx2


def model_for(options, **tables):
    """Nonlinear wherever the kind allows it. The Benes drift also suits the direct method."""
    drift = "-x" if options["kind"] == "kalman" else "tanh(x)"
    return models.random_walk({"gate": 0.9999}, model={"drift": drift}, filter=small(options), **tables)


def readings(count):
    """Uneven stamps, with missing, outlying, absurd and late readings among them."""
    rng = np.random.default_rng(0)
    ts, zs = np.cumsum(rng.choice([0.01, 0.01, 0.02, 0], count)), rng.normal(size=count)
    zs[5::50], zs[11::50], zs[17::50], ts[23::50] = np.nan, 30, np.inf, ts[23::50] - 0.03
    return ts, zs


def test_no_kernel_allocates():
    lag = {"max_lag": 0.05, "history": 8}
    configs = {name: model_for(options, timing=lag) for name, options in VARIANTS.items()}
    for name in ("grid", "yau_yau", "direct"):
        configs[name]["filter"]["points"] = 32
    configs["portable"] = model_for(VARIANTS["sir"] | {"backend": "portable", "resampling": "residual"})
    for scheme in ("stable", "euler"):
        configs[scheme] = models.cubic_sensor(filter={"scheme": scheme, "truncation": 3})
    counts = in_counting_process(allocations_by_name, configs, *readings(10**5))
    assert counts == dict.fromkeys(configs, 0)


@every_kind()
def test_switching_avx2_between_steps_changes_no_bit(options):
    ts, zs = readings(60)
    whole, estimator = rtfilter.load(model_for(options)).run(ts, zs), rtfilter.load(model_for(options))
    try:
        for start in range(0, 60, 5):
            allow_avx2(start % 10)
            part = estimator.run(ts[start : start + 5], zs[start : start + 5])
            np.testing.assert_array_equal(part.mean, whole.mean[start : start + 5])
            np.testing.assert_array_equal(part.cov, whole.cov[start : start + 5])
    finally:
        allow_avx2(True)


@every_kind()
def test_a_pickled_filter_goes_on_exactly_and_forecasts_change_nothing(options):
    ts, zs = readings(60)
    config = model_for(options, timing={"max_lag": 0.05, "history": 8})
    whole, estimator = rtfilter.load(config).run(ts, zs), rtfilter.load(config)
    estimator.run(ts[:23], zs[:23])
    estimator.forecast(5)
    for twin in (pickle.loads(pickle.dumps(estimator)), copy.deepcopy(estimator), estimator):
        rest = twin.run(ts[23:], zs[23:])
        np.testing.assert_array_equal(rest.mean, whole.mean[23:])
        np.testing.assert_array_equal(rest.cov, whole.cov[23:])
    estimator.reset()
    np.testing.assert_array_equal(estimator.run(ts, zs).mean, whole.mean)


@every_kind()
def test_the_back_ends_agree(options):
    native, portable = (rtfilter.load(model_for(options), backend=b).run(*readings(60)) for b in ("native", "portable"))
    np.testing.assert_allclose(native.mean, portable.mean, atol=1e-9)
    np.testing.assert_array_equal(native.status, portable.status)


@pytest.mark.parametrize("kind", KINDS)
def test_the_daemon_gives_the_api_s_numbers_across_streams_and_a_restart(rig, kind):
    config = model_for(VARIANTS[kind], streams={"count": 2}, checkpoint={"path": str(rig.folder / "state")})
    signs, ts, estimates = {"up": 1, "down": -1}, [0.1, 0.2, 0.35, 0.4], []
    expected = [rtfilter.load(config).run(ts, sign * np.ones(4)) for sign in signs.values()]
    for life, stamps in enumerate((ts[:2], ts[2:])):
        daemon = rig.start(config, f"life{life}", timing__deadline=100 if life else None, model__max_substeps=1000)
        estimates += daemon.exchange([{"t": t, "z": z, "id": name} for t in stamps for name, z in signs.items()])
        daemon.stop()
    assert list(map(moments, estimates)) == [(r.mean[k, 0], r.cov[k, 0, 0]) for k in range(4) for r in expected]
