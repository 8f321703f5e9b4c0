"""The truncated system that the bilinear filter estimates, for `rtfilter check`."""

from ..._config import Config
from ..moments import series
from ..moments.monomials import Power, partials, total, up_to_degree
from ..moments.series import Polynomial
from .expressions import Expr
from .notation import Equation, Notation


def bilinear_system(config: Config, degree: int, latex: bool) -> str:
    notation = Notation(config, degree)
    model, expand = notation.model, notation.expand.truncated
    constant, *basis = up_to_degree(len(model.states), degree)
    powers = {a: notation.indexed("Z", "Z", a) for a in basis}

    def linear(p: Polynomial) -> Expr:
        return total(c * powers.get(a, 1) for a, c in p.items())

    def along(field: list[Polynomial], a: Power) -> Polynomial:
        return series.add(series.multiply(field[i], {b: factor}, degree) for i, factor, b in partials(a))

    motion = [expand(f) for f in model.motion]
    columns = [[expand(g) for g in column] for column in zip(*model.noise, strict=True)]
    sources = [notation.indexed("dW", "dW", (), str(k + 1)) for k in range(len(columns))]
    means = [notation.indexed("f", "f", a) for a in basis[: len(motion)]]
    centred = [series.add([f, {constant: -mean}]) for f, mean in zip(motion, means, strict=True)]
    changes: list[Equation] = []
    for a in [] if model.discrete else basis:
        bending = [(series.multiply(g[i], along(g, b), degree), k) for g in columns for i, k, b in partials(a)]
        drift = linear(along(centred, a)) + total(k * linear(p) / 2 for p, k in bending if p)
        noise = [(linear(along(g, a)), source) for g, source in zip(columns, sources, strict=True)]
        changes.append((notation.differential(powers[a]), [(drift, notation.dt), *noise]))
    measures = [h for sensor in model.measures for h in sensor]
    sensors = [(notation.indexed("h", "h", (), name), h) for name, h in zip(config.columns, measures, strict=True)]
    return notation.write(
        [f"Truncation {degree}. A state stands for its mean, Z for a power of the error"],
        [
            (
                "Transition" if model.discrete else "Drift, whose expectation moves the mean",
                [(mean, [(linear(f), 1)]) for mean, f in zip(means, motion, strict=True)],
            ),
            ("Powers of the error between readings, with f at its expectation", changes),
            ("Sensors", [(symbol, [(linear(expand(h)), 1)]) for symbol, h in sensors]),
        ],
        latex,
    )
