"""The bilinear filter on nonlinear models."""

from math import comb

import numpy as np
import pytest
from support import models
from support.moments import interpreted, path_errors


def plain_cubic_filter(increments, degree, dt=0.01):
    """The same reading of the paper for one state, with the noises summed by quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(degree + 2)
    weights, orders = weights / weights.sum(), np.arange(degree + 1)

    def gaussian(variance):
        return weights @ (variance**0.5 * nodes[:, None]) ** orders

    def shifts(variance):
        steps = variance**0.5 * nodes
        return np.array([[[comb(a, b) * w ** max(a - b, 0) for b in orders] for a in orders] for w in steps])

    def spread_of(matrices, spread, means):
        moved = matrices @ means
        centred = moved - weights @ moved
        return np.tensordot(weights, matrices @ spread @ matrices.transpose(0, 2, 1), 1) + centred.T * weights @ centred

    x, estimates = 0.0, []
    spread = spread_of(shifts(1.0), np.zeros((degree + 1,) * 2), np.eye(degree + 1)[0])
    for dy in increments:
        spread = spread_of(shifts(dt), spread, gaussian(spread[1, 1]))
        means, h = gaussian(spread[1, 1]), np.pad([x**3, 3 * x**2, 3 * x, 1], (0, degree - 3))
        innovation, total = dy / dt - h @ means, h @ spread @ h + 1 / dt
        h[0] -= h @ means
        gain = spread[1] @ h / total
        error = np.polynomial.Polynomial([0, 1]) - gain * np.polynomial.Polynomial(h)
        matrices = shifts(gain**2 / dt) @ [np.pad((error**a).coef, (0, degree))[: degree + 1] for a in orders]
        linked = weights @ (matrices @ spread @ h - np.sign(gain) * nodes[:, None] / dt**0.5 * (matrices @ means))
        spread = spread_of(matrices, spread, means) - np.outer(linked, linked) / total
        x += gain * innovation
        estimates.append((x, spread[1, 1]))
    return np.array(estimates)


def cubic_filter(truncation):
    return interpreted(models.cubic_sensor(prior={"std": 1}), kind="bilinear", truncation=truncation)


@pytest.mark.parametrize("truncation", [3, 4])
def test_the_kernel_equals_a_plain_version(truncation):
    ts, _, (dy,) = models.cubic_paths(1, 200, prior_std=1)
    result = cubic_filter(truncation).run(ts, dy)
    ours = np.column_stack([result.mean, result.cov[:, 0]])
    np.testing.assert_allclose(ours, plain_cubic_filter(dy, truncation), atol=1e-9)


@pytest.mark.parametrize("truncation", [3, 4])
def test_the_cubic_sensors_error(truncation):
    errors, statuses = path_errors(cubic_filter(truncation), *models.cubic_paths(100, prior_std=1))
    assert errors.mean() < 0.45
    assert not statuses.any()


@pytest.mark.parametrize(
    ("model", "second_moment"),
    [
        ({"drift": "0.1*x", "diffusion": "0.3*x"}, 4.25 * np.exp(0.29)),
        ({"period": 0.5, "transition": "exp(0.05)*x", "noise": "0.3*x"}, 4.25 * (np.exp(0.1) + 0.09) ** 2),
    ],
)
def test_a_bilinear_model_has_its_exact_mean_and_variance(model, second_moment):
    config = models.random_walk(prior={"mean": 2, "std": 0.5}) | {"model": {"states": ["x"], **model}}
    estimator = interpreted(config, kind="bilinear")
    assert not estimator.step(1.0, np.nan)
    mean = 2 * np.exp(0.1)
    assert [*estimator.mean, *estimator.cov[0]] == pytest.approx([mean, second_moment - mean**2], rel=1e-5)
