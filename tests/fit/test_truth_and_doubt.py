"""`fit` against truth, on vectors, formulas and modes, and where the log does not determine a value."""

import math
import tomllib

import numpy as np
import pytest
from support.in_process import output_of
from support.models import random_walk
from support.summaries import portable

from rtfilter import InputError, _compiler, _fit
from rtfilter._fit import fit, search
from rtfilter._fit.unknowns import choose_unknowns, substitute
from rtfilter._logs import Chunk
from rtfilter._logs.simulated import as_chunk
from rtfilter._trials.simulation import Simulator

NOISE = np.random.default_rng(0).normal(size=(300, 2))
T = np.arange(1.0, 301)


def log_of(z, truth=np.nan, given=None):
    return Chunk(T, None, np.reshape(z, (300, -1)), None, np.full((300, 1), truth), given)


def constant(parameters=None, **sensor):
    return portable(
        random_walk(sensor, prior={"std": 0}) | {"model": {"states": ["x"], "parameters": parameters or {}}}
    )


@pytest.fixture
def thrifty(monkeypatch):
    """The search for large problems."""
    monkeypatch.setattr(_fit, "_THRIFT_ABOVE", 0)


def test_truth_finds_the_gain_that_the_likelihood_misses():
    """The sensor's noise is correlated, and the likelihood takes that for the state's motion."""
    rng = np.random.default_rng(1)
    truth = 0.05 * rng.normal(size=(300, 1)).cumsum(axis=0)
    log = log_of(truth[:, 0] + np.convolve(rng.normal(size=305), np.ones(6) / 3, "valid"), truth)
    config = portable(random_walk(model={"diffusion": 0.3}))

    def error(diffusion):
        x, variance, squares = 0, 1, 0
        for z, true in zip(log.z[:, 0], truth[:, 0], strict=True):
            variance = 1 / (1 / (variance + diffusion**2) + 1)
            x += variance * (z - x)
            squares += (x - true) ** 2
        return math.sqrt(squares / 300)

    best = min(map(error, np.geomspace(1e-3, 1, 100)))
    found = fit(config, log, ["model"], to_truth=True)
    assert error(found.estimates[0].value) == pytest.approx(best, rel=0.005)
    assert [sums.rmse(slice(1)) for sums in found.errors] == pytest.approx([error(0.3), best], rel=0.005)
    assert error(fit(config, log, ["model"]).estimates[0].value) > 1.2 * best
    with pytest.raises(InputError, match=r"0 true values.*true_x"):
        fit(config, log_of(log.z), to_truth=True)


def test_rows_before_the_start_are_not_scored():
    (std,) = fit(constant(), log_of(np.where(T < 101, 50, NOISE[:, 0])), start="101").estimates
    assert std.value == pytest.approx(np.sqrt(np.mean(NOISE[100:, 0] ** 2)), rel=1e-3)


@pytest.mark.parametrize(("start", "standing"), [(1e-3, "kept"), (0.5, "limit")])
def test_a_noise_that_the_log_cannot_see_moves_no_further_than_it_must(start, standing):
    z = NOISE[:, 0] - NOISE[:, 0].mean()
    (level,) = fit(portable(random_walk(model={"diffusion": start})), log_of(z), ["model"]).estimates
    assert (level.standing, level.standard_error) == (standing, math.inf)
    # A walk shows once it has gone about as far as the mean of the readings is uncertain.
    assert level.value == start if standing == "kept" else 1 / 300 < level.value < 10 / 300


def test_of_two_that_count_only_together_one_stays(thrifty):
    config = constant({"a": 1, "b": 1}, measures={"z": "x + a*b"})
    found = fit(config, log_of(NOISE[:, 0] + 20), ["a", "b"]).estimates
    assert sorted(each.value for each in found) == pytest.approx([1, 20 + NOISE[:, 0].mean()], abs=0.01)
    assert sorted(each.standing for each in found) == ["fitted", "kept"]


def test_vectors_of_noise_and_of_parameters(thrifty):
    config = constant({"bias": [0, 1]}, measures={"z": "[x, x] + bias"}, std={"z": [1, 1]})
    z = NOISE * [2, 0.5] + [0, 3]
    found = fit(config, log_of(z))
    assert found.estimates[0].standard_error == pytest.approx(z[:, 1].std() / 300**0.5, rel=0.05)
    assert found.tables["model"]["parameters"]["bias"] == pytest.approx([0, z[:, 1].mean()], rel=1e-3)
    assert found.tables["sensors"]["s"]["std"]["z"] == pytest.approx(
        [np.mean(z[:, 0] ** 2) ** 0.5, z[:, 1].std()], 1e-3
    )


@pytest.mark.parametrize(("std", "parameters"), [("0.7*sqrt(r)", {}), ("k*sqrt(r)", {"k": 0.7})])
def test_a_std_formula_is_fitted_without_deriving_again(std, parameters, monkeypatch, thrifty):
    derive, calls = _compiler._derive_afresh, []
    monkeypatch.setattr(
        _compiler, "_derive_afresh", lambda *arguments: calls.append(arguments[1]) or derive(*arguments)
    )
    found = fit(constant(parameters, given=["r"], std=std), log_of(3 * np.sqrt(T) * NOISE[:, 0], given=T[:, None]))
    (factor,) = found.estimates
    assert factor.value == pytest.approx(3 * np.mean(NOISE[:, 0] ** 2) ** 0.5, rel=1e-3)
    assert found.tables["sensors"]["s"]["std"] == std.replace("0.7", str(factor.value))
    steps = calls.count("step.whole")
    assert len(calls) - steps <= 2 and steps <= 2


def test_heavy_tails_give_students_scale():
    z = 2 * np.random.default_rng(2).standard_t(2, 300)
    (std,) = fit(constant(tails={"dof": 2}), log_of(z)).estimates
    assert np.mean(3 * z**2 / (2 * std.value**2 + z**2)) == pytest.approx(1, abs=1e-3)


def test_modes(thrifty):
    def modes(level, lasts):
        table = {
            "calm": {"parameters": {"level": 0.3}, "lasts": 30},
            "wild": {"parameters": {"level": level}, "lasts": lasts},
        }
        return portable(random_walk(model={"parameters": {"level": 1}, "diffusion": "level"}, modes=table))

    log = as_chunk(Simulator(modes(8, 10)).path(1000, 0, 1))
    level, lasts = fit(modes(2, 60), log, ["modes.wild"]).estimates
    assert (level.name, lasts.name) == ("modes.wild.parameters.level", "modes.wild.lasts")
    assert abs(level.value - 8) < 3 * level.standard_error < 2
    assert abs(lasts.value - 10) < 3 * lasts.standard_error < 10
    assert "level" not in [each.name for each in choose_unknowns(modes(2, 60), [])]


def test_rows_of_a_vector_are_sources_of_noise():
    model = {"states": {"p": 2, "q": "rotation"}, "diffusion": {"p": [[1], [2]], "q": [3, 0, 4]}}
    config = portable(random_walk({"measures": {"z": "p_x"}}) | {"model": model})
    unknowns = choose_unknowns(config, ["model.diffusion"])
    assert substitute(config.tables, unknowns, [30, 40, 10])["model"]["diffusion"] == {
        "p": [[10], [20]],
        "q": [30, 0, 40],
    }


def test_the_command_shows_progress_and_keeps_a_tables_file(tmp_path, monkeypatch, thrifty):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()
    (tmp_path / "curve.csv").write_text("x,y\n0,0\n1,2\n")
    (tmp_path / "log.csv").write_text("t,z,true_x\n" + "".join(f"{t},{z},0\n" for t, z in enumerate(NOISE[:40, 0])))
    (tmp_path / "cell.toml").write_text(
        "model = { states = ['x'], tables = { curve = 'curve.csv' }, parameters = { unused = 3 } }\n"
        "prior.std = 1\nsensors.s = { measures = { z = 'curve(x)' }, std = 5 }\nfilter.backend = 'portable'\n"
    )
    printed = output_of("fit", "cell.toml", "log.csv", "-o", "out/new.toml")
    assert printed.startswith("Fitting, stage 1 of 4")
    assert "RMSE of x: " in printed
    assert "The log does not determine unused: left at the start." in printed
    assert tomllib.loads((tmp_path / "out/new.toml").read_text())["model"]["tables"] == {"curve": "../curve.csv"}


def test_roughness_tells_jumps_from_slope_and_curvature():
    def smooth(x):
        return 1e4 + 50 * x[0] + 300 * x[0] ** 2

    assert search.roughness(smooth, np.zeros(1), 1.0) < 1e-9
    assert 0.5 < search.roughness(lambda x: smooth(x) + (-1) ** round(12 * x[0]), np.zeros(1), 1.0) < 1.5
