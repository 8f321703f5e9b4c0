import itertools

import mpmath
import numpy as np
import pytest
from support import kinds, models

import rtfilter

NAMES = {
    name: getattr(mpmath, name)
    for name in ["sin", "cos", "tan", "tanh", "sinh", "exp", "log", "sqrt", "atan", "asin", "pi"]
}
NAMES |= {"hypot": lambda *sides: mpmath.sqrt(sum(side**2 for side in sides)), "abs": abs, "sinc": mpmath.sinc}
OFFSETS = [0, 1e-200, *(sign * 10.0**power for power in (-15, -9, -6, -4, -3) for sign in (1, -1))]
OFFSETS += [*np.geomspace(2e-3, 0.6, 14), -0.03, -0.4]


def program_of(formula, parameters):
    model = {"states": ["w", "v"], "parameters": parameters, "inputs": ["u"]}
    source = models.random_walk({"measures": {"z": formula}}) | {"model": model}
    system = rtfilter.load(source, backend="portable")._assembly.setup.system
    return lambda w, v, u=0: system.evaluate(system.programs["measure_linearised_0"], [w, v], inputs=[u])


def exact(formula, w, v, **values):
    """The value and both slopes in 400 digits, a hair away from the point."""

    def value(w, v):
        numbers = {name: mpmath.mpf(number) + mpmath.mpf("3e-45") for name, number in values.items()}
        return eval(formula.replace("^", "**"), {**NAMES, **numbers, "w": w, "v": v})

    with mpmath.workdps(400):
        w, v, step = mpmath.mpf(w) + mpmath.mpf("1e-40"), mpmath.mpf(v) + mpmath.mpf("2e-41"), mpmath.mpf("1e-80")
        centre = value(w, v)
        return [float(x) for x in (centre, (value(w + step, v) - centre) / step, (value(w, v + step) - centre) / step)]


@pytest.mark.parametrize(
    ("formula", "centre"),
    [
        ("10*(1 - cos(w))/w", 0),
        ("sin(w*d)/w*v - (1 - cos(w*d))/w", 0),
        ("sin(w*d)/(w*d)", 0),
        ("v/w*(sin(v + w*d) - sin(v))", 0),
        ("1 + v/w*sin(v + w*d) - v/w*sin(v)", 0),
        ("1/w^2*((v*w + 3*w*d)*sin(v + w*d) + 3*cos(v + w*d) - v*w*sin(v) - 3*cos(v))", 0),
        ("(exp(w) - 1)/w", 0),
        ("w/(1 - exp(-w))", 0),
        ("(w - sin(w))/w^3", 0),
        ("(1 - cos(w))/w/w", 0),
        ("(1 - cos(w))*w^-2", 0),
        ("(w*d - 1 + exp(-w*d))/w^2", 0),
        ("(1 - exp(-2*w*d) + 2*w*d + 2*w^3*d^3/3 - 2*w^2*d^2 - 4*w*d*exp(-w*d))/w^5", 0),
        ("(w + 40)/(1 - exp(-(w + 40)/10))", -40),
        ("(w/10 + 4)/(1 - exp(-w/10 - 4))", -40),
        ("(25 - w)/(exp((25 - w)/10) - 1)", 25),
        ("(w - d)/(1 - exp((d - w)/v))", 0.75),
        ("w*(v - 3*exp(-w/d))/(1 - exp(-w/d))", 0),
        ("1/tanh(w) - 1/w", 0),
        ("w/2/tan(w/2)", 0),
        ("1/w^2 - (1 + cos(w))/(2*w*sin(w))", 0),
        ("log(1 + w)/w", 0),
        ("log(w)/(w - 1)", 1),
        ("(w - v)/log(w/v)", 1.25),
        ("(sqrt(1 + w) - 1)/w", 0),
        ("w/(sqrt(1 + w) - 1)", 0),
        ("(v^w - 1)/w", 0),
        ("(exp(-w*d) - exp(-v*d))/(v - w)", 1.25),
        ("(w^3 - 1)/(w - 1)", 1),
        ("(atan(w) - asin(w))/w^3", 0),
        ("(sin(w)/w - 1)/w^2", 0),
        ("(1 - sinc(w))/w^2", 0),
        ("sin(pi*w)/(w - 1)", 1),
        ("sin(5*w)/sin(w)", 0),
        ("exp(sin(w)/w)", 0),
        ("sin(abs(w))/abs(w)", 0),
        ("(1 - cos(w^2))/w^4", 0),
        ("(sin(w) + 1e12*w^11 - w)/w^3", 0),
        ("(w + w*exp(-(40*w - 20)^2))/w", 0),
        ("(1 - cos(1e-6*w))/w^2*1e12", 0),
        ("(1 - cos(3e4*w))/w/3e4", 0),
    ],
)
def test_value_and_slopes_at_and_near_the_point(formula, centre):
    program = program_of(formula, {"d": 0.75})
    for offset in OFFSETS:
        expected = exact(formula, centre + offset, 1.25, d=0.75)
        np.testing.assert_allclose(program(centre + offset, 1.25), expected, rtol=1e-7, atol=2e-9, err_msg=f"{offset}")


@pytest.mark.parametrize(
    "formula",
    [
        "sin(hypot(w, v))/hypot(w, v)",
        "w/hypot(w, v)*sin(hypot(w, v)*d/2)",
        "v + w*(1 - cos(sqrt(w^2 + v^2)))/(w^2 + v^2)",
        "w*(hypot(w, v) - sin(hypot(w, v)))/hypot(w, v)^3",
        "sin(w)*sin(v)/(w*v)",
    ],
)
def test_two_states_at_zero(formula):
    program = program_of(formula, {"d": 0.75})
    for w, v in itertools.product([0, 1e-170, -1e-9, 1e-4, 0.07, 2], repeat=2):
        np.testing.assert_allclose(program(w, v), exact(formula, w, v, d=0.75), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("rate", [0, 1e-12, 0.3])
def test_in_a_parameter_or_an_input(rate):
    formula = "w*(1 - exp(-k*v))/k + v*(1 - cos(u))/u^2"
    np.testing.assert_allclose(program_of(formula, {"k": rate})(2, 3, rate), exact(formula, 2, 3, k=rate, u=rate))


@pytest.mark.parametrize("formula", ["cos(w)/w", "sin(w)/w^2", "(sin(w) + 1e-30*v)/w", "(1 - cos(w) + 1e-13)/w"])
def test_a_true_pole_is_not_hidden(formula):
    assert not np.isfinite(program_of(formula, {})(0, 1)[0])


def test_far_from_the_point_nothing_overflows():
    program = program_of("w/(1 - exp(-w)) + 1/(1 + exp(-v))", {})
    np.testing.assert_allclose(program(-800, -800), 0, atol=1e-300)
    np.testing.assert_allclose(program(1e100, 800), [1e100, 1, 0])
    np.testing.assert_allclose(program_of("sin(k*w - 1)/(k*w - 1)", {"k": 0})(1, 1), [np.sin(1), 0, 0])


def updated(options, formula, mean, std, z, noise):
    source = models.random_walk({"measures": {"z": formula}, "std": noise}, prior={"mean": mean, "std": std})
    source["model"]["diffusion"] = 1e-3 * std
    estimator = rtfilter.load(source, backend="portable", **options)
    assert estimator.step(0, z) == 0
    return estimator.mean[0], estimator.cov[0, 0] ** 0.5


@kinds.every_kind("kalman")
@pytest.mark.parametrize("mean", [0, 1e-9])
def test_every_kind_of_filter_starts_on_the_point(options, mean):
    """The slope is 5, so the reading and the prior weigh the same."""
    found = updated(options, "10*(1 - cos(x))/x", mean, 0.01, 0.05, 0.05)
    assert found == pytest.approx((0.005, 0.01 / 2**0.5), rel=0.03)


@kinds.every_kind("kalman")
def test_no_kind_of_filter_rewrites_a_formula_into_one_that_overflows(options):
    mean, std = updated(options, "exp(-(x - 6371000)/8500)", 6371500, 500, 1, 0.01)
    if options == {"kind": "ekf"}:
        assert (mean, std) == pytest.approx((6371001.2, 88.7), abs=0.06)
    # The exact posterior is 6371015.3 +- 84.0, and a Gaussian filter is within a fifth of a deviation of it.
    assert mean == pytest.approx(6371015.3, abs=17) and std == pytest.approx(84, rel=0.1)
