import os
import re
import types

import pytest
from support.files import CONFIGS, cli
from support.in_process import output_of, refusal_of
from support.models import constant_velocity, cubic_sensor, random_walk

import rtfilter
import rtfilter._derive.text.model  # Once, or each check's own process would load SymPy.
from rtfilter import _check
from rtfilter._check.observability import hidden_states
from rtfilter._config import read_config
from rtfilter._trials.step_cost import duration


def report(source, latex=False, whole=False, host=True, seconds=_check.SECONDS, **overrides):
    config = read_config(source, {"filter.backend": "portable", **overrides})
    return "\n".join(_check.report(config, latex, whole, host, seconds))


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
    monkeypatch.setattr("rtfilter._check.equations.builder_of", lambda kind: builder)
    assert "ekf in LaTeX: True" in report(random_walk(), latex=True)


def test_an_increment_without_a_period_is_timed():
    assert "A step costs" in report(cubic_sensor({"period": None}))


def test_warnings():
    assert "no sensor can observe p:" in report(constant_velocity(sensor={"measures": {"z": "v"}}))
    assert "longer than timing.deadline" in report(random_walk(timing={"deadline": 1e-10}), host=False)
    assert "flagged repaired" in report(random_walk({"measures": {"z": "log(x)"}}))


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        (random_walk({"measures": {"z": "1/x"}}), "sensors.s.measures.z is not finite"),
        (random_walk({"measures": {"z": "asin(x + 1)"}}), "the derivative of sensors.s.measures.z in x is not finite"),
        (random_walk({"std": "sqrt(x)"}), "sensors.s.std of z is zero or not finite"),
        (random_walk(model={"diffusion": "sqrt(x - 1)"}), "model.diffusion.x is not finite"),
        (random_walk(model={"drift": "exp(800 + x)"}), "model.drift.x is not finite"),
        (random_walk(model={"outputs": {"y": "log(x)"}}), "model.outputs.y is not finite"),
    ],
)
def test_a_model_that_fails_at_the_prior_is_not_called_valid(source, fault):
    text = report(source)
    assert text.startswith("The config is well formed, but its model fails")
    assert f"Warning: at the prior's mean, {fault}." in text


def test_values_that_come_later_are_not_taken_for_zero():
    source = random_walk({"measures": {"z": "x/g + log(u)"}, "given": ["g"]}, model={"inputs": ["u"]})
    assert report(source).startswith("The config is valid")


def test_vectors_rotations_tables_modes_and_given_values():
    model = {
        "states": {"p": 2, "q": "rotation"},
        "parameters": {"k": 1},
        "tables": {"gain": {"file": "gain.csv", "rows": [[0, 1], [1, 3], [2, 4]]}},
        "diffusion": "k",
        "outputs": {"far": "norm(p)"},
    }
    sensors = {
        "range": {"measures": {"r": "gain(norm(p - mark))"}, "given": {"mark": 2}, "std": 1},
        "pose": {"measures": {"seen": "q"}, "std": 0.1},
    }
    text = report({"model": model, "prior": {"std": 0.1}, "sensors": sensors}, whole=True)
    for part in ("is valid", "p[2], q[rotation]", "range (r; given mark[2])", "h[r] = gain(sqrt(", "gain'(", "mark_x"):
        assert part in text
    assert "observe" not in text
    modes = {"calm": {"parameters": {"k": 1}, "lasts": 5}, "odd": {"parameters": {"k": 0}, "lasts": 5}}
    text = report(random_walk(model={"parameters": {"k": 1}, "drift": "1/k"}) | {"modes": modes})
    assert "calm, odd" in text and "model.drift.x is not finite" in text


def test_check_refuses_what_the_daemon_would(tmp_path):
    absent = ["--set", f"checkpoint.path={tmp_path}/absent/state", "--set", "filter.backend=portable"]
    assert "checkpoint.path" in refusal_of("check", CONFIGS / "pendulum.toml", *absent)
    assert "is valid" in output_of("check", CONFIGS / "pendulum.toml", *absent, "--no-host")
    with pytest.raises(rtfilter.ConfigError, match=r"timing\.deadline"):
        report(random_walk(timing={"deadline": 1e-10}))


def test_two_million_streams_are_not_allocated(tmp_path):
    text = report(random_walk(streams={"count": 2_000_000}, checkpoint={"path": str(tmp_path / "state")}))
    assert text.startswith("The config is valid") and "Warning" not in text


def test_long_equations_wait_for_their_flag():
    source = random_walk({"measures": {"z": "tanh(" * 12 + "x" + ")" * 12}})
    short = report(source | {"model": {"states": ["x", *CHAIN], "drift": "x"}})
    assert short.startswith("The config is valid") and "--equations shows them" in short and "f[x]" not in short
    assert "h[z] = tanh(tanh(" in report(source, whole=True)


def test_a_second_check_takes_its_equations_from_the_cache(monkeypatch):
    source = random_walk({"measures": {"z": "sin(1.75*x)"}})
    assert "1.75*cos(1.75*x)" in report(source)
    monkeypatch.setattr("rtfilter._check.equations.supervised", None)
    assert "1.75*cos(1.75*x)" in report(source)


def test_a_tower_of_powers_is_not_worked_out():
    text = report(random_walk({"measures": {"z": "(x-x+9)^(x-x+9)^(x-x+9)^(x-x+9)"}}))
    assert "sensors.s.measures.z is not finite" in text


def test_a_derivation_beyond_its_budget_names_the_formula(monkeypatch):
    monkeypatch.setattr("rtfilter._compiler._MOST_EFFORT", 2000)
    drift = {"x0": "x1", "x7": "tanh(" * 30 + " + ".join(CHAIN) + ")" * 30}
    source = random_walk({"measures": {"z": "x0"}}) | {"model": {"states": CHAIN, "drift": drift}}
    with pytest.raises(rtfilter.ConfigError, match=r"model\.drift\.x7: .* Shorten it"):
        report(source)


def test_work_beyond_the_budget_is_stopped_and_reported(monkeypatch):
    slow = random_walk(model={"drift": "-sin(x)", "max_step": 1e-5}, filter={"kind": "sir", "particles": 200_000})
    text = report(slow, seconds=1)
    assert text.startswith("The config is valid") and "timing a step needs more than 1 s" in text
    monkeypatch.setattr("rtfilter._check.supervision.MOST_MEMORY", 10**6)
    text = report(random_walk(filter={"kind": "sir", "particles": 5_000_000}))
    assert "its filter was not tried" in text and "building the filter needs more than 1 MB" in text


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
