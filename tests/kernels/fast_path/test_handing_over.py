"""What the generated step must leave to the kernel, and that the choice never depends on how readings arrive."""

import pickle

import numpy as np
import pytest
from support import models
from support.generated import fast_steps, load_general

import rtfilter


def drifting(drift, std=0.1, **model):
    """The second state is a clock."""
    return {
        "model": {"states": ["x", "s"], "drift": {"x": drift, "s": 1}, "diffusion": {"x": 0.01}, **model},
        "prior": {"t": 0, "mean": 0, "std": [std, 1e-6]},
        "sensors": {"s": {"measures": {"z": "x + 0.1*x^3"}, "std": 1}},
        "filter": {"backend": "portable"},
    }


@pytest.mark.parametrize(
    "config",
    [
        drifting("100*sin(40*pi*t)^2"),
        drifting("100*sin(40*pi*s)^2"),
        drifting("exp(-((s - 0.025)/0.002)^2)"),
        drifting("1/(1 + ((t - 0.025)/0.001)^2)"),
        drifting("where(0.01 < t and t < 0.04, 5, 0)"),
        drifting("mod(20*t, 1)"),
        drifting("1e7*t^6"),
        drifting("-50*x - x^3"),
        drifting("-x^3", max_step=0.05),
        drifting("-x^3", std=1e4),
    ],
)
def test_a_step_that_could_be_wrong_gets_the_kernels_bits(config):
    """Each of the first six drifts looks harmless at the start, the middle and the end of the step."""
    generated, general = rtfilter.load(config), load_general(config)
    assert generated._assembly.step == "generated, interpreted"
    assert generated.step(0.1, 1.0) == general.step(0.1, 1.0)
    assert fast_steps(generated) == 0
    assert generated.mean.tobytes() + generated.cov.tobytes() == general.mean.tobytes() + general.cov.tobytes()


def test_axes_that_are_set_to_be_correlated_stay_so():
    generated, general = rtfilter.load(models.discrete_tracker()), load_general(models.discrete_tracker())
    for f in (generated, general):
        f.step(0.1, [1.0, 2.0])
        f.set(cov=np.eye(4) + 0.5)
        f.step(0.2, [1.0, 2.0])
    assert fast_steps(generated) == 1
    np.testing.assert_allclose(generated.cov, general.cov, rtol=1e-12)


def test_a_singular_covariance_goes_to_the_kernel():
    config = models.discrete_tracker(model={"noise": 0})
    config["prior"] = {"t": 0, "cov": np.kron(np.ones((2, 2)), np.eye(2)).tolist()}
    f = rtfilter.load(config)
    assert f.step(0.1, [1.0, 2.0]) == 0 and f._assembly.step == "generated"
    assert fast_steps(f) == 0


def two_sensors():
    config = drifting("u - x^3", inputs=["u"], angles=["s"])
    config["sensors"] = {
        "a": {"measures": {"y": "x", "w": "sin(s)"}, "std": 1, "gate": 0.99, "alarm": 1.5, "timeout": 0.05},
        "b": {"measures": {"z": "s"}, "std": 3, "angles": ["z"]},
    }
    return config


@pytest.mark.filterwarnings("ignore::rtfilter._api.cautions.ReadingWarning")
@pytest.mark.parametrize(
    "config",
    [
        two_sensors(),
        two_sensors() | {"prior": {"mean": {"x": "y"}, "std": 0.1}, "recovery": {"action": "reset", "after": 2}},
        models.discrete_tracker(),
        models.cubic_sensor({"gate": 0.999}),
        models.cubic_sensor(filter={"truncation": 3}),
    ],
)
def test_run_step_and_a_resumed_copy_give_the_same_bits(config):
    whole, stepped = rtfilter.load(config), rtfilter.load(config)
    rng, count = np.random.default_rng(0), 300
    gaps = np.full(count, config["model"].get("period", 0.01)) * rng.choice(
        [1, 0, 2, 30], count, p=[0.9, 0.03, 0.05, 0.02]
    )
    zs = 0.1 * rng.normal(size=(count, len(whole.components))) * rng.choice([1, 100], (count, 1), p=[0.85, 0.15])
    zs[rng.random(zs.shape) < 0.1], zs[40:50] = np.nan, np.nan
    us = (
        np.where(rng.random((count, 1)) < 0.3, np.nan, rng.normal(size=(count, 1)))
        if "inputs" in config["model"]
        else None
    )
    result = whole.run(np.cumsum(gaps), zs, us)
    for row, t in enumerate(np.cumsum(gaps)):
        if row == 150:
            stepped = pickle.loads(pickle.dumps(stepped))
        assert stepped.step(t, zs[row], u=None if us is None else us[row]) == result.status[row]
        assert stepped.mean.tobytes() + stepped.cov.tobytes() == result.mean[row].tobytes() + result.cov[row].tobytes()
    assert whole._streams.dump(0) == stepped._streams.dump(0)
    assert count / 3 < fast_steps(whole) < count * len(config["sensors"])


@pytest.mark.parametrize("truncation", [2, 3])
def test_the_cubic_sensors_fast_path_is_its_kernel(truncation):
    ts, _, (dy,) = models.cubic_paths(1)
    quick, general = (load(models.cubic_sensor(), truncation=truncation) for load in (rtfilter.load, load_general))
    result, reference = quick.run(ts, dy), general.run(ts, dy)
    assert fast_steps(quick) == len(ts)
    assert result.mean.tobytes() + result.cov.tobytes() == reference.mean.tobytes() + reference.cov.tobytes()
    assert result.log_likelihood == pytest.approx(reference.log_likelihood, rel=1e-12)


def test_a_smoother_leaves_the_filter_as_run_does():
    ts, zs = 0.01 * np.arange(1, 50), np.random.default_rng(0).normal(size=49)
    smoothed, filtered, general = (load(drifting("-x^3")) for load in (rtfilter.load, rtfilter.load, load_general))
    np.testing.assert_allclose(smoothed.smooth(ts, zs).mean, general.smooth(ts, zs).mean, atol=1e-8)
    filtered.run(ts, zs)
    assert smoothed._streams.dump(0) == filtered._streams.dump(0)


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"square_root": True}, "square_root"), ({"kind": "ghkf"}, "axes"), ({"iterations": 5}, "iterations")],
)
def test_a_filter_without_a_generated_step_says_why(options, reason):
    step = rtfilter.load(drifting("-x^3"), **options)._assembly.step
    assert step.startswith("general, since") and reason in step


def test_increments_beside_another_sensor_get_no_generated_step():
    config = models.cubic_sensor(sensors={"other": {"measures": {"y": "x"}, "std": 1}})
    assert "increments beside another sensor" in rtfilter.load(config, kind="ekf", backend="portable")._assembly.step


@pytest.mark.parametrize(("components", "step"), [(1, "generated, interpreted"), (12, "general")])
def test_a_map_is_interpreted_whole_only_while_that_is_quicker(components, step):
    sensor = {"measures": {f"z{k}": f"x + {k + 1}*y" for k in range(components)}, "std": 1}
    config = {
        "model": {"states": ["x", "y"], "period": 1, "transition": ["x + y", "y"], "noise": 1},
        "prior": {"std": 1},
        "sensors": {"s": sensor},
    }
    assert rtfilter.load(config, kind="ekf", backend="portable")._assembly.step.startswith(step)
