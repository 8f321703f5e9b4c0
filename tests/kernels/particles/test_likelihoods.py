"""The filters that weigh points, against Bayes' rule by quadrature."""

import numpy as np
import pytest
from scipy import stats
from support import models

import rtfilter

X = np.linspace(-8, 8, 8001)


def one_sided(miss):
    peak = stats.t.pdf(0, 3)
    area = (1 + peak * (2 * np.pi) ** 0.5) / 2
    return np.where(miss > 0, stats.t.pdf(miss, 3), peak * np.exp(-(miss**2) / 2)) / area


CASES = {
    "tails": ({"tails": {"dof": 3}}, 10, stats.t.pdf(10 - X, 3)),
    "heavy side": ({"tails": {"dof": 3, "side": "above"}}, 3, one_sided(3 - X)),
    "light side": ({"tails": {"dof": 3, "side": "below"}}, 2, one_sided(X - 2)),
    "formula": ({"std": "exp(x/3)"}, 1.5, stats.norm.pdf(1.5, X, np.exp(X / 3))),
    "both": ({"std": "exp(x/3)", "tails": {"dof": 4}}, 4, stats.t.pdf(4, 4, X, np.exp(X / 3))),
}


@pytest.mark.parametrize(("kind", "tolerance"), [("sir", 0.03), ("grid", 1e-3), ("yau_yau", 1e-3), ("direct", 1e-3)])
@pytest.mark.parametrize("case", CASES)
def test_the_posterior_and_the_evidence(kind, tolerance, case):
    sensor, z, likelihood = CASES[case]
    options = {"particles": 20_000} if kind == "sir" else {}
    result = rtfilter.load(models.random_walk(sensor), kind=kind, backend="portable", **options).run([0], [z])
    joint = stats.norm.pdf(X) * likelihood
    mean = np.average(X, weights=joint)
    expected = mean, np.average((X - mean) ** 2, weights=joint), np.log(joint.sum() * (X[1] - X[0]))
    assert not result.status.any()
    assert (result.mean[0, 0], result.cov[0, 0, 0], result.log_likelihood) == pytest.approx(expected, abs=tolerance)


def test_particles_outside_a_std_formula_s_domain_only_lose_their_weight():
    config = models.random_walk({"std": "sqrt(x)"}, prior={"mean": 1})
    estimator = rtfilter.load(config, kind="sir", particles=20_000, backend="portable")
    estimator.step(0, 2)
    x = X[X > 0]
    assert estimator.valid
    joint = stats.norm.pdf(x, 1) * stats.norm.pdf(2, x, x**0.5)
    assert estimator.mean[0] == pytest.approx(np.average(x, weights=joint), abs=0.03)
