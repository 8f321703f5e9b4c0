import math

import mpmath
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator, make_interp_spline
from support import models

import rtfilter
from rtfilter._compiler import derive, native, portable
from rtfilter._config import read_config
from rtfilter._derive.calculus import derivative, jacobian
from rtfilter._derive.formulas import Formulas
from rtfilter._derive.graph import Graph
from rtfilter._derive.interpolation import interpolate
from rtfilter._derive.moments.monomials import up_to_degree
from rtfilter._derive.singularities import FOR_MOMENTS
from rtfilter._derive.taylor import Expander

KNOTS, LEVELS = (-1.0, 0.0, 0.5, 2.0, 3.0), (4.0, 1.0, 2.0, 2.0, -1.0)
PLANE = ((0.0, 1.0, 3.0), (-1.0, 0.0, 0.5, 2.0)), (0, 1, 5, 2, 3, 4, 4, 1, 3, 4, 0, 7)


def evaluate(outputs, points, back_end=portable):
    system = rtfilter.load(models.random_walk(), backend="portable")._assembly.setup.system
    code = outputs[0].graph.code(outputs, np.shape(points)[-1])
    return system.evaluate(back_end.load({"code": code})["code"], points)


def plane_model(formula):
    return read_config(models.random_walk({"measures": {"z": formula}}, model={"states": ["a", "b"]}))


def with_slopes(value, count=1):
    return [value, *jacobian([value], [value.graph.argument(i) for i in range(count)])[0]]


def stumpff(k):
    return lambda s: mpmath.hyper([1], [(k + 1) / 2, (k + 2) / 2], -s / 4) / math.factorial(k)


@pytest.mark.parametrize(
    ("name", "order", "exact", "points"),
    [
        ("sinc", 0, mpmath.sinc, (0, 1e-3, 0.49, 0.51, -1.4, 2.9, 4.4, 4.6, 30)),
        *(("stumpff", k, stumpff(k), (0, 9e-5, 0.09, 0.11, 0.99, 1.6, 2.9, 5.6, 8.9, 9.1, 40, 900)) for k in range(5)),
        ("atan_root", 0, lambda s: mpmath.hyp2f1(0.5, 1, 1.5, -s), (0, 1e-9, 0.009, 0.011, 0.1, 0.12, 0.7, 1)),
    ],
)
def test_series_functions_and_their_derivatives(name, order, exact, points):
    graph = Graph()
    chain = [graph.apply(name, graph.argument(0), order)]
    for _ in range(8 if name == "sinc" else 3):
        chain.append(derivative(chain[-1], graph.argument(0)))
    with mpmath.workdps(30):
        expected = [[float(d) for d in mpmath.diffs(exact, mpmath.mpf(x), len(chain) - 1)] for x in points]
    np.testing.assert_allclose(evaluate(chain, [[float(x)] for x in points]), expected, rtol=1e-12, atol=2e-14)


def test_every_new_operation_has_the_same_bits_on_both_back_ends():
    graph = Graph()
    x, y = graph.argument(0), graph.argument(1)
    unary = ("floor", "ceil", "log10", "log2", "log1p", "expm1", "asinh", "acosh", "atanh", "erf", "sign")
    values = [graph.apply(name, x * y) for name in unary]
    values += [graph.apply(name, x, y) for name in ("less", "less_equal", "mod")]
    values += [graph.apply("stumpff", x * x, 3), graph.apply("atan_root", x * x, 1)]
    values += [interpolate([KNOTS], LEVELS, [x]), interpolate(*PLANE, [x, y])]
    values.append(graph.where(graph.apply("less", 0, x), graph.apply("log", x), y))
    outputs = [part for value in values for part in with_slopes(value, 2)]
    points = np.random.default_rng(2).uniform(-3, 3, (60, 2))
    found = evaluate(outputs, points)
    np.testing.assert_array_equal(evaluate(outputs, points, native), found)
    for axis, nudge in enumerate(1e-7 * np.eye(2)):
        differences = (evaluate(values, points + nudge) - evaluate(values, points - nudge)) / 2e-7
        np.testing.assert_allclose(
            np.where(np.isnan(differences), np.nan, found[:, 1 + axis :: 3]), differences, rtol=1e-5, atol=1e-6
        )
    np.testing.assert_array_equal(found[:, 3 * 13], np.mod(*points.T))


def test_the_branch_not_taken_leaks_nothing():
    graph = Graph()
    x = graph.argument(0)
    value = graph.where(graph.apply("less", 0, x), x * graph.apply("log", x), 3 * x)
    capped = graph.apply("min", graph.apply("exp", -x), 5)
    outputs = [*with_slopes(value), derivative(derivative(value, x), x), *with_slopes(capped)]
    assert evaluate(outputs, [-800.0]).tolist() == [-2400, 3, 0, 5, 0]


def test_tables_agree_with_scipy_and_can_be_left_at_a_knot():
    graph = Graph()
    x, y = graph.argument(0), graph.argument(1)
    line, plane = with_slopes(interpolate([KNOTS], LEVELS, [x])), with_slopes(interpolate(*PLANE, [x, y]), 2)
    points = np.random.default_rng(1).uniform(-3, 5, (200, 2))
    np.testing.assert_allclose(evaluate(line, points)[:, 0], make_interp_spline(KNOTS, LEVELS, k=1)(points[:, 0]))
    peer = RegularGridInterpolator(PLANE[0], np.reshape(PLANE[1], (3, 4)), bounds_error=False, fill_value=None)
    np.testing.assert_allclose(evaluate(plane, points)[:, 0], peer(points))
    assert evaluate(line, [[k] for k in KNOTS]).tolist() == [[4, -3], [1, 2], [2, 2], [2, -3], [-1, -3]]
    assert evaluate(plane, [1.0, 0.0]).tolist() == [4, 3, 1]
    assert np.isnan(evaluate(plane, [np.nan, np.inf])[0])


@pytest.mark.parametrize(
    ("formula", "at"),
    [
        ("atan2(b, a^2)*exp(a/b)", (0.7, 1.3)),
        ("hypot(a, b)^1.5 + sinc(a*b)", (0.7, 1.3)),
        ("a^b - tan(a)*log(b) + asin(a/2)*tanh(b)", (0.7, 1.3)),
        ("exp(-(a - 6371000)/8500)*b", (6371500, 1.3)),
        ("b/(1 + exp(a))", (250, 1.3)),
        *(("b*(1 - cos(a*b))/a^2", (a, 1.3)) for a in (0, 1e-9, 0.01, 0.38, 0.39)),
    ],
)
def test_expansions_match_repeated_differentiation(formula, at):
    model = Formulas(plane_model(formula), series=FOR_MOMENTS)
    ours = Expander(model.states, lambda node: node, 4)(model.measures[0][0])
    found = dict(zip(ours, evaluate(list(ours.values()), np.array(at, float)), strict=True))
    names = vars(mpmath) | {"hypot": mpmath.hypot}

    def exact(a, b):
        return eval(formula.replace("^", "**"), names, {"a": a + mpmath.mpf("1e-20"), "b": b})

    with mpmath.workdps(60):
        for i, j in up_to_degree(2, 4):
            expected = float(mpmath.diff(exact, at, (i, j))) / math.factorial(i) / math.factorial(j)
            assert found.get((i, j), 0) == pytest.approx(expected, rel=1e-8, abs=1e-12 * abs(found[0, 0]))


@pytest.mark.parametrize(
    ("formula", "linear"),
    [
        ("2*(a - b/3)*sin(t) + 1", True),
        ("a*1 + 0*b^2", True),
        ("(a + b)^1", True),
        ("a*b", False),
        ("abs(a)", False),
        ("a + floor(b)", False),
        ("mod(a, 3)", False),
        ("where(a < 0, 1, 2)", False),
        ("where(t < 1, a, 2*b)", True),
        ("a*sin(t)/t", True),
    ],
)
def test_linear_formulas_are_recognised(formula, linear):
    assert derive(plane_model(formula), "system").facts["linear_sensors"] == [linear]


@pytest.mark.parametrize(
    ("formula", "at", "expected"),
    [
        ("clip(a, 0, 1)", (0, 0), (0, 0.5, 0)),
        ("clip(a, 0, b)", (3, 2), (2, 0, 1)),
        ("where(a > 0 and log(a) < 1 or b >= 5, sqrt(a), 2*b)", (-1, 3), (6, 0, 2)),
        ("where(a > 0 and log(a) < 1 or b >= 5, sqrt(a), 2*b)", (4, 5), (2, 0.25, 0)),
        ("mod(a, b)", (-7, 3), (2, 1, 3)),
        ("norm([a, b])", (0, 0), (0, 0, 0)),
    ],
)
def test_choices_as_typed(formula, at, expected):
    value = Formulas(plane_model(formula)).measures[0][0]
    assert tuple(evaluate(with_slopes(value, 2), np.array(at, float))) == expected


def test_depth_is_no_obstacle():
    graph = Graph()
    value = x = graph.argument(0)
    for _ in range(5000):
        value = graph.apply("sin", value)
    expected, slope = 1.0, 1.0
    for _ in range(5000):
        expected, slope = math.sin(expected), slope * math.cos(expected)
    np.testing.assert_allclose(
        evaluate(with_slopes(graph.substitute([value], {x: x + 1})[0]), [0.0]), [expected, slope]
    )
