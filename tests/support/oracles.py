"""Plain NumPy filters that share no code with the package."""

import numpy as np
from scipy.linalg import expm
from scipy.ndimage import convolve1d


def discretise(slope, noise_cov, dt):
    """Van Loan's method: the transition and the noise of dx = slope x dt + dW."""
    n = len(slope)
    block = expm(np.block([[-slope, noise_cov], [np.zeros((n, n)), slope.T]]) * dt)
    return block[n:, n:].T, block[n:, n:].T @ block[:n, n:]


def kalman_update(mean, cov, z, slope, noise):
    """The joint update on the components present, and its log-likelihood."""
    present = ~np.isnan(z)
    slope, noise = slope[present], noise[np.ix_(present, present)]
    innovation, spread = z[present] - slope @ mean, slope @ cov @ slope.T + noise
    gain = np.linalg.solve(spread, slope @ cov).T
    log_likelihood = -0.5 * (
        innovation @ np.linalg.solve(spread, innovation) + np.linalg.slogdet(2 * np.pi * spread)[1]
    )
    return mean + gain @ innovation, cov - gain @ spread @ gain.T, log_likelihood


def exact_cubic_means(increments, dt=0.01, prior_std=0.1, half_width=14.0, spacing=0.025):
    """Bayes' rule on a fixed grid, for all paths at once."""
    x = np.arange(-half_width, half_width + spacing / 2, spacing)
    reach = round(7 * dt**0.5 / spacing)
    spreading = np.exp(-0.5 * (np.arange(-reach, reach + 1) * spacing) ** 2 / dt)
    density = np.tile(np.exp(-0.5 * (x / prior_std) ** 2), (len(increments), 1))
    means = np.empty(increments.shape)
    for k in range(increments.shape[1]):
        density = convolve1d(density, spreading, mode="constant")
        density *= np.exp(np.maximum(-0.5 * (increments[:, k, None] - x**3 * dt) ** 2 / dt, -300))
        density = np.maximum(density / density.sum(axis=1, keepdims=True), 1e-100)
        means[:, k] = density @ x
    return means
