"""Problems on which closures differ, with paths and exact filters that are made without the package."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

import rtfilter

FUNCTIONS = {name: getattr(np, name) for name in ("sin", "cos", "tanh", "exp")} | {"abs": np.abs}


def as_function(text, names):
    """These formulas are the tests' own."""
    return eval(f"lambda {', '.join(names)}: {text.replace('^', '**')} + 0 * x", dict(FUNCTIONS))


@dataclass(frozen=True)
class Problem:
    """x' = drift, or x' = v and v' = drift if it mentions v, with unit diffusion in the last state."""

    drift: str
    measure: str
    std: float
    dt: float
    steps: int
    increments: bool = False
    prior_mean: float = 0.0
    prior_std: float = 1.0
    reach: float = 3.2

    @property
    def states(self):
        return ["x", "v"] if "v" in self.drift else ["x"]

    @property
    def variance(self):
        """Of a reading as a sample."""
        return self.std**2 / self.dt if self.increments else self.std**2

    @property
    def config(self):
        n = len(self.states)
        sensor = {"measures": {"z": self.measure}, "std": self.std, "period": self.dt}
        return {
            "model": {"states": self.states, "drift": ["v", self.drift][-n:], "diffusion": [0, 1][-n:]},
            "prior": {"t": 0, "mean": [self.prior_mean, 0][:n], "std": [self.prior_std, 1][:n]},
            "sensors": {"s": sensor | ({"kind": "increment"} if self.increments else {})},
        }

    def paths(self, count, seed=0):
        """Times, then states and readings with a block per path."""
        rng, n, f = np.random.default_rng(seed), len(self.states), as_function(self.drift, self.states)
        state = rng.standard_normal((n, count))
        state[0] = self.prior_mean + self.prior_std * state[0]
        pieces, truths = round(self.dt / 0.002), []
        h = self.dt / pieces
        for _ in range(self.steps):
            for kick in h**0.5 * rng.standard_normal((pieces, count)):
                state[-1] += h * f(*state) + kick
                state[0] += h * state[1] if n > 1 else 0
            truths.append(state.T.copy())
        truths = np.swapaxes(truths, 0, 1)
        zs = as_function(self.measure, ["x"])(truths[..., 0])
        zs = zs + self.variance**0.5 * rng.standard_normal(zs.shape)
        return self.dt * np.arange(1, self.steps + 1), truths, zs * (self.dt if self.increments else 1)

    def exact_means(self, readings, cells=400):
        """Bayes' rule on a lattice, for one state, with Fokker and Planck's equation by central differences."""
        x, width = np.linspace(-self.reach, self.reach, cells, retstep=True)
        lean = as_function(self.drift, ["x"])(x) / (2 * width)
        rates = np.diag(0.5 / width**2 + lean[:-1], 1) + np.diag(0.5 / width**2 - lean[1:], -1)
        transition = np.maximum(expm(self.dt * (rates - np.diag(rates.sum(axis=1)))), 0)
        masses = np.exp(-0.5 * ((x - self.prior_mean) / self.prior_std) ** 2)
        h, means = as_function(self.measure, ["x"])(x), []
        for z in readings.T / (self.dt if self.increments else 1):
            masses = masses @ transition * np.exp(-0.5 * (z[:, None] - h) ** 2 / self.variance)
            masses = np.where(masses > 1e-100, masses, 0) / masses.sum(axis=1, keepdims=True)
            means.append(masses @ x)
        return np.transpose(means)[..., None]


WELL, BOWL = "2*x - 2*x^3", "2*x^2 + 0.6*x"
PROBLEMS = {
    "cubic sensor": Problem("0", "x^3", 1, 0.01, 300, increments=True, prior_std=0.1, reach=7),
    "well, increments of x": Problem(WELL, "x", 1, 0.01, 500, increments=True, prior_std=0.7),
    "well, increments of a square": Problem(WELL, BOWL, 1, 0.01, 500, increments=True, prior_std=0.7),
    "well, mild samples": Problem(WELL, BOWL, 1, 0.1, 100, prior_std=0.7),
    "well, sharp samples": Problem(WELL, BOWL, 0.1, 0.1, 100, prior_std=0.7),
    "cubic sensor, sharp samples": Problem("0", "x^3", 0.3, 0.1, 20, prior_std=0.5, reach=5),
    "Duffing": Problem(f"{WELL} - 0.5*v", BOWL, 2, 0.1, 100),
    "pendulum": Problem("-9.81*sin(x) - 0.2*v", "sin(x)", 0.5, 0.1, 100, prior_mean=1.5, prior_std=0.7),
}


def mixture(config, first=None, **options):
    """With this truncation for the first state, and interpreted unless the options say otherwise."""
    if first:
        options["truncation"] = {config["model"]["states"][0]: first}
    return rtfilter.load(config, **{"kind": "moment", "closure": "mixture", "backend": "portable", **options})


def run_paths(estimator, ts, readings):
    """The means and the statuses, with a block per path."""
    results = []
    for zs in readings:
        estimator.reset()
        results.append(estimator.run(ts, zs))
    return np.array([each.mean for each in results]), np.array([each.status for each in results])


def squared_error(means, others):
    return np.mean(np.sum((means - others) ** 2, axis=-1))


def excess(means, exact, truths):
    """The mean squared distance from the exact posterior mean, over the exact filter's mean squared error."""
    return squared_error(means, exact) / squared_error(exact, truths)
