"""The derived equations against the paper's printed ones, and against Kushner's equation on a grid."""

import functools
import math

import numpy as np
import pytest
import sympy
from support import models
from support.files import CONFIGS, cli

from rtfilter._config import read_config
from rtfilter._derive.formulas import Formulas
from rtfilter._derive.moments import equations
from rtfilter._derive.moments.monomials import ClosedMoments, cov_powers, higher_powers, unit, up_to_degree
from rtfilter._derive.taylor import Expander
from rtfilter._derive.text.expressions import Expressions
from rtfilter._derive.text.moment import ClosedSystem, closed_system

x, P2, P3, dt, dv = map(sympy.Symbol, ["x", "P[x^2]", "P[x^3]", "dt", "dv[dy]"])


def closed(box, closure="recursive"):
    powers = cov_powers(len(box)) + higher_powers(box)
    return ClosedMoments({a: sympy.Symbol("P" + "".join(map(str, a))) for a in powers}, closure)


def assert_equal(ours, printed):
    assert [sympy.expand(a - b) for a, b in zip(ours, printed, strict=True)] == [0] * len(printed)


def cubic_system(truncation, stochastic=False):
    """The differentials of the mean, P2 and so on, and E[h], with R = 4."""
    system = ClosedSystem(read_config(models.cubic_sensor({"std": 2})), (truncation,), "recursive", stochastic, 3)
    reduced = {system.moment(a): value for a, value in system.moments.reduced.items()}
    sides = [sum(c * d for d, c in terms.items()) for terms in system.changes.values()]
    return [side.subs(system.definitions).subs(reduced) for side in [*sides, sympy.Symbol("h[dy]")]]


def test_conditions_13_and_15():
    two, three = closed((2,)), closed((3,))
    p2, p3 = three[2,], three[3,]
    assert_equal([two[3,], two[4,], two[5,]], [0, p2**2, 0])
    assert_equal([three[4,], three[5,], three[6,]], [3 * p2**2, 4 * p2 * p3, 9 * p2**3 + p3**2])


def test_equation_14():
    gain = P2**2 + 3 * P2 * x**2
    assert_equal(cubic_system(2), [gain * dv / 4, (1 - gain**2 / 4) * dt, 3 * P2 * x + x**3])


@pytest.mark.parametrize("stochastic", [False, True])
def test_equation_16_and_the_term_it_leaves_out(stochastic):
    gain, skewing = 3 * x**2 * P2 + 3 * x * P3 + 3 * P2**2, 3 * x**2 * P3 + 6 * x * P2**2 + 3 * P2 * P3
    variance = (1 - gain**2 / 4) * dt + (skewing * dv / 4 if stochastic else 0)
    printed = [gain * dv / 4, variance, -3 * gain * skewing * dt / 4, x**3 + 3 * x * P2 + P3]
    assert_equal(cubic_system(3, stochastic), printed)


def test_conditions_19_with_two_misprints_corrected():
    p = closed((2, 2))
    printed = {
        (3, 0): 0,
        (3, 1): 3 * p[2, 0] * p[1, 1],
        (3, 2): 2 * p[2, 0] * p[1, 2] + 2 * p[1, 1] * p[2, 1],
        (3, 3): 4 * p[1, 2] * p[2, 1] + p[2, 2] * p[1, 1],
        (4, 0): p[2, 0] ** 2,
        (4, 1): 2 * p[2, 0] * p[2, 1],
        (4, 2): 2 * p[2, 1] ** 2 + p[2, 0] * p[2, 2],
        (0, 3): 0,
        (1, 3): 3 * p[0, 2] * p[1, 1],
        (2, 3): 2 * p[0, 2] * p[2, 1] + 2 * p[1, 1] * p[1, 2],
        (0, 4): p[0, 2] ** 2,
        (1, 4): 2 * p[0, 2] * p[1, 2],
        (2, 4): 2 * p[1, 2] ** 2 + p[0, 2] * p[2, 2],
    }
    assert_equal([p[a] for a in printed], printed.values())


def test_the_other_closures():
    p = closed((2, 2), "gaussian")
    sixth = 3 * p[2, 0] ** 2 * p[0, 2] + 12 * p[2, 0] * p[1, 1] ** 2
    assert_equal([p[4, 0], p[3, 2], p[4, 2], closed((2, 2), "zero")[4, 0]], [3 * p[2, 0] ** 2, 0, sixth, 0])


@pytest.mark.parametrize(
    ("drift", "diffusion", "measures", "noise"),
    [
        (["a - a^3 + 1"], [["1 + a^2/4"]], ["a^3 - a"], [[2.0]]),
        (["b - a^2", "a*b - b^3"], [["1 + b/2", "0"], ["a/3", "a*b"]], ["a*b", "b^2 + a^3"], [[2, 0.7], [0.7, 1]]),
    ],
)
def test_equation_11_matches_quadrature_of_kushners_equation(drift, diffusion, measures, noise):
    """The density itself takes a short step, with dv = +-sqrt(R dt); its central moments are then summed afresh."""
    n, step = len(drift), 1e-8
    tables = {
        "model": {"states": list("ab"[:n]), "drift": drift, "diffusion": diffusion},
        "prior": {"std": 1},
        "sensors": {"s": {"measures": dict(zip("yz", measures, strict=False)), "cov": noise}},
    }
    model = Formulas(read_config(tables))
    symbols = sympy.symbols(f"x:{n}")
    expression = Expressions(model, dict(zip(model.states, symbols, strict=True)))
    grid = np.meshgrid(*[np.linspace(-6, 6, 96, endpoint=False)] * n, indexing="ij")
    density = np.exp(-2 * sum((e - 0.8) ** 2 for e in grid)) + 0.4 * np.exp(
        -2 * sum(e**2 + e for e in grid) - grid[0] * grid[-1]
    )
    density /= density.sum()

    def values(formula):
        return sympy.lambdify(symbols, expression(formula))(*grid)

    def slope(field, axis):
        waves = 2j * np.pi * np.fft.fftfreq(96, 12 / 96).reshape([-1 if i == axis else 1 for i in range(n)])
        return np.fft.ifft(waves * np.fft.fft(field, axis=axis), axis=axis).real

    def summary(p, powers):
        centre = [np.sum(p * e) for e in grid]
        central = [np.sum(p * math.prod((e - c) ** k for e, c, k in zip(grid, centre, a, strict=True))) for a in powers]
        return np.array(centre + central)

    axes, powers = [unit(n, i) for i in range(n)], up_to_degree(n, 4)[n + 1 :]
    forward = sum(
        sum(slope(slope(values(d) * density, i), j) for j, d in enumerate(model.noise_cov[i])) / 2
        - slope(values(f) * density, i)
        for i, f in enumerate(model.motion)
    )
    surprises = np.array([values(h) - np.sum(values(h) * density) for h in model.measures[0]])
    precision, root = np.linalg.inv(noise), np.linalg.cholesky(noise) * (n * step) ** 0.5
    ups, downs = (
        np.array(
            [
                summary(density * (1 + np.tensordot(precision @ dv, surprises, 1)) + step * forward, powers)
                for dv in sign * root.T
            ]
        )
        for sign in (1, -1)
    )
    drifts = ((ups + downs).mean(axis=0) / 2 - summary(density, powers)) / step
    jumps = np.linalg.solve(root.T, (ups - downs) / 2)

    every = up_to_degree(n, 7)
    mean, central = np.split(summary(density, every), [n])
    moments, at_mean = dict(zip(every, central, strict=True)), dict(zip(symbols, mean, strict=True))
    expand = Expander(model.states, lambda formula: float(expression(formula).subs(at_mean)), 1)
    f, noise_cov = list(map(expand, model.motion)), [list(map(expand, row)) for row in model.noise_cov]
    crosses = [functools.partial(equations.covary, expand(h), moments) for h in model.measures[0]]
    gains = precision @ [[cross(a) for a in axes] for cross in crosses]
    rates = [
        equations.prediction(a, f, noise_cov, moments)
        + sum(equations.information(a, gain, cross, moments) for gain, cross in zip(gains, crosses, strict=True))
        for a in powers
    ]
    innovations = precision @ [[equations.innovation(a, cross, moments) for a in powers] for cross in crosses]
    np.testing.assert_allclose([equations.expect(each, moments) for each in f] + rates, drifts, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(np.hstack([gains, innovations]), jumps, rtol=1e-5, atol=1e-6)


def test_check_prints_the_closed_system_in_the_users_names():
    text = cli("check", CONFIGS / "two_state.toml", "--set", "filter.backend=portable").stdout
    assert "d x2 = (P[x1^2] + x1^2) dt + (K[x2, dy1]) dv[dy1] + (K[x2, dy2]) dv[dy2]" in text
    assert "P[x1^3*x2] = 3*P[x1*x2]*P[x1^2]" in text
    latex = cli("check", CONFIGS / "pendulum.toml", "--set", "filter.kind=bilinear", "--latex").stdout
    assert r"d{Z_{{\theta} {\omega}}} &=" in latex
    assert latex.count("{") == latex.count("}")


def test_a_very_long_system_is_abridged():
    config = read_config(models.random_walk(model={"states": ["x", *"abcd"]}))
    text = closed_system(config, (2,) * 5, "recursive", False, 3, latex=False)
    assert "are left out" in text
    assert text.count("d P[") == 15
