"""Closed forms and plain filters against which the filters that carry a whole density are tested."""

import numpy as np
from scipy.linalg import expm
from scipy.sparse import dia_array

from tests.support.models import merged, random_walk
from tests.support.oracles import discretise, kalman_update


def increments(measures, period=0.01):
    return {"kind": "increment", "period": period, "measures": measures}


def benes(**tables):
    """dx = tanh(x) dt + dv, dy = x dt + dw, from a prior of the conjugate form cosh(x) N(x; 0.3, 0.5)."""
    base = random_walk(increments({"dy": "x"}), model={"drift": "tanh(x)"})
    return merged({**base, "prior": {"t": 0, "density": "cosh(x) * exp(-(x - 0.3)^2)"}}, **tables)


def benes_moments(ts, zs, variance):
    """The posterior stays cosh(x) N(x; m, p), where m and p are a random walk's Kalman filter."""
    m, p, rows = 0.3, 0.5, []
    for dt, z in zip(np.diff(ts, prepend=0), zs, strict=True):
        p += dt
        if not np.isnan(z):
            m, p = m + p / (p + variance) * (z - m), p * variance / (p + variance)
        rows.append((m + p * np.tanh(m), p + p * p * (1 - np.tanh(m) ** 2)))
    return np.transpose(rows)


def spiral(prior_variance=0.1, **tables):
    """Example (79) of Chen, Luo and Yau (2017)."""
    sensor = increments({"dy1": "x*sin(x)", "dy2": "x*cos(x)"})
    base = random_walk(sensor, model={"drift": "t/40*x"}, prior={"mean": 0.1, "std": prior_variance**0.5})
    return merged(base, **tables)


def spiral_paths(count, steps=1000, dt=0.01, seed=0):
    """Times, states (a row per path) and increments, by Euler and Maruyama's method from x = 0.1."""
    rng = np.random.default_rng(seed)
    x = dt**0.5 * rng.standard_normal((count, steps))
    for k in range(steps):
        x[:, k] += (x[:, k - 1] if k else 0.1) * (1 + k * dt / 40 * dt)
    clean = np.stack([x * np.sin(x), x * np.cos(x)], axis=2)
    return dt * np.arange(1, steps + 1), x, clean * dt + dt**0.5 * rng.standard_normal(clean.shape)


def exact_spiral_means(dy, prior_variance=0.1, dt=0.01, half_width=36.0, spacing=0.1):
    """Bayes' rule for the chain of `spiral_paths` on a fixed grid, for all paths at once."""
    x = np.arange(-half_width, half_width + spacing / 2, spacing)
    shape = np.stack([x * np.sin(x), x * np.cos(x)])
    density = np.tile(np.exp(-0.5 * (x[:, None] - 0.1) ** 2 / prior_variance), (1, len(dy))) + 1e-100
    means, offsets = np.empty(dy.shape[:2]), np.arange(-round(0.7 / spacing), round(0.7 / spacing) + 1)
    for k in range(dy.shape[1]):
        weights = np.exp(-0.5 * (offsets[:, None] * spacing + x * (k * dt / 40 * dt)) ** 2 / dt)
        density = dia_array((weights, offsets), shape=(len(x), len(x))).tocsr() @ density
        density *= np.exp(shape.T @ dy[:, k].T - 0.5 * dt * x[:, None] ** 2)
        density = np.maximum(density / density.sum(axis=0), 1e-100)
        means[:, k] = x @ density
    return means


def kalman(slope, noise_cov, sensor, variance, mean, cov, ts, zs):
    """Means, covariances and the log-likelihood for dx = slope x dt + dW, sampled as z = sensor x + noise."""
    means, covs, total = [], [], 0
    for dt, z in zip(np.diff(ts, prepend=0), zs, strict=True):
        transition, noise = discretise(np.array(slope, float), np.array(noise_cov, float), dt)
        mean, cov = transition @ mean, transition @ cov @ transition.T + noise
        mean, cov, term = kalman_update(mean, cov, z, np.array(sensor, float), variance * np.eye(len(z)))
        means.append(mean), covs.append(cov)
        total += term
    return np.array(means), np.array(covs), total


def forward_transition(x, drift, noise_variance, dt):
    """The solution operator of the forward equation in one state, by fourth-order differences on an even grid."""
    h, shift = x[1] - x[0], lambda k: np.eye(len(x), k=k)
    first = (8 * (shift(1) - shift(-1)) - (shift(2) - shift(-2))) / (12 * h)
    second = (16 * (shift(1) + shift(-1)) - (shift(2) + shift(-2)) - 30 * shift(0)) / (12 * h * h)
    return expm(dt * (second * noise_variance / 2 - first * drift))


def fixed_grid_moments(points, density, predict, log_likelihoods):
    """Means and standard deviations, a row per step. `points` has a row per state; `predict` takes the step too."""
    means, stds = [], []
    for k, logs in enumerate(log_likelihoods):
        density = predict(k, density) * np.exp(logs - logs.max())
        density /= density.sum()
        means.append(points @ density)
        stds.append(np.sqrt((points - means[-1][:, None]) ** 2 @ density))
    return np.array(means), np.array(stds)


def error_in_stds(result, means, stds):
    """The root mean square error of the mean and of the standard deviation, whichever is larger."""
    means, stds = np.reshape(means, result.mean.shape), np.reshape(stds, result.mean.shape)
    ours = np.sqrt(np.diagonal(result.cov, axis1=1, axis2=2))
    return max(np.sqrt(np.mean((error / stds) ** 2)) for error in (result.mean - means, ours - stds))


def wandering_cubic_path(seed, steps=1000, dt=0.01, farthest=10):
    """A path of the cubic sensor, given that it ends beyond this distance: a Brownian bridge to there."""
    rng = np.random.default_rng(seed)
    ts = dt * np.arange(1, steps + 1)
    x = 0.1 * rng.standard_normal() + np.cumsum(dt**0.5 * rng.standard_normal(steps))
    x += ts / ts[-1] * (rng.choice([-1, 1]) * (farthest + rng.exponential()) - x[-1])
    return ts, x, x**3 * dt + dt**0.5 * rng.standard_normal(steps)


def numpy_cubic_grid(increments, spacing, half_width=14.0, dt=0.01):
    """Means and variances by a plain grid filter, with all that is constant worked out beforehand."""
    x = np.arange(-half_width, half_width + spacing / 2, spacing)
    reach = round(6 * dt**0.5 / spacing)
    spreading = np.exp(-0.5 * (np.arange(-reach, reach + 1) * spacing) ** 2 / dt)
    density, expected, squares = np.exp(-0.5 * (x / 0.1) ** 2), x**3 * dt, x * x
    means, variances = np.empty(len(increments)), np.empty(len(increments))
    for k, dy in enumerate(increments):
        # The floors keep subnormal numbers, which are slow, out of the sums.
        density = np.convolve(density, spreading, "same") * np.exp(np.maximum((dy - expected) ** 2 * (-0.5 / dt), -200))
        density = np.maximum(density / density.sum(), 1e-100)
        means[k] = density @ x
        variances[k] = density @ squares - means[k] ** 2
    return means, variances
