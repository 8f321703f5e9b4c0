import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import models
from support.formulas import evaluate

import rtfilter
from rtfilter._compiler import cache, compile_model, derive, native
from rtfilter._compiler.c_source import LONGEST_FUNCTION
from rtfilter._config import read_config
from rtfilter._filters.spec import filter_spec_of
from rtfilter._native.core import System

UNARY = ["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "abs", "sinc", "-"]
FORMULAS = st.recursive(
    st.sampled_from(["p", "v", "k", "t", "(p + 0.25)", "(2*v)"]),
    lambda inner: st.one_of(
        st.builds("{}({})".format, st.sampled_from(UNARY), inner),
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("({})^{}".format, inner, st.sampled_from(["2", "3", "-1", "0.5", "k"])),
        st.builds("{}({}, {})".format, st.sampled_from(["atan2", "hypot", "min", "max"]), inner, inner),
    ),
    max_leaves=5,
)
POINTS = np.random.default_rng(0).uniform(-1, 1, (20, 2))


def measured(formulas, backend):
    config = read_config(
        models.constant_velocity(
            sensor={"measures": {f"z{i}": text for i, text in enumerate(formulas)}}, model={"parameters": {"k": 0.7}}
        )
    )
    compiled = compile_model(config, backend, "system")
    system = System(filter_spec_of(config, compiled.facts), compiled.programs)
    return config, lambda points: system.evaluate(system.programs["measure_linearised_0"], points, t=0.3)


@settings(max_examples=25)
@given(st.lists(FORMULAS, min_size=6, max_size=6))
def test_the_back_ends_agree_with_each_other_and_with_numpy(formulas):
    try:
        config, compiled = measured(formulas, "native")
    except rtfilter.ConfigError as error:
        assert "no real value" in str(error)
        return
    np.testing.assert_allclose(compiled(POINTS), measured(formulas, "portable")[1](POINTS), rtol=1e-12, atol=1e-14)
    for column, tree in enumerate(config.sensors[0].measures):
        expected = np.broadcast_to(evaluate(tree, POINTS.T, [0.3, 0.7]), len(POINTS))
        defined = abs(expected) < 1e6
        np.testing.assert_allclose(compiled(POINTS)[defined, column], expected[defined], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("backend", ["native", "portable"])
def test_derivatives_match_differences(backend):
    formulas = [f"{name}(0.4 + 0.3*p*v)" for name in UNARY]
    formulas += ["atan2(p, v)", "hypot(p, v, 1)", "min(p, v, 0.3)", "max(p, v)", "abs(p)^k", "k^p", "sinc(9*p)", "p/v"]
    outputs = measured(formulas, backend)[1]
    slopes = outputs(POINTS)[:, len(formulas) :].reshape(len(POINTS), len(formulas), 2)
    for axis, nudge in enumerate(1e-7 * np.eye(2)):
        differences = (outputs(POINTS + nudge) - outputs(POINTS - nudge))[:, : len(formulas)] / 2e-7
        np.testing.assert_allclose(slopes[..., axis], differences, rtol=1e-5, atol=1e-7)


def test_code_that_is_cut_into_pieces_gives_the_interpreter_s_bits():
    formulas = [" + ".join(f"sin({k}.{i}*p)*(v + {i}.{k})" for i in range(1, 60)) for k in range(1, 6)] + ["p", "2"]
    config, compiled = measured(formulas, "native")
    assert len(derive(config, "system").codes["measure_linearised_0"].steps) > LONGEST_FUNCTION
    np.testing.assert_array_equal(compiled(POINTS), measured(formulas, "portable")[1](POINTS))


def test_ordinary_points_have_finite_derivatives():
    outputs = measured(["sinc(p)", "v*hypot(p, v)", "v*sqrt(p^2 + v^2)", "abs(p)", "p^2.5"], "portable")[1]([0, 0])
    np.testing.assert_array_equal(outputs, [1] + [0] * 14)


def in_new_process(tmp_path, expression, **env):
    script = (
        f"import sys, rtfilter; from support.models import *; f = rtfilter.load(random_walk()); print({expression})"
    )
    env = {**os.environ, "RTFILTER_CACHE": str(tmp_path / "cache"), **env}
    return subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True, check=True).stdout


def test_the_cache_spares_sympy_and_the_compiler_and_mends_itself(tmp_path):
    report = "f.backend, 'sympy' in sys.modules"
    assert in_new_process(tmp_path, report, CC="no-such-compiler") == "portable False\n"
    assert in_new_process(tmp_path, report) == "native False\n"
    assert in_new_process(tmp_path, report, CC="no-such-compiler") == "native False\n"
    entries = list((tmp_path / "cache").iterdir())
    assert {path.stat().st_mode & 0o077 for path in (tmp_path / "cache", *entries)} == {0}
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:50])
    assert in_new_process(tmp_path, report) == "native False\n"


def test_a_cache_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    tmp_path.chmod(0o777)
    monkeypatch.setenv("RTFILTER_CACHE", str(tmp_path))
    assert cache.folder() is None
    assert rtfilter.load(models.random_walk(model={"drift": "0.12345"})).backend == "native"
    assert not list(tmp_path.iterdir())


def test_native_without_a_compiler_is_a_clear_error(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(rtfilter.ConfigError, match=r"filter\.backend: no C compiler"):
        rtfilter.load(models.random_walk(model={"drift": "0.54321"}), backend="native")


@pytest.mark.parametrize("command", ["true", "false", "cat", "cc 'unclosed", "''", "/", "cc -Dpoint_0=other"])
def test_a_cc_that_is_no_compiler_is_a_fallback_or_a_clear_error(monkeypatch, command):
    monkeypatch.setenv("CC", command)
    source = models.random_walk(model={"drift": "0.54321"})
    assert rtfilter.load(source).backend == "portable"
    with pytest.raises(rtfilter.ConfigError, match=r"filter\.backend: .*needs no compiler"):
        rtfilter.load(source, backend="native")


def test_another_compiler_builds_its_own_library(monkeypatch):
    def result(value):
        monkeypatch.setenv("CC", f"cc -DVALUE={value}")
        return native.library("int value(void) { return VALUE; }", ()).value()

    assert [result(1), result(2)] == [1, 2]


def test_parameters_and_noise_levels_are_data():
    def build(rate, noise):
        return rtfilter.load(models.random_walk(model={"parameters": {"k": rate}, "drift": "k", "diffusion": noise}))

    first, entries = build(1, 1), set(cache.folder().iterdir())
    second = build(2, "sqrt(3)")
    assert set(cache.folder().iterdir()) == entries
    first.step(1)
    second.step(1)
    assert [first.mean[0], first.cov[0, 0], second.mean[0], second.cov[0, 0]] == pytest.approx([1, 2, 2, 4])


def test_names_that_mean_something_elsewhere_are_ordinary():
    names = ["E", "I", "S", "N", "gamma", "lambda_", "double", "env", "x1", "e0", "\N{MICRO SIGN}", "exp"]
    model = {"parameters": dict.fromkeys(names, 2), "drift": " + ".join(names) + " + exp(1)"}
    estimator = rtfilter.load(models.random_walk(model=model), backend="native")
    estimator.step(1)
    assert estimator.mean[0] == pytest.approx(24 + math.e)
