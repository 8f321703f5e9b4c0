"""The formula language, against NumPy and SciPy."""

import math
import re

import numpy as np
import pytest
from scipy import special
from scipy.spatial.transform import Rotation
from support.formulas import evaluate

from rtfilter import ConfigError
from rtfilter._config import formula, read_config

A = np.array([[1.0, 0, 2], [-3, 4, 0.5]])
V, W, X = np.array([0.3, -1.2, 2.0]), np.array([1.5, 0.4, -0.7]), 0.6
ANCHOR, E = Rotation.from_rotvec([0.4, -1.9, 0.8]), np.array([0.5, 0.2, -0.9])
Q, R = ANCHOR * Rotation.from_rotvec(E), Rotation.from_rotvec([-2.0, 0.3, 1.1])


def wxyz(rotation):
    return np.roll(rotation.as_quat(), 1, axis=-1)


def config_with(**model):
    base = {"states": {"v": 3, "x": 1, "q": "rotation"}, "inputs": {"w": 3, "r": "rotation"}, "parameters": {"A": A}}
    prior = {"mean": {"q": wxyz(ANCHOR)}, "std": 1}
    return read_config({"model": base | model, "prior": prior, "sensors": {"s": {"measures": {"z": "x"}, "std": 1}}})


def value_of(text, **model):
    model = config_with(outputs={"out": text}, **model).model
    env = [0, *W, *(3 * wxyz(R)), *model.constants]
    return np.array(formula.evaluate_all(model.outputs.values(), [*V, X, *E], env))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("v + 2*w - x", V + 2 * W - X),
        ("-v*w/[1, 2, x]", -V * W / [1, 2, X]),
        ("sin(v)^2", np.sin(V) ** 2),
        ("[v[0], v_y, w[-1], A[1, 0], A[0][2]]", [V[0], V[1], W[2], -3, 2]),
        ("v[:2] + w[1:] + A[:, 2]", V[:2] + W[1:] + A[:, 2]),
        ("A @ v", A @ V),
        ("[x, 1] @ A", np.array([X, 1]) @ A),
        ("(A @ transpose(A)) @ [1, x]", A @ A.T @ [1, X]),
        ("[[1, x], [0, 2]] @ v[:2]", np.array([[1, X], [0, 2]]) @ V[:2]),
        ("[v @ w, dot(v, w), norm(v), norm(-x)]", [V @ W, V @ W, np.linalg.norm(V), X]),
        ("cross(v, w)", np.cross(V, W)),
        ("where(v > 0, v, w)", np.where(V > 0, V, W)),
        ("where(0 < x <= 0.6 and not x > 1, 1, 2)", 1),
        ("where(x < 0.6 or x >= 0.7, 1, 2)", 2),
        ("clip(v, -1, [0, 1, x])", [0, -1, X]),
        ("sign(v) + 10*floor(v) + 100*ceil(v)", np.sign(V) + 10 * np.floor(V) + 100 * np.ceil(V)),
        ("mod(v, [1, 1, -0.75])", [0.3, 0.8, -0.25]),
        ("[log10(x), log2(x), log1p(x), expm1(x)]", [math.log10(X), math.log2(X), math.log1p(X), math.expm1(X)]),
        ("[asinh(x), acosh(1 + x), atanh(x)]", [math.asinh(X), math.acosh(1 + X), math.atanh(X)]),
        ("erf(v)", special.erf(V)),
        ("rotate(q, v)", Q.apply(V)),
        ("unrotate(q, v)", Q.apply(V, inverse=True)),
        ("r @ v", R.apply(V)),
        ("unrotate(r, v)", R.apply(V, inverse=True)),
        ("rotate(q*r*q, v)", (Q * R * Q).apply(V)),
        ("as_matrix(q) @ v", Q.apply(V)),
        ("as_rotvec(q)", Q.as_rotvec()),
        ("as_rotvec([-r_w, -r_x, -r_y, -r_z])", R.as_rotvec()),
        ("as_rotvec(from_rotvec(0*v))", [0, 0, 0]),
        ("1e12*as_rotvec(from_rotvec(1e-12*v))", V),
        ("as_euler(q)", Q.as_euler("xyz")),
        ("as_euler(r @ inverse(q))", (R * Q.inv()).as_euler("xyz")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_values(text, expected):
    np.testing.assert_allclose(value_of(text), expected, rtol=1e-13, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("q", Q),
        ("r*q", R * Q),
        ("from_rotvec(3*v)", Rotation.from_rotvec(3 * V)),
        ("from_euler(v)", Rotation.from_euler("xyz", V)),
        ("from_euler(0, x, 1)", Rotation.from_euler("xyz", [0, X, 1])),
        ("quaternion(x, v_x, v_y, v_z)", Rotation.from_quat([*V, X])),
        ("where(x > 1, q, r)", R),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_rotations_agree_with_scipy(text, expected):
    found = value_of(text)
    np.testing.assert_allclose(found * np.sign(found @ wxyz(expected)), wxyz(expected), atol=1e-14)


@pytest.mark.parametrize("s", [0, 1e-9, 0.3, 1, 15.9, 16.1, 80])
def test_the_smooth_functions_behind_rotations(s):
    for k in range(7):
        expected = sum((-s) ** i / math.factorial(k + 2 * i) for i in range(60))
        assert evaluate(("stumpff", ("state", 0), ("number", k)), [s]) == pytest.approx(expected, rel=1e-10)
        if s <= 1:
            expected = (-1) ** k * math.factorial(k) / (2 * k + 1) * special.hyp2f1(k + 1, k + 0.5, k + 1.5, -s)
            assert evaluate(("atan_root", ("state", 0), ("number", k)), [s]) == pytest.approx(expected, 1e-10)


def test_vector_algebra_drops_zeros_and_ones_and_scalars_stay_as_typed():
    x = ("state", 3)
    outputs = config_with(outputs={"a": "x*[1, 0]", "b": "cross([0, 0, 1], v)", "c": "0*x + 1*x"}).model.outputs
    assert [outputs[name] for name in ("a_x", "a_y", "b_y", "b_z")] == [x, formula.ZERO, ("state", 0), formula.ZERO]
    assert outputs["c"] == ("sum", ("product", formula.ZERO, x), ("product", formula.ONE, x))


def test_named_formulas_in_any_order():
    define = {"lift": "where(is_up, force_z, 0)", "is_up": "x > 0", "force": "rotate(q, w)"}
    np.testing.assert_allclose(value_of("lift", define=define), Q.apply(W)[2])


def test_parameters_are_vectors_rotations_and_formulas_of_each_other():
    parameters = {"b": "2*half", "g": [0, "k", 4], "k": 0, "safe": "where(k > 0, 1/k, 7)", "m": "from_euler(0, 0, pi)"}
    found = config_with(parameters=parameters, define={"half": "g_z/2"}).model.parameters
    expected = {"b": 4, "g_x": 0, "g_y": 0, "g_z": 4, "k": 0, "safe": 7, "m_w": 0, "m_x": 0, "m_y": 0, "m_z": 1}
    assert list(found) == list(expected)
    assert found == pytest.approx(expected)


def test_a_users_own_name_wins_over_a_function():
    found = value_of("[cross*x, norm, sign(x)]", parameters={"cross": 2, "norm": 5}, tables={"sign": [[0, 0], [1, 10]]})
    np.testing.assert_allclose(found, [2 * X, 5, 10 * X])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x*(v + v[:2])", "in 'v + v[:2]', a sum cannot combine a vector of 3 and a vector of 2"),
        ("v @ A", "in 'v @ A', @ cannot multiply a vector of 3 and a matrix of 2 by 3"),
        ("A*v", "a matrix of 2 by 3 and a vector of 3. For a matrix product write @"),
        ("cross(v, x)", "cross needs two vectors of 3, got a vector of 3 and a number"),
        ("rotate(v, q)", "needs a rotation and a vector of 3, got a vector of 3 and a rotation"),
        ("q*v", "cannot take a rotation and a vector of 3. Use rotate(q, v)"),
        ("q + r", "cannot take a rotation"),
        ("[v, x]", "both a vector of 3 and a number"),
        ("v[3]", "a vector of 3 has no index 3"),
        ("v[x]", "a whole number"),
        ("x[0]", "a number cannot take 1 index"),
        ("v_w", "The components of v are v_x, v_y, v_z"),
        ("where(x, 1, 2)", "where needs a condition such as x > 0, got a number"),
        ("where(x == 1, 1, 2)", "only < <= > and >="),
        ("2*(x > 0)", "Use where("),
        ("1 if x > 0 else 2", "Write a choice as where("),
        ("x % 2", "mod(a, b)"),
        ("np.sin(x)", "Write a function as sin(x)"),
        ("crosss(v, w)", "Did you mean 'cross'?"),
        ("quaternion(0, 0, 0, 0)", "all zeros"),
        ("A", "got a matrix of 2 by 3"),
        ("z", "'z' is a reading of the sensor s. Only states, inputs, parameters and t can be used here"),
        ("dt", "'dt' is the length of a step"),
    ],
)
def test_a_fault_is_named(text, words):
    with pytest.raises(ConfigError, match=r"^model\.outputs\.out: .*" + re.escape(words)):
        value_of(text)


@pytest.mark.parametrize(
    ("define", "words"),
    [
        ({"a": "b + 1", "b": "c_x", "c": "[a, x]"}, "model.define.a: it is defined in a circle: a -> b -> c -> a"),
        ({"a": "a"}, "a circle: a -> a"),
        ({"unused": "xx"}, "model.define.unused: unknown name 'xx'. Did you mean 'x'?"),
        ({"v_x": "1"}, "'v_x' is used twice"),
    ],
)
def test_a_fault_in_a_named_formula(define, words):
    with pytest.raises(ConfigError, match=re.escape(words)):
        config_with(define=define)
