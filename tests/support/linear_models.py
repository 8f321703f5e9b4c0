"""Random linear models with their exact filter and smoother, in plain NumPy."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from tests.support import models, oracles

INPUT_NAME = "push"


@dataclass
class LinearProblem:
    """Two sensors, one with correlated noise; an input; missing components; a prior and a noise of low rank."""

    config: dict
    ts: np.ndarray
    zs: np.ndarray
    us: np.ndarray
    steps: list
    """Per row: the transition, the input's shift and the noise that lead to it."""
    slope: np.ndarray
    noise: np.ndarray

    def filtered(self):
        mean, cov = (np.array(self.config["prior"][key]) for key in ("mean", "cov"))
        means, covs, total = [], [], 0.0
        for (transition, shift, noise), z in zip(self.steps, self.zs, strict=True):
            mean, cov = transition @ mean + shift, transition @ cov @ transition.T + noise
            mean, cov, log_likelihood = oracles.kalman_update(mean, cov, z, self.slope, self.noise)
            means.append(mean), covs.append(cov)
            total += log_likelihood
        return np.array(means), np.array(covs), total

    def smoothed(self):
        """No recursion: the joint Gaussian of the whole path, given all readings at once."""
        mean, cov = (np.array(self.config["prior"][key]) for key in ("mean", "cov"))
        n, rows = len(mean), len(self.ts)
        for transition, shift, noise in self.steps:
            cross = transition @ cov[-n:]
            cov = np.block([[cov, cross.T], [cross, cross[:, -n:] @ transition.T + noise]])
            mean = np.concatenate([mean, transition @ mean[-n:] + shift])
        slope, noise = (np.kron(np.eye(rows), each) for each in (self.slope, self.noise))
        mean, cov, _ = oracles.kalman_update(mean[n:], cov[n:, n:], self.zs.ravel(), slope, noise)
        return mean.reshape(rows, n), np.einsum("aiaj->aij", cov.reshape(rows, n, rows, n))


def linear_problem(seed, n=3, discrete=False, step=1.0, disguised=False, rows=12):
    """Every number is a parameter, so one derivation serves all seeds. A disguised model has a nonlinear term with
    a factor of zero in each formula, which keeps a filter from taking its short cut for linear ones."""
    rng = np.random.default_rng(seed)
    states, rank = [f"x{i}" for i in range(n)], max(1, n - 1)
    slope, push, gains, seen = (rng.standard_normal(shape) for shape in [(n, n), (n, 1), (n, rank), (3, n)])
    roots = np.linalg.eigvals(slope)
    slope = slope / np.abs(roots).max() if discrete else slope - roots.real.max() * np.eye(n)
    root, mixing = rng.standard_normal((n, rank)), rng.standard_normal((2, 2))
    pair_noise = mixing @ mixing.T + 0.1 * np.eye(2)
    parameters = {"zero": 0.0}

    def formulas(letter, matrix, names):
        parameters.update({f"{letter}{i}_{j}": value for (i, j), value in np.ndenumerate(matrix)})
        sums = [" + ".join(f"{letter}{i}_{j}*{name}" for j, name in enumerate(names)) for i in range(len(matrix))]
        return [f"{each} + zero*x0^2" if disguised else each for each in sums]

    motion, measures = formulas("a", np.hstack([slope, push]), [*states, INPUT_NAME]), formulas("h", seen, states)
    dynamics = {"period": step, "transition": motion, "noise": gains.tolist()}
    config = {
        "model": {"states": states, "inputs": [INPUT_NAME], "parameters": parameters}
        | (dynamics if discrete else {"drift": motion, "diffusion": gains.tolist()}),
        "prior": {"t": 0, "mean": rng.standard_normal(n).tolist(), "cov": (root @ root.T).tolist()},
        "sensors": {
            "pair": {"measures": {"a": measures[0], "b": measures[1]}, "cov": pair_noise.tolist()},
            "single": {"measures": {"c": measures[2]}, "std": 0.5},
        },
    }
    gaps = rng.integers(0, 4, rows) * (1 if discrete else rng.uniform(0.1, 0.5, rows))
    zs, us = 2 * rng.standard_normal((rows, 3)), rng.standard_normal(rows)
    zs[rng.random(zs.shape) < 0.3] = np.nan
    # The held input is one more state, which neither moves nor is disturbed.
    whole, whole_noise = np.block([[slope, push], [np.zeros((1, n)), discrete]]), block_diag(gains @ gains.T, 0)
    steps = []
    for gap, held in zip(gaps, [0, *us], strict=False):
        piece = (whole, whole_noise) if discrete else oracles.discretise(whole, whole_noise, gap * step / 64)
        transition, noise = np.eye(n + 1), 0 * whole_noise
        for _ in range(gap if discrete else 64):
            transition, noise = piece[0] @ transition, piece[0] @ noise @ piece[0].T + piece[1]
        steps.append((transition[:n, :n], transition[:n, n] * held, noise[:n, :n]))
    return LinearProblem(config, step * np.cumsum(gaps), zs, us, steps, seen, block_diag(pair_noise, 0.25))


def disguise(config):
    """Adds a nonlinear term with a factor of zero to each formula of a config from `models`."""
    model, term = config["model"], f"zero*{config['model']['states'][0]}^2"
    key = "transition" if "period" in model else "drift"
    motion = {x: f"{model.get(key, {}).get(x, x if key == 'transition' else 0)} + {term}" for x in model["states"]}
    sensors = {
        name: sensor | {"measures": {z: f"{h} + {term}" for z, h in sensor["measures"].items()}}
        for name, sensor in config["sensors"].items()
    }
    return models.merged(
        config, model={"parameters": model.get("parameters", {}) | {"zero": 0}, key: motion}, sensors=sensors
    )
