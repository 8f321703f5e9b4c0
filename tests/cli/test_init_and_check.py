import os
import re
import types

import pytest
from support.files import CONFIGS, cli
from support.in_process import output_of, refusal_of
from support.models import constant_velocity, cubic_sensor, random_walk

import rtfilter
from rtfilter import _check
from rtfilter._check.observability import hidden_states
from rtfilter._config import read_config
from rtfilter._trials.step_cost import duration


def report(source, latex=False, **overrides):
    return "\n".join(_check.report(read_config(source, {"filter.backend": "portable", **overrides}), latex))


def test_init_writes_an_example_and_never_overwrites_unasked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    output_of("init", "pendulum")
    written = tmp_path / "pendulum.toml"
    assert written.read_bytes() == (CONFIGS / "pendulum.toml").read_bytes()
    written.write_text("mine")
    assert "--force" in refusal_of("init", "pendulum")
    assert written.read_text() == "mine"
    output_of("init", "tracker", "-o", written, "--force")
    assert written.read_bytes() == (CONFIGS / "tracker.toml").read_bytes()


def test_init_lists_and_suggests_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "cubic_sensor" in output_of("init")
    assert "Did you mean 'pendulum'" in refusal_of("init", "pendulm")
    assert "cannot write" in refusal_of("init", "pendulum", "-o", "no/p.toml")
    assert not list(tmp_path.iterdir())


def test_check_shows_equations_cost_and_why_the_back_end_was_chosen(tmp_path):
    no_compiler = {**os.environ, "CC": str(tmp_path / "absent"), "RTFILTER_CACHE": str(tmp_path / "cache")}
    text = cli("check", CONFIGS / "pendulum.toml", env=no_compiler).stdout
    assert "portable, because no C compiler was found" in text
    assert "d f[omega] / d theta = -stiffness*cos(theta)" in text
    assert "D[omega, omega] = 0.04" in text
    assert re.search(r"A step costs [\d.]+ [num]s", text)
    assert "Warning" not in text


def test_check_refuses_a_wrong_config():
    done = cli("check", CONFIGS / "pendulum.toml", "--set", "model.drift.theta=omeg", expect=2)
    assert "model.drift.theta: unknown name 'omeg'" in done.stderr


def test_latex_keeps_words_whole_and_escapes_names():
    text = report(CONFIGS / "pendulum.toml", latex=True, **{"sensors.encoder.measures": {"a_b %": "theta^2"}})
    assert r"\partial f_{\omega} / \partial \theta &= - \text{stiffness}\,\cos{\left(\theta \right)}" in text
    assert r"h_{\text{a\_b \%}} &= \theta^{2}" in text


def test_names_that_sympy_uses_are_ordinary():
    model = {"states": ["E", "x0"], "parameters": {"I": 2}, "period": 1, "transition": {"E": "I*E*abs(x0)"}}
    text = report(random_walk({"measures": {"z": "max(E, x0)"}}) | {"model": model})
    assert "d f[E] / d E = I*abs(x0)" in text
    assert "h[z] = max(E, x0)" in text


def test_a_builder_adds_its_own_equations(monkeypatch):
    builder = types.SimpleNamespace(describe=lambda setup, options, latex: f"{setup.kind} in LaTeX: {latex}")
    monkeypatch.setattr(_check, "builder_of", lambda kind: builder)
    assert "ekf in LaTeX: True" in report(random_walk(), latex=True)


def test_an_increment_without_a_period_is_timed():
    assert "A step costs" in report(cubic_sensor({"period": None}))


def test_warnings():
    assert "no sensor can observe p:" in report(constant_velocity(sensor={"measures": {"z": "v"}}))
    assert "longer than timing.deadline" in report(random_walk(timing={"deadline": 1e-10}))
    assert "flagged repaired" in report(random_walk({"measures": {"z": "log(x)"}}))


CHAIN = [f"x{i}" for i in range(30)]


@pytest.mark.parametrize(
    ("model", "measure", "unseen", "mixed"),
    [
        ({"drift": {"a": "b"}}, "a", [], []),
        ({"drift": {"a": "b"}}, "b", ["a"], []),
        ({}, "a + b", [], ["a", "b"]),
        ({}, "sin(0.1*a + 0.3*b)", [], ["a", "b"]),
        ({"drift": {"a": "-0.3*a", "b": "-0.3*b"}}, "a - 7*b", [], ["a", "b"]),
        ({"drift": {"a": "-a"}}, "a + 1e-14*b", [], []),
        ({"drift": {"a": "u*b"}, "inputs": ["u"]}, "a^3", [], []),
        ({"drift": {"a": "k*b"}, "parameters": {"k": 0}}, "a", ["b"], []),
        ({"drift": {"a": "max(b - 500, 0)"}}, "sqrt(a)", [], []),
        ({"diffusion": {"a": "exp(b)"}}, "a", [], []),
        ({"period": 1, "transition": {"a": "b"}}, "a", [], []),
        ({"states": CHAIN, "drift": {f"x{i}": f"1e-3*x{i + 1}" for i in range(29)}}, "x1", ["x0"], []),
    ],
)
def test_hidden_states(model, measure, unseen, mixed):
    source = random_walk({"measures": {"z": measure}}) | {"model": {"states": ["a", "b"], **model}}
    setup = rtfilter.load(source, backend="portable")._assembly.setup
    assert hidden_states(setup.config, setup.system) == (unseen, mixed)


def test_durations():
    assert [duration(s) for s in (1.2e-8, 9.9999e-7, 2.5e-3, 3)] == ["12 ns", "1 us", "2.5 ms", "3 s"]
