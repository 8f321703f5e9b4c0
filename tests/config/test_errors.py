import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import models
from support.files import CONFIGS, cli

import rtfilter
from rtfilter._config import formula, read_config


@pytest.mark.parametrize(
    ("text", "value"),
    [("2*3^2", 18), ("-2^2", -4), ("2^3^2", 512), ("1 + 2**-1", 1.5), ("8/2/2", 2), ("1 - 2 - 3", -4), ("1 +\n 1", 2)],
)
def test_precedence(text, value):
    assert formula.parse(text, {}, "here") == ("number", value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("headng", "unknown name 'headng'. Did you mean 'heading'?"),
        ("sine(heading)", "Did you mean 'sin'?"),
        ("2 heading", "cannot read"),
        ("heading(1 + 2)", "heading*(...)"),
        ("atan2(heading)", "takes 2 arguments, got 1"),
        ("0,5*heading", "decimals with a point"),
        ("heading # + 1", "'#'"),
        ("", "empty"),
        ("heading/0", "division by zero"),
        ("heading/(heading - heading)", "no real value"),
        ("sqrt(-1)", "not finite"),
        ("9**9**9**9", "not finite"),
        ("1e999", "finite"),
        ("((2*heading)^50)^50", "limit of 100"),
        ("sin(" * 50 + "heading" + ")" * 50, "limit of 40"),
        ("-" * 9000 + "1", "deep"),
        ("+".join(["1"] * 2001), "limit of 2000"),
        ("1" * 20_000, "limit of 10000"),
        ("__import__('os').getcwd()", "only numbers, names"),
        ("heading.real", "only numbers, names"),
        ("[h for h in heading]", "only numbers, names"),
        ("(lambda: 1)()", "only numbers, names"),
        ("1j", "only numbers, names"),
        ("heading > 1", "only numbers, names"),
        (True, "a number or a formula"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_formula_names_its_place_and_cause(text, words):
    config = models.random_walk(
        {"measures": {"z": "heading"}}, model={"states": ["heading"], "drift": {"heading": text}}
    )
    with pytest.raises(rtfilter.ConfigError, match=r"model\.drift\.heading: .*" + re.escape(words)):
        rtfilter.load(config)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("modle.states", ["x"], "modle: unknown key. Did you mean 'model'?"),
        ("model.difusion", 1, "model.difusion: unknown key. Did you mean 'diffusion'?"),
        ("model.states", [], "at least one"),
        ("model.states", ["p", "p"], "used twice"),
        ("model.states", ["p", "lambda"], "Use 'lambda_'"),
        ("model.states", [f"x{i}" for i in range(201)], "limit of 200"),
        ("model.period", 0.1, "model.drift: model.period makes time discrete"),
        ("model.transition", {"p": "p"}, "model.drift: model.transition makes time discrete"),
        ("model.diffusion", [[1, 0], [1]], "different lengths"),
        ("model.angles", ["q"], "model.angles: unknown name 'q'"),
        ("model.max_step", float("inf"), "finite"),
        ("prior.std", [1], "prior.std: expected 2 values (p, v), got 1"),
        ("prior.std", {"p": 1}, "no value for 'v'"),
        ("prior.std", -1, "between 0 and"),
        ("prior.cov", [[1, 0], [0, 1]], "not both"),
        ("prior", {"cov": [[1, 2], [2, 1]]}, "not positive semidefinite"),
        ("prior", {"cov": [[1, 0.5], [0, 1]]}, "not symmetric"),
        ("sensors.s.std", 0, "sensors.s: the noise is zero"),
        ("sensors.s.kind", "incremental", "Did you mean 'increment'?"),
        ("sensors.s.gate", 3, "sensors.s.gate: expected a number < 1"),
        ("sensors.s.measures", {"t": "p"}, "Rename it"),
        ("sensors", {}, "at least one"),
        ("filter.kind", "efk", "Did you mean 'ekf'?"),
        ("filter.particle", 5, "Did you mean 'particles'?"),
        ("filter", {"kind": "sir", "particles": 10**9}, "filter.particles: expected a whole number <= 10000000"),
        ("timing.deadline", "soon", "timing.deadline: expected a number, got 'soon'"),
    ],
)
def test_a_bad_config_names_its_key_and_cause(key, value, words):
    with pytest.raises(rtfilter.ConfigError, match=re.escape(words)):
        rtfilter.Filter(read_config(models.constant_velocity(), {key: value}))


def test_a_history_beyond_the_memory_limit_is_refused():
    config = models.random_walk(filter={"kind": "sir", "particles": 10**5}, timing={"max_lag": 1, "history": 10**6})
    with pytest.raises(rtfilter.ConfigError, match=r"timing\.history: this needs"):
        rtfilter.load(config)


VALUES = st.recursive(
    st.one_of(st.booleans(), st.integers(), st.floats(), st.sampled_from(["", "p", "v*p", "sir", "\0"])),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["p", "v", "z"]), inner, max_size=2),
    max_leaves=4,
)
KEYS = {
    "model": "states inputs angles parameters drift diffusion period max_step max_substeps",
    "prior": "t mean std cov mixture",
    "sensors.s": "measures std cov kind period angles gate timeout offset",
    "filter": "kind backend",
    "timing": "max_lag history max_gap",
}


@settings(max_examples=400)
@given(st.sampled_from([*KEYS, *(f"{t}.{key}" for t, keys in KEYS.items() for key in keys.split())]), VALUES)
def test_any_value_anywhere_gives_a_working_filter_or_a_config_error(key, value):
    try:
        estimator = rtfilter.Filter(read_config(models.constant_velocity(filter={"backend": "portable"}), {key: value}))
    except rtfilter.ConfigError as error:
        assert key.split(".")[0] in str(error) or key.startswith("model")
    else:
        estimator.step(1, np.ones(len(estimator.components)))
        assert np.isfinite(estimator.cov).all()


def test_forms_of_one_value_agree():
    forms = [{"std": 2}, {"std": [2, 2.0]}, {"std": {"v": 2, "p": "k"}}, {"cov": 4}, {"cov": [[4, 0], [0, "k^2"]]}]
    for form in forms:
        config = models.constant_velocity(model={"parameters": {"k": 2}}, prior={"std": None} | form)
        np.testing.assert_array_equal(read_config(config).prior.cov, 4 * np.eye(2))


def test_a_list_is_a_row_of_g_and_a_number_is_a_motion_of_its_own():
    model = {"states": ["x", "y", "w"], "diffusion": {"x": [1, 2], "y": [3, 0], "w": 5}}
    estimator = rtfilter.load(models.random_walk(model=model, prior={"std": 0}))
    estimator.step(1)
    np.testing.assert_allclose(estimator.cov, [[5, 3, 0], [3, 9, 0], [0, 0, 25]])


def test_the_command_line_names_the_file_and_exits_with_2(tmp_path):
    error = cli("run", CONFIGS / "pendulum.toml", "--set", "model.drift.theta=omga", expect=2).stderr
    assert "pendulum.toml: model.drift.theta: unknown name 'omga'. Did you mean 'omega'?" in error
    assert "cannot read" in cli("run", tmp_path / "absent.toml", expect=2).stderr
