"""Configs that are huge, deep or malformed get an answer soon. Most of these once took minutes."""

import re

import pytest
from support import models
from support.formulas import evaluate

import rtfilter
from rtfilter import ConfigError
from rtfilter._config import formula, limits, read_config, text
from rtfilter._config.source import parse_assignment

NOT_TOML = {
    "unclosed string": ('a = "' + '\\"' * 40_000, "Unterminated string"),
    "unclosed long string": ('a = """' + '\\"""' * 20_000, "Unterminated string"),
    "dotted key": ("\n" + "a." * 40_000 + "a = 1", "line 2: a key has more than the limit of 16 dotted parts"),
    "quoted dotted key": ("[" + '"a".' * 20_000 + "a]", "limit of 16 dotted parts"),
    "long key twice": (f"[{'a' * 80_000}]\n" * 2, "twice (at line 2"),
    "carriage returns": ("\r" * 80_000 + "=", "line 80001"),
    "brackets": ("a = " + "[" * 70_000, "nested too deeply"),
    "fault after a long list": ("a = [\n" + "1.5, 2,\n" * 100_000 + "]\nb = 0,5", "line 100003"),
    "fault in a long list": ("a = [\n" + "1,\n" * 30_000 + "01,\n2]", "line 30002"),
    "many keys": ("".join(f"k{i} = 1\n" for i in range(50_000)), "too many keys"),
    "many marks": ("a = [" + "1," * 500_000, "limit of 400000"),
    "long number": ("a = 1." + "1" * 2**21, "limit of 1048576 characters"),
    "long whole number": ("model = 0x" + "f" * 9000, "hundreds of digits"),
}


@pytest.mark.parametrize("name", NOT_TOML)
def test_a_malformed_file(tmp_path, name):
    content, words = NOT_TOML[name]
    (tmp_path / "a.toml").write_bytes(content.encode())
    with pytest.raises(ConfigError, match=re.escape(words)) as caught:
        read_config(tmp_path / "a.toml")
    assert len(str(caught.value)) < len(str(tmp_path)) + 400


def test_a_large_file_keeps_its_values():
    strings = ['a, "b", 1,', "[1,", "#"]
    content = f"a = [{'-1.5e3, ' * 7000}]\nb = {strings!r}\nc = '''it's [1, \"2\",'''' # \"\n"
    assert text.parse(content) == {"a": [-1500] * 7000, "b": strings, "c": "it's [1, \"2\",'"}


def test_a_long_key_on_the_command_line():
    value = "{" + "a." * 40_000 + "a = 1}"
    assert parse_assignment(f"model.drift={value}") == ("model.drift", value)
    with pytest.raises(ConfigError, match="dotted parts"):
        read_config(models.random_walk(), {"model." * 5000 + "drift": 1})


def test_as_many_parameters_as_allowed_each_a_formula_of_the_next():
    count = limits.PARAMETERS
    parameters = {f"p{i}": f"p{i + 1}" for i in range(count - 1)} | {f"p{count - 1}": "7"}
    assert read_config(models.random_walk(model={"parameters": parameters})).model.constants[:count] == (7,) * count


@pytest.mark.parametrize(("term", "count", "value"), [("x", 2000, 4000), ("2*x", 1001, 4004)])
def test_as_many_terms_as_allowed(term, count, value):
    (drift,) = read_config(models.random_walk(model={"drift": "+".join([term] * count)})).model.motion
    assert evaluate(drift, [2]) == value


def doubling(count, step="(D + D)/2"):
    return {"d0": "x"} | {f"d{i + 1}": step.replace("D", f"d{i}") for i in range(count)}


def test_named_formulas_that_double_at_each_step_stay_small():
    tables = models.random_walk(model={"define": doubling(100), "drift": "d100"})
    config = read_config(tables | {"prior": {"density": "exp(-(d100 - 1)^2/2)*(2 + d100 - d100)"}})
    assert formula.expanded_size(config.model.motion) > 2**100
    assert evaluate(config.model.motion[0], [3]) == 3
    assert config.prior.mean == pytest.approx(1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model.drift": "+".join(["x"] * 4000)}, "model.drift: the formula has more than the limit of 2000 terms"),
        ({"model.define": doubling(200)}, "model.define.d151: with its named formulas put in, it is deeper"),
        ({"model.define": doubling(9, "D^2")}, "model.define.d7: a power exceeds the limit of 100"),
        ({"model.define": {"A": [[1] * 100] * 100, "B": "A @ A"}}, "model.define.B: with this one, the formulas"),
        ({"model.parameters": {"A": [[1] * 101] * 100}}, "10100 parameters exceed the limit of 10000"),
        (
            {"model.states": ["x", "y", "w"], "prior": {"density": "+".join(["sin(x*y*w)"] * 1000)[:9899]}},
            "prior.density: the formula is too long",
        ),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_limit_names_the_formula(changes, words):
    with pytest.raises(ConfigError, match=re.escape(words)):
        read_config(models.random_walk(), changes)


@pytest.mark.parametrize("code", ["\x1b[2J", "\x9b2J", "\x07\r", "\u202e"])
@pytest.mark.parametrize("key", ["{}", "model.{}", "model.define.{}", "sensors.{}.std", "sensors.s.measures.{}"])
def test_no_message_holds_a_control_code(key, code):
    with pytest.raises(ConfigError) as caught:
        read_config(models.random_walk(), {key.format(f"a{code}"): "1"})
    assert str(caught.value).isprintable()


def test_an_escape_code_is_refused_where_it_would_be_printed():
    with pytest.raises(ConfigError, match=r"checkpoint\.path: 'a\\x1b\[2J' holds a terminal's escape code"):
        read_config(models.random_walk(checkpoint={"path": "a\x1b[2J"}))
    assert read_config(models.random_walk(publish={"topic": "\x1b"})).publish.topic == "\x1b"


def test_a_choice_may_be_in_capitals():
    config = read_config(models.random_walk({"kind": "Sample"}, filter={"kind": "EKF", "backend": "Portable"}))
    estimator = rtfilter.Filter(config)
    estimator.step(0, [2])
    assert (config.filter["kind"], config.sensors[0].kind, estimator.mean[0]) == ("ekf", "sample", pytest.approx(1))
