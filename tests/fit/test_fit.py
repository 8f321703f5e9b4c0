import math
import sys
import tomllib

import numpy as np
import pytest
from support.files import CONFIGS, shared
from support.in_process import output_of, refusal_of
from support.models import discrete_tracker, merged, random_walk

from rtfilter import InputError, _compiler
from rtfilter._compiler import native
from rtfilter._config import read_config
from rtfilter._fit import fit, search
from rtfilter._fit.rewrite import rewritten
from rtfilter._fit.unknowns import choose_unknowns, substitute
from rtfilter._logs import Chunk, read_whole_log
from rtfilter._trials.simulation import Simulator


def log_of(z, t=None):
    t = np.arange(1.0, len(z) + 1) if t is None else t
    return Chunk(t, None, np.reshape(z, (len(t), -1)), None, np.full((len(t), 1), np.nan))


def constant(parameters=None, **sensor):
    """Readings are independent, so the estimates have a closed form."""
    model = {"states": ["x"], "parameters": parameters or {}}
    return read_config(random_walk(sensor, prior={"std": 0}) | {"model": model})


NOISE = np.random.default_rng(0).normal(-3, 2, 400)


def test_estimates_and_standard_errors_match_the_closed_form():
    config = constant({"bias": 1, "variance": 40, "unused": 7}, measures={"z": "x + bias"}, std="sqrt(variance)")
    found = fit(config, log_of(NOISE))
    bias, variance, unused = found.estimates
    assert bias.value == pytest.approx(NOISE.mean(), abs=1e-3)
    assert bias.standard_error == pytest.approx(NOISE.std() / 20, rel=0.02)
    assert variance.value == pytest.approx(NOISE.var(), rel=1e-3)
    assert variance.standard_error == pytest.approx(NOISE.var() * (2 / 400) ** 0.5, rel=0.02)
    assert (unused.value, unused.standard_error) == (7, math.inf)
    assert found.log_likelihood[1] == pytest.approx(-200 * (math.log(2 * math.pi * NOISE.var()) + 1))
    assert found.nis[1] == pytest.approx(1, abs=1e-3)


def test_parameters_that_only_count_together_are_not_determined():
    config = constant({"a": 1, "b": -1}, measures={"z": "x + a*b"}, std=2)
    a, b = fit(config, log_of(NOISE), ["a", "model.parameters.b"]).estimates
    assert a.value * b.value == pytest.approx(NOISE.mean(), abs=0.01)
    assert min(a.standard_error, b.standard_error) > 10


def test_a_gate_leaves_out_spikes_but_cannot_raise_the_likelihood():
    clean = NOISE + 3
    spiked = np.where(np.arange(400) % 100 == 50, 200, clean)
    found = fit(constant(std=0.2, gate=0.9), log_of(spiked))
    assert found.outliers == 4
    assert found.estimates[0].value == pytest.approx(np.sqrt(np.mean(spiked[spiked != 200] ** 2)), rel=1e-3)
    assert found.tables["sensors"]["s"]["gate"] == 0.9


def test_a_filter_that_fails_is_not_a_good_fit():
    config = constant({"a": 0.3}, measures={"z": "x + sqrt(1 - a)"}, std=2)
    found = fit(config, log_of(NOISE + 3.5), ["a"])
    assert found.lost == 0
    assert found.estimates[0].value == pytest.approx(1 - (NOISE.mean() + 3.5) ** 2, abs=0.01)


def test_a_particle_filter_finds_nearly_the_same_values():
    config = read_config(random_walk({"std": 5}))
    log = log_of(Simulator(read_config(random_walk())).path(200, seed=1, dt=1).z)
    (exact,) = fit(config, log, ["sensors"]).estimates
    (rough,) = fit(config.replace({"filter.kind": "sir", "filter.particles": 500}), log, ["sensors"]).estimates
    assert rough.value == pytest.approx(exact.value, abs=exact.standard_error)
    assert rough.standard_error == pytest.approx(exact.standard_error, rel=0.5)


def test_nothing_is_derived_or_compiled_again(monkeypatch):
    config = read_config(random_walk())
    fit(config, log_of(NOISE[:20]), ["sensors.s"])
    monkeypatch.setattr(_compiler, "_derive_afresh", None)
    monkeypatch.setattr(native, "_build", None)
    assert fit(config, log_of(NOISE[:20])).converged


def test_the_search_escapes_local_minima():
    def cost(x):
        return 50 * (1 - math.cos(12 * (x[0] - 2.3))) + 5 * (x[0] - 2.3) ** 2 + (x[1] + 1) ** 2

    assert search.descend(cost, np.zeros(2), 0.02, 1e-4).cost > 20
    assert search.explore(cost, [True, False], 0.02).x == pytest.approx([2.3, -1], abs=0.05)


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_simulated_pendulum_from_ten_times_off(factor):
    true = read_config(CONFIGS / "pendulum.toml", {"sensors.encoder.std": 0.002, "model.diffusion.omega": 0.02})
    path = Simulator(true).path(100, seed=2, dt=0.25)
    start = true.replace({"model.parameters.stiffness": 9.81 * factor})
    (stiffness,) = fit(start, log_of(path.z, path.t), ["stiffness"]).estimates
    assert stiffness.value == pytest.approx(9.81, abs=3 * stiffness.standard_error)
    assert stiffness.standard_error < 0.05


@pytest.mark.parametrize(("level", "gauge"), [(10, 10), (10, 0.1), (0.1, 10), (0.1, 0.1)])
def test_the_nile_from_ten_times_off(level, gauge):
    guesses = {"model.diffusion.level": f"sqrt({1469.1 * level})", "sensors.gauge.cov": [[15099 * gauge]]}
    config = read_config(shared("recordings/nile.toml"), guesses)
    found = fit(config, read_whole_log(config, shared("recordings/nile.csv")))
    assert [each.value for each in found.estimates] == pytest.approx([1469.1, 15099], rel=0.01)


@pytest.mark.parametrize("factor", [0.1, 10])
def test_the_recorded_pendulum_from_ten_times_off(factor):
    config = read_config(shared("recordings/pendulum.toml"), {"model.parameters.stiffness": 64.06 * factor})
    log = read_whole_log(config, shared("recordings/pendulum.csv"))
    # The first 20 seconds; tests/benchmarks has the whole recording.
    found = fit(config, log_of(log.z[:2000:10], log.t[:2000:10]), ["stiffness"])
    assert found.estimates[0].value == pytest.approx(64.06, rel=0.01)


def test_matrices_keep_their_correlations():
    gps = {"measures": {"east": "x", "north": "y"}, "cov": [[9, 2], [2, 4]]}
    config = read_config(merged(discrete_tracker(), sensors={"gps": gps}))
    unknowns = choose_unknowns(config, [])
    names = ["model.noise.x[0]", "model.noise.y[1]", "sensors.gps.cov.east", "sensors.gps.cov.north"]
    assert [each.name for each in unknowns] == names
    tables = substitute(config.tables, unknowns, [0.01, 0.005, 36, 36])
    np.testing.assert_allclose(tables["model"]["noise"], [[0.01, 0], [0, 0.005], [0.2, 0], [0, 0.1]])
    np.testing.assert_allclose(tables["sensors"]["gps"]["cov"], [[36, 12], [12, 36]])


@pytest.mark.parametrize(
    ("log", "free", "message"),
    [
        (log_of(NOISE), ["model.difusion"], "Did you mean 'model.diffusion'"),
        (log_of([1.0, np.nan, 2.0]), [], "2 values from sensors, too few for 2 unknowns"),
        (log_of(NOISE, np.r_[1000:1200, 1:201.0]), [], "clock steps back"),
    ],
)
def test_refusals(log, free, message):
    with pytest.raises(InputError, match=message):
        fit(read_config(random_walk()), log, free)


COMMENTED = """# Température du four
[model]
states = ["x"]
diffusion = { x = "sqrt(30)" }  # a guess

[prior]
std = 100

[sensors."oven.1"]  # the probe
measures.z = "x"
cov = [
  [0.5],  # from the data sheet
]
"""


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_only_the_numbers_of_the_file_change(tmp_path, encoding, ending):
    path = tmp_path / "oven.toml"
    path.write_text(COMMENTED, encoding=encoding, newline=ending)
    config = read_config(path)
    text = rewritten(path, substitute(config.tables, choose_unknowns(config, []), [2.5, 1e-7]))
    assert text == COMMENTED.replace("30", "2.5").replace("0.5", "1e-07").replace("\n", ending)


def test_the_command_writes_a_new_config_and_spares_other_files(tmp_path, monkeypatch):
    (tmp_path / "oven.toml").write_text(COMMENTED, encoding="utf-8")
    (tmp_path / "log.csv").write_text("t,z\n" + "".join(f"{t},{z}\n" for t, z in enumerate(NOISE[:50].cumsum())))
    arguments = ("fit", "oven.toml", "log.csv", "--set", "prior.std=50", "--set", "filter.kind=ekf")
    monkeypatch.chdir(tmp_path)
    printed = output_of(*arguments)
    text = (tmp_path / "oven_fitted.toml").read_text(encoding="utf-8")
    tables = tomllib.loads(text)
    assert "# from the data sheet" in text
    assert (tables["prior"]["std"], tables["filter"]["kind"]) == (50, "ekf")
    assert f" {tables['model']['diffusion']['x'].strip('sqrt()').removesuffix('.0')} " in printed
    assert "exists" in refusal_of(*arguments)
    assert "would replace the input" in refusal_of(*arguments, "-o", "log.csv")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "tomlkit", None)
    assert "pip install '.[fit]'" in refusal_of("fit", "a.toml", "b.csv")
