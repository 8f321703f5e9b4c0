import numpy as np
import pytest
from support import models
from support.files import read_table, shared
from support.oracles import exact_cubic_means

import rtfilter
from rtfilter import Status


@pytest.mark.parametrize(("truncation", "equation"), [(2, "eq14"), (3, "eq16")])
def test_euler_matches_the_reference_stream(truncation, equation):
    table = read_table(shared("reference/cubic_sensor.csv"))
    estimator = rtfilter.load(shared("reference/cubic_sensor.toml"), truncation=truncation, scheme="euler")
    result = estimator.run(table["t"], table["dy"])
    np.testing.assert_allclose(result.mean[:, 0], table[f"{equation}_mean"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(result.cov[:, 0, 0], table[f"{equation}_var"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("scheme", ["euler", "stable"])
@pytest.mark.parametrize("truncation", [2, 3])
def test_the_equations_hold_for_any_q_and_r(truncation, scheme):
    q, r, dt = 0.49, 4.0, 0.01
    ts, _, (increments,) = models.cubic_paths(1, steps=300, seed=3)
    x, p2, p3, expected = 0.5, 0.01, 0.0, []
    for dy in increments:
        p2 += q * dt * (scheme == "stable")
        gain = 3 * x**2 * p2 + (p2**2 if truncation == 2 else 3 * x * p3 + 3 * p2**2)
        skewing = (3 * x**2 * p3 + 6 * x * p2**2 + 3 * p2 * p3) * (truncation == 3)
        s = gain**2 * dt / (p2 * r) * (scheme == "stable")
        x += gain * (dy - (x**3 + 3 * x * p2 + p3) * dt) / r / (1 + s)
        p2 = p2 / (1 + s) if scheme == "stable" else p2 + (q - gain**2 / r) * dt
        p3 -= 3 * gain * skewing * dt / r / (1 + 3 * s)
        expected.append((x, p2))
    config = models.cubic_sensor(sensor={"std": r**0.5}, model={"diffusion": q**0.5}, prior={"mean": 0.5})
    result = rtfilter.load(config, truncation=truncation, scheme=scheme).run(ts, increments)
    np.testing.assert_allclose(np.column_stack([result.mean[:, 0], result.cov[:, 0, 0]]), expected, atol=1e-10)


def test_a_thousand_paths_come_close_to_the_exact_filter():
    ts, truth, increments = models.cubic_paths(1000)
    groups = np.array_split(np.argsort(abs(truth).max(axis=1)), 20)
    widths = [max(np.ceil(abs(truth[group]).max()) + 1, 4) for group in groups]
    errors = [
        exact_cubic_means(increments[g], half_width=w, spacing=0.04) - truth[g]
        for g, w in zip(groups, widths, strict=True)
    ]
    exact = np.mean(np.concatenate(errors) ** 2)
    assert exact == pytest.approx(0.300, abs=0.015)
    for options, bound in (({"truncation": 2}, 1.05), ({"truncation": 3}, 1.05), ({"kind": "sir"}, 1.03)):
        means = []
        for path, dy in enumerate(increments):
            if path == 0 or "kind" in options:
                estimator = rtfilter.load(models.cubic_sensor(), particles=500, seed=path, **options)
            estimator.reset()
            result = estimator.run(ts, dy)
            assert not (result.status & (Status.REPAIRED | Status.RESET)).any()
            means.append(result.mean[:, 0])
        ratio = np.mean((means - truth) ** 2) / exact
        print(options, f"{ratio:.4f} times the exact filter's {exact:.4f}")
        assert ratio < bound


@pytest.mark.parametrize("truncation", [2, 3])
def test_ten_million_steps_stay_finite_and_on_track(truncation):
    ts, (truth,), (increments,) = models.cubic_paths(1, steps=10**7)
    result = rtfilter.load(models.cubic_sensor(), truncation=truncation).run(ts, increments)
    assert abs(truth).max() > 100
    assert not result.status.any()
    assert (result.cov > 0).all()
    assert ((result.mean[:, 0] - truth) ** 2).reshape(100, -1).mean(axis=1).max() < 0.3


def test_euler_is_undone_and_flagged_where_it_blows_up():
    estimator = rtfilter.load(models.cubic_sensor(prior={"mean": 20}), scheme="euler")
    result = estimator.run(0.01 * np.arange(1, 6), np.full(5, 80.0))
    assert (result.status == Status.REPAIRED).all()
    np.testing.assert_allclose(result.cov[:, 0, 0], 0.01 + 0.01 * np.arange(1, 6))


def test_a_prior_without_variance():
    estimator = rtfilter.load(models.cubic_sensor(prior={"mean": 1, "std": 0}), truncation=3)
    assert estimator.step(0, 5) == Status.OK
    assert (estimator.mean[0], estimator.cov[0, 0]) == (1, 0)
