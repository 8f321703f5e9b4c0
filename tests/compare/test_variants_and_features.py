"""`compare` over truncations and closures, its plot, its deadline, and models with the newer features."""

import dataclasses
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.closure_problems import PROBLEMS
from support.files import CONFIGS
from support.in_process import output_of, refusal_of
from support.models import constant_velocity, merged, random_walk

import rtfilter
from rtfilter._compare import Study, executors, picture
from rtfilter._compare.candidates import choose_candidates, variants
from rtfilter._compare.scores import Losses, Score, recommend
from rtfilter._compare.trials import Outcome, Paths
from rtfilter._config import read_config
from rtfilter._trials.step_cost import slow_step_seconds, step_cost

PORTABLE = {"filter.backend": "portable"}


def compared(source, data, *arguments):
    with ThreadPoolExecutor(1) as executor:
        return Study(read_config(source, PORTABLE), data, *arguments).run(executor)


def test_variants_follow_the_curved_state_and_spare_a_linear_model():
    config = read_config(constant_velocity(sensor={"measures": {"z": "p + v^2"}}), PORTABLE)
    built = {each.name: each.config.filter for each in choose_candidates(config, variants(config))[0]}
    assert built["moment closure=mixture truncation=[2,8]"]["truncation"] == [2, 8]
    assert {options.get("closure") for options in built.values()} == {"recursive", "gaussian", "mixture", None}
    assert variants(read_config(constant_velocity())) == []


def test_the_plot_joins_the_truncations_of_a_closure():
    names = ["ukf", *(f"moment closure=mixture truncation={n}" for n in (4, 2))]
    comparison = compared(PROBLEMS["well, mild samples"].config, Paths(range(2), 30), names)
    lines = {line.get_label(): line.get_xydata() for line in picture.draw(comparison).axes[0].lines}
    scores, least = {each.filter: each for each in comparison.scores}, comparison.scores[0].error
    expected = [[1e6 * scores[name].step_seconds, 100 * (scores[name].error / least - 1)] for name in names[:0:-1]]
    assert lines["moment closure=mixture"] == pytest.approx(np.array(expected))
    assert len(lines["ukf"]) == 1


def test_the_command_tries_closures_and_draws_them(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "local_executor", lambda workers: ThreadPoolExecutor(1))
    arguments = [
        "compare",
        CONFIGS / "cubic_sensor.toml",
        "--paths",
        1,
        "--steps",
        5,
        "--set",
        "filter.backend=portable",
    ]
    output_of(*arguments, "--plot", tmp_path / "a.svg", "-o", tmp_path / "a.json")
    tried = {each["filter"] for each in json.loads((tmp_path / "a.json").read_text())["filters"]}
    assert {"ekf", "moment closure=mixture truncation=12", "moment closure=gaussian truncation=4"} <= tried
    assert "moment closure=mixture" in (tmp_path / "a.svg").read_text()
    assert ".png, .svg or .pdf" in refusal_of(*arguments, "--plot", tmp_path / "a.txt")


def test_the_faster_of_two_that_the_paths_cannot_tell_apart_is_recommended():
    noise = np.random.default_rng(0).normal(0, 0.05, 30)
    errors = {"slow": np.ones(30), "as good": 1.005 + noise - noise.mean(), "worse": np.full(30, 1.005)}
    losses = {
        name: Losses([Outcome(np.array([e]), np.ones(1), *[0] * 8) for e in own], np.array([True]), False)
        for name, own in errors.items()
    }
    scores = [Score(name, errors[name].mean(), *[0] * 7, t) for name, t in zip(errors, (3, 2, 1), strict=True)]
    assert recommend(scores, losses, [], 5).filter == "as good"
    scores[1] = dataclasses.replace(scores[1], slow_step_seconds=6)
    assert recommend(scores, losses, [], 5).filter == "slow"
    assert recommend(scores, losses, [], 5, hard=False).filter == "as good"


def test_a_rare_slow_step_is_seen():
    """One gap in a hundred takes a hundred times the substeps of the others."""
    gaps = np.where(np.arange(400) % 100 == 50, 1.0, 0.002)
    estimator = rtfilter.load(random_walk(model={"drift": "-sin(x)", "max_step": 0.005}), backend="portable")
    rows = np.cumsum(gaps), np.zeros((400, 1)), None
    assert slow_step_seconds(estimator, *rows) > 5 * step_cost(estimator, *rows).seconds


def test_a_mended_step_is_no_blow_up():
    (score,) = compared(PROBLEMS["Duffing"].config, Paths(range(3), 50), ["moment"]).scores
    assert (score.blow_ups, score.repaired > 0.02) == (0, True)


def test_a_rotation_is_scored_as_an_angle_and_other_kinds_are_left_out():
    config = {
        "model": {"states": {"q": "rotation"}, "drift": {"q": "[0, 0, 2]"}, "diffusion": {"q": 0.1}},
        "prior": {"t": 0, "std": 0.1 * ((5**0.5 - 1) / 2) ** 0.5},
        "sensors": {"s": {"measures": {"z": "q"}, "std": 0.1, "period": 1}},
    }
    (ekf,) = compared(config, Paths(range(4), 100), ["ekf"], ["q"]).scores
    assert (ekf.error, ekf.nees) == pytest.approx((3 * 0.01 * (5**0.5 - 1) / 2, 1), rel=0.15)
    _, refusals = choose_candidates(read_config(config, PORTABLE), [], with_variants=True)
    assert "rotation" in refusals["moment"]
    assert not [name for name in refusals if " " in name]


def test_given_values_reach_the_filters():
    config = merged(random_walk({"given": ["gain"], "measures": {"z": "gain*x"}}), prior={"std": 0.1})
    (ekf,) = compared(config, Paths(range(4), 200, dt=1), ["ekf"]).scores
    assert (ekf.nees, ekf.nis) == pytest.approx((1, 1), abs=0.15)
