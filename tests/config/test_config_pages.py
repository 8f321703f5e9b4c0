"""The pages on models and filters say what the code does."""

import re
import tomllib

import numpy as np
import pytest
from support import models
from support.files import ROOT

from rtfilter._config import formula, read_config
from rtfilter._config.formula.functions import FUNCTIONS


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


@pytest.mark.parametrize(("name", "count"), [("config", 2), ("formulas", 4), ("modelling", 6)])
def test_a_pages_first_example_is_a_config(name, count):
    example = re.search(r"```toml\n(.*?)```", page(name), re.DOTALL)[1]
    assert len(read_config(tomllib.loads(example)).model.states) == count


def test_the_example_of_modes_is_a_config():
    example = re.search(r"## Modes\n.*?```toml\n(.*?)```", page("modelling"), re.DOTALL)[1]
    assert len(read_config(tomllib.loads(example)).modes) == 2


@pytest.mark.parametrize("name", ["concepts", "modelling", "gaussian-filters", "exact-filters"])
def test_a_pages_python_runs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    (example,) = re.findall(r"```python\n(.*?)```", page(name), re.DOTALL)
    exec(example, {})


def test_every_function_is_listed():
    assert set(FUNCTIONS) <= set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", page("formulas")))))


def test_the_turn_from_east_north_up_to_north_east_down():
    turn = re.search(r"north, east, down \| \| `(.*?)\*q`", page("modelling"))[1]
    outputs = read_config(models.random_walk(model={"outputs": {"v": f"rotate({turn}, [1, 2, 3])"}})).model.outputs
    np.testing.assert_allclose(formula.evaluate_all(outputs.values()), [2, 1, -3])
