import csv
import dataclasses
import json
import math
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.files import CONFIGS
from support.in_process import output_of, refusal_of
from support.models import constant_velocity, cubic_sensor, random_walk

import rtfilter
from rtfilter import InputError
from rtfilter._compare import Study, executors
from rtfilter._compare.scores import Losses, Score, recommend
from rtfilter._compare.trials import Outcome, Paths
from rtfilter._config import read_config
from rtfilter._filters import KINDS

THREE = ["moment", "ekf", "sir particles=50"]


def compared(source, data, *arguments):
    with ThreadPoolExecutor(1) as executor:
        return Study(read_config(source), data, *arguments).run(executor)


def by_name(comparison):
    return {each.filter: each for each in comparison.scores}


def without_time(comparison):
    return [repr(dataclasses.replace(each, step_seconds=0, slow_step_seconds=0)) for each in comparison.scores]


def test_a_linear_model_scores_its_closed_form():
    steady = (5**0.5 - 1) / 2
    source = random_walk(prior={"std": steady**0.5})
    comparison = compared(source, Paths(range(40), 500, dt=1), ["ekf", "kalman", "sir particles=10"])
    ekf, sir = by_name(comparison)["ekf"], by_name(comparison)["sir particles=10"]
    # The error is AR(1) with the factor 1 - gain.
    carry = (1 - steady) ** 2
    assert ekf.error_se == pytest.approx(steady * (2 * (1 + carry) / (1 - carry) / 20_000) ** 0.5, rel=0.3)
    assert ekf.error == pytest.approx(steady, abs=3 * ekf.error_se)
    assert (ekf.nees, ekf.nis) == pytest.approx((1, 1), abs=0.04)
    assert comparison.exact == "kalman"
    assert ekf.ratio == pytest.approx(1)
    assert sir.ratio == pytest.approx(sir.error / ekf.error)
    assert sir.ratio > 1 + 3 * sir.ratio_se
    assert comparison.recommended.filter in ("ekf", "kalman")


def test_every_kind_is_scored_or_left_out_with_a_reason():
    comparison = compared(CONFIGS / "cubic_sensor.toml", Paths(range(2), 100))
    assert sorted([*by_name(comparison), *comparison.refusals]) == sorted(KINDS)
    assert "linear" in comparison.refusals["kalman"]
    assert comparison.exact == "grid"


def test_blow_ups_are_counted_and_count_against_a_filter():
    comparison = compared(
        cubic_sensor(filter={"truncation": 3}), Paths(range(40), 1000), ["moment scheme=euler", "ekf"]
    )
    assert 2 <= by_name(comparison)["moment scheme=euler"].blow_ups <= 16
    assert by_name(comparison)["moment scheme=euler"].error < 0.5
    assert by_name(comparison)["ekf"].nis > 5
    assert comparison.recommended.filter == "ekf"


def test_angle_errors_wrap():
    source = random_walk({"angles": ["z"], "std": 0.1}, model={"angles": ["x"], "diffusion": 0.01})
    source["prior"] |= {"mean": math.pi, "std": 0.01}
    assert compared(source, Paths(range(5), 200), ["ekf"]).scores[0].error < 1e-3


def test_a_log_is_scored_on_its_truth_or_else_its_likelihood():
    source = constant_velocity()
    log = next(Paths(range(1), 333, dt=0.5).simulate(read_config(source)))
    result = rtfilter.load(source).run(log.t, log.z)
    log.truth[::2], log.truth[:, 1] = np.nan, np.nan
    squares = (result.mean - log.truth)[1::2, 0] ** 2
    (ekf,) = compared(source, log, ["ekf"]).scores
    assert ekf.error == pytest.approx(squares.mean())
    assert ekf.nees == pytest.approx((squares / result.cov[1::2, 0, 0]).mean())
    with pytest.raises(InputError, match="no values in a column true_v"):
        compared(source, log, ["ekf"], ["v"])
    log.truth[:] = np.nan
    gated = constant_velocity(sensor={"gate": 0.5})
    assert compared(gated, log, ["ekf"]).scores[0].error == pytest.approx(-result.log_likelihood / 333)


def test_the_recommendation_fits_the_deadline_and_is_not_fooled_by_luck():
    noise = np.random.default_rng(0).normal(0, 0.01, 30)
    errors = {"exact": np.ones(30), "lucky": 0.998 + noise - noise.mean(), "cheap": np.full(30, 2.0)}
    losses = {
        name: Losses([Outcome(np.array([e]), np.ones(1), *[0] * 8) for e in own], np.array([True]), False)
        for name, own in errors.items()
    }
    scores = [Score(name, errors[name].mean(), *[0] * 7, t) for name, t in zip(errors, (3, 2, 1), strict=True)]
    assert [recommend(scores, losses, ["exact"], t).filter for t in (3, 2, 1)] == ["lucky", "lucky", "cheap"]
    slow_but_lucky = [scores[0], dataclasses.replace(scores[1], step_seconds=4), scores[2]]
    assert recommend(slow_but_lucky, losses, ["exact"], 5).filter == "exact"
    assert recommend(scores, losses, [], 3).filter == "lucky"
    assert recommend(scores, losses, [], 0.5) is None


def test_threads_processes_and_dask_give_identical_results():
    distributed = pytest.importorskip("distributed")
    study = Study(read_config(cubic_sensor()), Paths(range(12), 200, seed=3), THREE)
    with ThreadPoolExecutor(1) as threads, executors.local_executor(2) as processes:
        expected = without_time(study.run(threads))
        assert without_time(study.run(processes)) == expected
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    quiet = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback, **quiet) as cluster,
        executors.dask_executor(cluster.scheduler_address) as remote,
    ):
        assert without_time(study.run(remote)) == expected
    assert without_time(compared(cubic_sensor(), Paths(range(12), 200, seed=4), THREE)) != expected


def test_an_absent_scheduler_or_extra_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "_PATIENCE_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="no scheduler answers"), executors.dask_executor(address):
            pass
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(InputError, match=r"\[dask\]"), executors.dask_executor(address):
            pass


def test_a_model_that_diverges_is_refused():
    with pytest.raises(InputError, match="the model itself diverges"):
        compared(random_walk(model={"drift": "x"}), Paths(range(2), 1000, dt=1), ["ekf"])


def test_the_command_writes_the_same_figures_as_json_and_csv(tmp_path):
    arguments = ["compare", CONFIGS / "cubic_sensor.toml", "--paths", 5, "--workers", 1]
    arguments += ["--filter", "ekf", "--filter", "moment, truncation=2"]
    printed = output_of(*arguments, "-o", tmp_path / "a.json")
    assert "Recommended: moment, truncation=2" in printed
    assert "No filter gives" in output_of(*arguments, "-o", tmp_path / "a.csv", "--set", "timing.deadline=1e-12")
    document = json.loads((tmp_path / "a.json").read_text())
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [(row["filter"], float(row["error"])) for row in rows] == [
        (each["filter"], each["error"]) for each in document["filters"]
    ]
    assert (document["filters"][0]["ratio"], rows[0]["ratio"]) == (None, "")
    assert document["deadline"] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--filter", "sir particle=5"], "Did you mean 'particles'"),
        (["--state", "y"], "unknown state"),
        (["-o", "out.txt"], ".csv or .json"),
        (["log.csv", "--paths", 3], "for simulated paths"),
        (["--dt", "nan"], "must lie between"),
    ],
)
def test_wrong_arguments(arguments, message):
    assert message in refusal_of("compare", CONFIGS / "cubic_sensor.toml", *arguments)
