"""An exported filter gives the numbers of the package's."""

import shutil
import subprocess

import numpy as np
import pytest
from support.exports import STRICT, assert_like_replay, built, logged, opened, simulated, typed
from support.files import CONFIGS, shared

from rtfilter import Status
from rtfilter._export import export
from rtfilter._export.host import rows_of

REAL = ["recordings/" + name for name in ("nile", "pendulum", "imu_tilt", "uwb_robot")]
REAL += ["jobs/" + name for name in ("attitude", "battery", "drone", "gnss", "ins")]
WALK = {
    "model": {"states": ["x"], "diffusion": {"x": 0.1}},
    "prior": {"std": 1},
    "sensors": {"s": {"measures": {"z": "x"}, "std": 0.1}},
}
ROBOT = {
    "model": {
        "states": ["x", "y", "course"],
        "inputs": ["speed"],
        "angles": {"course": [0, 360]},
        "drift": {"x": "speed*cos(course*pi/180)", "y": "speed*sin(course*pi/180)", "course": "40"},
        "diffusion": [0.05, 0.05, 1],
    },
    "prior": {"mean": [1, 2, 340], "std": [0.3, 0.3, 3]},
    "sensors": {
        "fix": {"measures": {"east": "x", "north": "y"}, "cov": [[0.04, 0.03], [0.03, 0.09]], "gate": 0.9},
        "beacon": {
            "given": {"at": 2},
            "measures": {"range": "hypot(x - at_x - 20, y - at_y)", "bearing": "atan2(y - at_y, x - at_x - 20)"},
            "angles": ["bearing"],
            "std": ["0.1 + 0.01*abs(x)", 0.02],
            "tails": {"dof": 3, "side": "above"},
            "alarm": 1,
            "timeout": 0.025,
        },
    },
    "simulate": {"inputs": {"speed": "2 + sin(t)"}},
}
BODY = {
    "model": {"states": {"q": "rotation", "w": 3}, "drift": {"q": "w"}, "diffusion": {"q": 0.01, "w": 0.1}},
    "prior": {"mean": {"w": [1, -2, 3]}, "std": {"q": 0.1, "w": 0.2}},
    "sensors": {"camera": {"measures": {"seen": "q"}, "std": 0.05}},
}
MAP = {
    "model": {
        "states": ["a", "b"],
        "angles": ["a"],
        "period": 0.1,
        "transition": {"a": "a + 0.1*b", "b": "b - 0.3*sin(a)"},
        "noise": {"a": 0.01, "b": "0.02*sqrt(1 + b^2)"},
    },
    "prior": {"mean": [3, 2], "std": 0.3},
    "sensors": {"s": {"measures": {"across": "sin(a)", "speed": "b^3"}, "std": 0.2}},
}
MAP_IN_DT = {"model.period": None, "model.transition": {"a": "a + dt*b", "b": "b - 3*dt*sin(a)"}}
LINEAR_MAP = {"model.transition.b": "0.9*b + 0.1", "model.noise.b": 0.1}
UKF = {"filter.kind": "ukf"}


def assert_clang_is_silent(config, folder, is_single=False):
    if shutil.which("clang"):
        source, _ = export(config, "model", is_single).write(folder)
        subprocess.run(["clang", *STRICT, "-fsyntax-only", source], check=True)


@pytest.mark.parametrize("name", REAL)
def test_a_real_log(name, tmp_path):
    config = opened(shared(f"{name}.toml"))
    assert_like_replay(config, logged(config, shared(f"{name}.csv")))
    assert_clang_is_silent(config, tmp_path)


@pytest.mark.parametrize("name", ["attitude", "ins", "battery"])
def test_a_real_log_in_single_precision(name):
    config = opened(shared(f"jobs/{name}.toml"))
    chunk = logged(config, shared(f"jobs/{name}.csv"))
    assert_like_replay(config, chunk, 0.2, is_single=True, first=len(chunk.t) // 10)


@pytest.mark.parametrize(("truncation", "scheme"), [(2, "stable"), (3, "stable"), (2, "euler"), (3, "euler")])
def test_the_cubic_sensor(truncation, scheme, tmp_path):
    config = opened(CONFIGS / "cubic_sensor.toml", {"filter.truncation": truncation, "filter.scheme": scheme})
    assert_like_replay(config, simulated(config, 1000 if scheme == "stable" else 200), 1e-6)
    assert_clang_is_silent(config, tmp_path)


@pytest.mark.parametrize(
    ("name", "is_single"),
    [("attitude", True), ("battery", False), ("inertial_navigator", False), ("manoeuvring_tracker", False)],
)
def test_an_example(name, is_single, tmp_path):
    config = opened(CONFIGS / f"{name}.toml")
    assert_like_replay(config, simulated(config, dt=0.02 if name == "inertial_navigator" else None), 1e-3, is_single)
    assert_clang_is_silent(config, tmp_path, is_single)


@pytest.mark.parametrize(
    ("tables", "overrides"),
    [
        (ROBOT, {}),
        (ROBOT, UKF),
        (ROBOT, {"filter.iterations": 5}),
        (BODY, {"filter.iterations": 5}),
        (BODY, {"filter.kind": "ckf"}),
        (BODY, {"prior.std.q": 2}),
        (MAP, {}),
        (MAP, UKF),
        (MAP, MAP_IN_DT),
        (MAP, LINEAR_MAP),
    ],
)
def test_uneven_steps_and_missing_components(tables, overrides, tmp_path):
    config, rng = opened(tables, overrides), np.random.default_rng(1)
    chunk = simulated(config, 300)
    missing = rng.random(chunk.z.shape) < 0.3
    chunk.z[missing[:, 0] if tables is BODY else missing] = np.nan
    ours = assert_like_replay(config, chunk.take(rng.random(300) < 0.6))
    if tables is ROBOT:
        assert np.bitwise_or.reduce(ours.status) == Status.REJECTED | Status.STALE | Status.INCONSISTENT
    assert_clang_is_silent(config, tmp_path)


@pytest.mark.parametrize(
    ("action", "flag"), [("inflate", Status.RESET), ("reset", Status.RESET), ("none", Status.DEGENERATE)]
)
def test_lock_out(action, flag):
    config = opened(WALK, {"sensors.s.gate": 0.99, "recovery.action": action, "recovery.after": 3})
    ours = assert_like_replay(config, typed(np.arange(30), [0] * 10 + [50] * 20))
    assert ours.status[12] == Status.REJECTED | flag


def test_undone_steps():
    changes = {"sensors.s.measures.z": "sqrt(x)", "prior.mean": 1, "recovery.after": 4}
    changes |= {"model.inputs": ["u"], "model.drift": {"x": "log(u)"}}
    u = np.array([[1.0]] * 4 + [[-1]] + [[1]] * 11)
    ours = assert_like_replay(opened(WALK, changes), typed(np.arange(16), [1, 1e200, 1, 1, 1, 1, 1, -50] + [1] * 8, u))
    assert list(ours.status[[1, 5, 8, 11]]) == [Status.REPAIRED] * 3 + [Status.REPAIRED | Status.RESET]


def test_late_wild_and_restarted_stamps():
    t = [0, 1, 2, 1.5, 3, 4, 1e5, 5, 6, 7, 8, 9, 10, 0, 1, 2, 3, 4, 5, 6]
    ours = assert_like_replay(opened(WALK), typed(t, np.sin(t)))
    assert list(ours.status[[3, 6, 7, 17]]) == [Status.DROPPED, Status.STALE, Status.REPAIRED, Status.RESET]


@pytest.mark.parametrize(
    ("drift", "changes"),
    [
        ({"x": "v", "v": "-1e6*x - 300*v + 5"}, {}),
        ({"x": "v", "v": "a", "a": "j"}, {"model.states": ["x", "v", "a", "j"], "model.diffusion": {"j": 1}}),
        ({"x": "v", "v": "where(mod(t, 1.3) < 0.4, 1, -v*abs(v))"}, {}),
        ({"x": "v", "v": "-40*sin(x)"}, {"prior.std": 0, "prior.mean": {"x": 0.5}}),
        ({"x": "v", "v": "3"}, {"model.bounds": {"v": [-1, 1]}}),
        ({"x": "v"}, {"prior.std": 1e9}),
    ],
    ids=["stiff", "chain", "jumps", "exact start", "bound", "vague"],
)
def test_hard_motion(drift, changes):
    config = opened(WALK, {"model.states": ["x", "v"], "model.drift": drift, "model.diffusion": {"v": 0.1}} | changes)
    t = np.cumsum(np.resize([0.01, 0.3, 1.1], 24))
    assert_like_replay(config, typed(t, 0.1 * np.sin(t)), 0.01)


def test_single_precision_survives_a_sharp_reading_after_a_vague_prior():
    changes = {"model.states": ["x", "v"], "model.drift": {"x": "v"}, "model.diffusion": 0, "prior.std": 1e6}
    t = np.arange(50.0)
    z = 0.01 * t + 1e-3 * np.random.default_rng(0).normal(size=50)
    ours = built(opened(WALK, changes | {"sensors.s.std": 1e-3}), is_single=True).run(rows_of(typed(t, z)))
    design = np.column_stack([np.ones(50), t - t[-1]])
    cov = 1e-6 * np.linalg.inv(design.T @ design)
    np.testing.assert_allclose(ours.cov[-1], cov, rtol=1e-4)
    assert (np.abs(ours.mean[-1] - np.linalg.lstsq(design, z, rcond=None)[0]) < 0.01 * np.sqrt(np.diag(cov))).all()


def test_a_reading_without_its_given_values_or_its_time_changes_nothing():
    config = opened(ROBOT)
    exported = built(config)
    before = exported.run([[0, 1, 1, 2, 19, 3, 0, 0]])
    after = exported.run([[0, 1, np.nan, np.nan, 19, 3, np.nan, 0], [np.nan, 1, 1, 2, 19, 3, 0, 0]])
    assert (after.status & Status.DROPPED).all()
    assert (after.mean == before.mean).all()
