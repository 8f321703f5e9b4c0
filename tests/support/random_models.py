"""Random models in natural coordinates u, which a config may write in any units, origin and order."""

import functools
import re
from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import solve_ivp

# Each state's motion and noise, in its own coordinate U and the next state's V.
FAMILIES = {
    "linear": ("-a*U + b*V + c", "g"),
    "forced": ("-a*U + b*cos(k*t)*V + c*w*sin(w*t + p)", "g*(1.5 + sin(k*t))"),
    "bent": ("-a*U + b*sin(V) + c*cos(k*t)", "g"),
    "spinning": ("b*cos(V) + c*k", "g"),
    "scaled": ("-a*U + b*tanh(V)", "g*sqrt(1 + V*V)"),
    "map": ("0.8*U + 0.2*b*sin(V) + 0.1*c", "0.3*g"),
}
LINEAR = ("linear", "forced")
PERIOD = 1 / 8
_CODES = {family: [compile(text, family, "eval") for text in texts] for family, texts in FAMILIES.items()}
_FUNCTIONS = {name: getattr(np, name) for name in ("sin", "cos", "tanh", "sqrt")}


@dataclass(frozen=True)
class Frame:
    """State i is origins[i] + units[i] u[i], and time starts at `epoch`."""

    units: tuple[float, ...] = (1, 1, 1)
    origins: tuple[float, ...] = (0, 0, 0)
    reverse: bool = False
    epoch: float = 0


@dataclass(eq=False)
class RandomModel:
    """`width` scales the prior and the noises: a narrow model is nearly linear. `hum` is a forcing's hertz."""

    family: str
    n: int
    seed: int
    width: float = 0.2
    hum: float = 0
    numbers: list[dict[str, float]] = field(init=False)

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.numbers = [
            {
                "a": rng.uniform(0, 2),
                "b": rng.choice([-1, 1]) * rng.uniform(0.3, 1.5),
                "c": rng.normal(),
                "g": self.width * rng.uniform(0.3, 1),
                "p": rng.uniform(0, 6),
                # Whole turns in a step are the frequencies that alias.
                "k": 2 * np.pi * rng.choice([rng.uniform(0, 2), 1, 2, 4]),
                "w": 2 * np.pi * (self.hum or rng.choice([rng.uniform(0, 8), 4, 8])),
            }
            for _ in range(self.n)
        ]
        self.mean, self.std = rng.integers(-8, 9, self.n) / 8, self.width * rng.uniform(0.5, 1.5, self.n)
        self.times = np.cumsum(rng.choice([2, 4, 8], 3)) * PERIOD
        truth = self.simulate(self.times, 1, rng, step=1 / 32)
        self.readings = truth[:, 0, 0] + self.width * rng.normal(size=len(self.times))

    def config(self, frame):
        order = range(self.n)[:: -1 if frame.reverse else 1]
        natural = [f"((x{i} - o{i})/s{i})" for i in range(self.n)]

        def written(text, i):
            text = re.sub(r"\b[abcgpkw]\b", rf"\g<0>{i}", text)
            return f"s{i}*({text.replace('U', natural[i]).replace('V', natural[(i + 1) % self.n])})"

        numbers = [own | {"s": frame.units[i], "o": frame.origins[i]} for i, own in enumerate(self.numbers)]
        parameters = {f"{name}{i}": float(value) for i, own in enumerate(numbers) for name, value in own.items()}
        motion, noise = ({f"x{i}": written(text, i) for i in order} for text in FAMILIES[self.family])
        dynamics = {"drift": motion, "diffusion": noise}
        if self.family == "map":
            transition = {x: f"o{x[1:]} + {f}" for x, f in motion.items()}
            dynamics = {"period": PERIOD, "transition": transition, "noise": noise}
        return {
            "model": {"states": [f"x{i}" for i in order], "parameters": parameters, **dynamics},
            "prior": {
                "t": frame.epoch,
                "mean": [float(frame.origins[i] + frame.units[i] * self.mean[i]) for i in order],
                "std": [float(frame.units[i] * self.std[i]) for i in order],
            },
            "sensors": {"s": {"measures": {"z": natural[0]}, "std": self.width}},
        }

    def natural(self, frame, mean, cov):
        """An estimate in that frame, in the coordinates u."""
        order, units = slice(None, None, -1 if frame.reverse else 1), np.array(frame.units[: self.n])
        return (mean[order] - frame.origins[: self.n]) / units, cov[order, order] / np.outer(units, units)

    def evaluate(self, part, t, u):
        """The motion (0) or the noise (1), with a row per state."""
        code = _CODES[self.family][part]
        scopes = (own | {"t": t, "U": u[i], "V": u[(i + 1) % self.n]} for i, own in enumerate(self.numbers))
        return np.array([eval(code, _FUNCTIONS, scope) + 0 * u[0] for scope in scopes])

    def simulate(self, times, count, rng, step):
        """Paths in the shape (times, states, count), by midpoint steps of the drift about Euler steps of the noise."""
        u, now, found = self.mean[:, None] + self.std[:, None] * rng.standard_normal((self.n, count)), 0, []
        for end in times:
            steps = round((end - now) / (PERIOD if self.family == "map" else step))
            h = (end - now) / steps
            for t in now + h * np.arange(steps):
                draws = rng.standard_normal(u.shape)
                if self.family == "map":
                    u = self.evaluate(0, t, u) + self.evaluate(1, t, u) * draws
                    continue
                u = self._drift(t, u, h / 2)
                u = self._drift(t + h / 2, u + self.evaluate(1, t + h / 2, u) * np.sqrt(h) * draws, h / 2)
            found.append(u)
            now = end
        return np.array(found)

    def _drift(self, t, u, h):
        return u + h * self.evaluate(0, t + h / 2, u + h / 2 * self.evaluate(0, t, u))

    def linearised_moments(self, end):
        """By SciPy, along the mean's path. Exact for a linear family, and for any other as its width goes to 0."""
        n = self.n

        def rates(t, y):
            probed = self.evaluate(0, t, y[:n, None] + 1e-30j * np.eye(n))
            change = probed.imag / 1e-30 @ y[n:].reshape(n, n)
            return np.append(probed[:, 0].real, change + change.T + np.diag(self.evaluate(1, t, y[:n]) ** 2))

        start = np.append(self.mean, np.diag(self.std**2))
        tolerance = np.repeat([1e-7 * self.width, 1e-7 * self.width**2], [n, n * n])
        y = solve_ivp(rates, (0, end), start, "DOP853", rtol=1e-7, atol=tolerance, max_step=0.1).y[:, -1]
        return y[:n], y[n:].reshape(n, n)


random_model = functools.cache(RandomModel)
"""Every kind of filter meets the same models, and so shares their references."""
