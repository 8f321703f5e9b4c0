"""The shipped examples on simulated paths: an honest covariance is the independent check."""

import numpy as np
import pytest
from support.files import CONFIGS

import rtfilter
from rtfilter._trials.simulation import Simulator


@pytest.mark.parametrize("name", ["cubic_sensor", "two_state", "pendulum", "tracker"])
def test_an_example_knows_its_own_error(name):
    estimator = rtfilter.load(CONFIGS / f"{name}.toml")
    simulator, squared_errors = Simulator(estimator._config), []
    for seed in range(60):
        path = simulator.path(500, seed)
        estimator.reset()
        result = estimator.run(path.t, path.z)
        squared_errors.append((result.mean - path.truth) ** 2 / np.diagonal(result.cov, axis1=1, axis2=2))
    np.testing.assert_allclose(np.mean(squared_errors, axis=(0, 1)), 1, atol=0.35)
