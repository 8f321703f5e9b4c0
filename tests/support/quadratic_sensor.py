"""z = x^2 + noise, whose posterior has a peak on each side of 0, and its exact filter by quadrature."""

import numpy as np

from tests.support import models

GRID = np.linspace(-8, 8, 801)
PRIOR_MEAN, DECAY, STEP_STD = 0.3, 0.95, 0.3


def config(std):
    """A drift towards 1 breaks the symmetry, so that the two peaks differ in weight."""
    base = models.random_walk({"measures": {"z": "x^2"}, "std": std}, prior={"mean": PRIOR_MEAN})
    dynamics = {"period": 1, "transition": f"1 + {DECAY}*(x - 1)", "noise": STEP_STD}
    return base | {"model": {"states": ["x"], **dynamics}}


def gaussian(x, mean, variance):
    return np.exp(-0.5 * (x - mean) ** 2 / variance) / np.sqrt(2 * np.pi * variance)


def readings(paths, steps, std, seed=0):
    """A row per path; the first reading is at t = 0."""
    rng = np.random.default_rng(seed)
    x = [PRIOR_MEAN + rng.standard_normal(paths)]
    for _ in range(steps - 1):
        x.append(1 + DECAY * (x[-1] - 1) + STEP_STD * rng.standard_normal(paths))
    return np.transpose(x) ** 2 + std * rng.standard_normal((paths, steps))


def exact_masses(zs, std):
    """The posterior's mass at each point of the grid, by path and step."""
    motion = gaussian(GRID, 1 + DECAY * (GRID[:, None] - 1), STEP_STD**2)
    predicted, masses = gaussian(GRID, PRIOR_MEAN, 1), []
    for z in zs.T:
        mass = predicted * gaussian(z[:, None], GRID**2, std**2)
        masses.append(mass / mass.sum(axis=1, keepdims=True))
        predicted = masses[-1] @ motion
    return np.stack(masses, axis=1)


def errors(estimator, zs, masses):
    """Root mean square errors of the mean and the standard deviation, and the mean total variation distance."""
    found = []
    for path, path_masses in zip(zs, masses, strict=True):
        estimator.reset()
        for t, (z, mass) in enumerate(zip(path, path_masses, strict=True)):
            estimator.step(t, z)
            mean, variance = estimator.mean[0], estimator.cov[0, 0]
            if hasattr(estimator._assembly.kernel, "parts"):
                weights, means, covs = estimator._assembly.kernel.parts()
                density = weights @ gaussian(GRID, means, covs[:, 0])
            else:
                density = gaussian(GRID, mean, variance)
            exact_mean = mass @ GRID
            exact_std = np.sqrt(mass @ (GRID - exact_mean) ** 2)
            distance = 1 - np.minimum(mass, density * (GRID[1] - GRID[0])).sum()
            found.append([(mean - exact_mean) ** 2, (np.sqrt(variance) - exact_std) ** 2, distance])
    return np.mean(found, axis=0) ** [0.5, 0.5, 1]
