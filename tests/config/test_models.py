"""What a model's, a sensor's and a mode's keys become."""

import math
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import models
from support.files import shared

from rtfilter import ConfigError
from rtfilter._config import formula, read_config

ANCHOR, E, RATE = Rotation.from_rotvec([1.0, -0.3, 2.0]), np.array([0.9, -1.4, 0.6]), np.array([0.2, 0.5, -0.4])


def wxyz(rotation):
    return np.roll(rotation.as_quat(), 1, axis=-1)


def values(trees, states=(), env=()):
    return np.array(formula.evaluate_all(trees, states, env))


def turning(sensor=None, **model):
    return {
        "model": {"states": {"q": "rotation"}, "inputs": {"gyro": 3}, **model},
        "prior": {"mean": {"q": wxyz(ANCHOR)}, "std": 0.1},
        "sensors": {"s": {"measures": {"down": "unrotate(q, [0, 0, 1])"}, "std": 1, **(sensor or {})}},
    }


def vectors(**tables):
    base = {
        "model": {"states": {"p": 2, "q": "rotation", "b": 4}, "inputs": {"u": 2}},
        "prior": {"std": 1},
        "sensors": {"s": {"measures": {"fix": "p"}, "std": 1}},
    }
    return models.merged(base, **tables)


def chart_rate(at, rate):
    """By central differences of SciPy's rotations."""
    after, before = ((Rotation.from_rotvec(at) * Rotation.from_rotvec(h * rate)).as_rotvec() for h in (1e-6, -1e-6))
    return (after - before) / 2e-6


def test_names():
    config = read_config(vectors(model={"outputs": {"euler": "as_euler(q)", "far": "norm(p)"}}))
    assert config.model.states == ("p_x", "p_y", "q_x", "q_y", "q_z", "b_0", "b_1", "b_2", "b_3")
    assert config.model.mean_names[2:6] == config.model.groups["q"] == ("q_w", "q_x", "q_y", "q_z")
    assert (config.model.rotations, config.model.inputs, config.columns) == ((2,), ("u_x", "u_y"), ("fix_x", "fix_y"))
    assert list(config.model.outputs) == ["euler_x", "euler_y", "euler_z", "far"]


@pytest.mark.parametrize(
    "std",
    [
        {"p": [1, 2], "q": 3, "b": 4},
        {"p_y": 2, "p": 1, "q": "3*[1, 1, 1]", "b": 4},
        [[1, 2], 3, 4],
        [1, 2, 3, 3, 3, 4, 4, 4, 4],
    ],
)
def test_forms_of_a_value_per_vector(std):
    np.testing.assert_array_equal(
        np.diag(read_config(vectors(prior={"std": std})).prior.cov), [1, 4, *[9] * 3, *[16] * 4]
    )


def test_matrices_as_drift_diffusion_and_cov():
    g = np.array([[1.0, 2, 0], [0, 3, 4]])
    model = {"parameters": {"A": [[0, 1], [-2, 0]], "G": g}, "drift": "A @ [p, v]", "diffusion": "G"}
    config = read_config(models.constant_velocity(model=model, prior={"std": None, "cov": "G @ transpose(G)"}))
    env = [0, *config.model.constants]
    np.testing.assert_array_equal(values(config.model.motion, [5, 7], env), [7, -10])
    np.testing.assert_array_equal([values(row, (), env) for row in config.model.noise], g)
    np.testing.assert_array_equal(config.prior.cov, g @ g.T)


def test_a_rotation_moves_and_spreads_in_its_chart():
    model = read_config(turning(drift={"q": "gyro"}, diffusion={"q": [1, 2, 3]})).model
    env = [0, *RATE, *model.constants]
    np.testing.assert_allclose(values(model.motion, E, env), chart_rate(E, RATE), atol=1e-8)
    np.testing.assert_array_equal(values(model.typed_motion, E, env), RATE)
    columns = [chart_rate(E, column) for column in np.diag([1, 2, 3])]
    np.testing.assert_allclose([values(row, E, env) for row in model.noise], np.transpose(columns), atol=1e-8)


@pytest.mark.parametrize("in_body", [True, False])
def test_a_rotations_transition(in_body):
    text = "q*from_rotvec(gyro*dt)" if in_body else "from_rotvec(gyro*dt)*q"
    model = read_config(turning(transition={"q": text}, noise={"q_x": "sqrt(dt)"})).model
    env = [0, *RATE, *model.constants]
    env[model.dt_slot] = 4
    q, turn = ANCHOR * Rotation.from_rotvec(E), Rotation.from_rotvec(4 * RATE)
    after = (ANCHOR.inv() * (q * turn if in_body else turn * q)).as_rotvec()
    assert model.discrete and model.period is None
    np.testing.assert_allclose(values(model.motion, E, env), after, atol=1e-14)
    spread = values([row[0] for row in model.noise], E, env)
    np.testing.assert_allclose(spread, chart_rate(after, np.array([2, 0, 0])), atol=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_measured_rotation_is_its_error_in_the_body_frame(sign):
    config = read_config(turning({"given": ["k"], "measures": {"a": "k", "pose": "q"}, "std": {"a": 1, "pose": 2}}))
    model, (sensor,) = config.model, config.sensors
    z = Rotation.from_rotvec([0.5, 0.1, 1.5])
    env = np.array([0, *RATE, *model.constants])
    env[model.given_slot :] = 7, *(sign * wxyz(z))
    expected = (z.inv() * ANCHOR * Rotation.from_rotvec(E)).as_rotvec()
    np.testing.assert_allclose(values(sensor.measures, E, env), [7, *expected], atol=1e-14)
    assert (sensor.rotations, len(sensor.components), np.diag(sensor.cov).tolist()) == ((1,), 5, [1, 4, 4, 4])


def test_public_points():
    config = read_config(vectors(model={"angles": {"p_x": [0, 360]}}, prior={"mean": {"q": wxyz(ANCHOR)}}))
    points = np.array([[-math.pi / 2, 2, *E, 1, 2, 3, 4], np.zeros(9)])
    expected = [[270, 2, *wxyz(ANCHOR * Rotation.from_rotvec(E)), 1, 2, 3, 4], [0, 0, *wxyz(ANCHOR), 0, 0, 0, 0]]
    np.testing.assert_allclose(config.model.to_public(points), expected, atol=1e-13)
    turned = config.model.to_public(points, np.array([[1, 0, 0, 0], [0, 1, 0, 0]]))[:, 2:6]
    np.testing.assert_allclose(turned, [wxyz(Rotation.from_rotvec(E)), [0, 1, 0, 0]], atol=1e-15)


def test_degrees_become_radians():
    model = {"angles": {"x": [0, 360]}, "drift": "90 - x", "diffusion": 180}
    sensor = {"angles": {"z": 24}, "measures": {"z": "x/15"}, "std": 6}
    config = read_config(models.random_walk(sensor, model=model, prior={"mean": 270, "std": 45}))
    model, (sensor,), env = config.model, config.sensors, [0, *config.model.constants]
    found = values([*model.motion, *model.noise[0], *sensor.measures], [math.pi], env)
    np.testing.assert_allclose(found / math.pi, [-0.5, 1, 1])
    found = [config.prior.mean[0], config.prior.cov[0, 0] ** 0.5, sensor.cov[0, 0] ** 0.5]
    np.testing.assert_allclose(np.divide(found, math.pi), [1.5, 0.25, 0.5])
    assert (model.angle_lows, sensor.angle_lows) == ((0,), (-12,))


def test_dt_is_the_period_or_the_users_own():
    periodic = read_config(models.random_walk(model={"diffusion": None, "period": 0.5, "transition": "x + dt"}))
    own = {"diffusion": None, "parameters": {"dt": 3}, "transition": "x + dt"}
    named = read_config(models.random_walk(model=own))
    assert [values(c.model.motion, [1], [0, *c.model.constants])[0] for c in (periodic, named)] == [1.5, 4]


def test_bounds_and_holds():
    bounds = {"p": [0, math.inf], "p_y": [-1, "2*3"], "b": [[0, 1], [0, 2], [0, 3], [0, 4]]}
    model = read_config(vectors(model={"bounds": bounds, "hold": {"u": "backward", "u_x": "forward"}})).model
    np.testing.assert_array_equal(model.bounds[:, 1], [np.inf, 6, np.inf, np.inf, np.inf, 1, 2, 3, 4])
    assert model.held_backward == (False, True)


def test_given_values_reach_named_formulas_and_std():
    sensor = {"given": {"mark": 2, "cn0": 1}, "measures": {"r": "range"}, "std": "range/cn0"}
    config = read_config(vectors(model={"define": {"range": "norm(p - mark)"}}, sensors={"radio": sensor}))
    env = np.array([0, 0, 0, *config.model.constants])
    env[config.model.given_slot :] = 3, 4, 10
    radio = config.sensors[1]
    assert values([*radio.measures, *radio.std_formulas], np.zeros(9), env).tolist() == [5, 0.5]
    assert config.given_columns == ("mark_x", "mark_y", "cn0")
    assert config.sensors[0].std_formulas is None


def test_modes_change_parameters_and_those_that_follow_from_them():
    modes = {"calm": {"lasts": 9}, "wild": {"parameters": {"a": 5}, "lasts": 2}}
    model = {"parameters": {"a": 1, "b": "2*a", "c": 3}, "diffusion": 7}
    sensors = {"other": {"measures": {"y": "x"}, "std": "c"}}
    config = read_config(models.random_walk({"std": "b"}, model=model, modes=modes, sensors=sensors))
    assert [(mode.constants, mode.lasts) for mode in config.modes] == [((1, 2, 3, 7), 9), ((5, 10, 3, 7), 2)]
    assert [values(config.sensors[0].std_formulas, (), [0, *mode.constants])[0] for mode in config.modes] == [2, 10]
    assert config.sensors[1].std_formulas is None and config.sensors[1].cov == 9


def two_modes(**parameters):
    return {"a": {"lasts": 1}, "b": {"lasts": 1, "parameters": parameters}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model.states.p": 0}, 'model.states.p: expected a length from 1 to 200, or "rotation"'),
        ({"model.states.p_x": 1}, "'p_x' is used twice"),
        ({"model.states.p": 200}, "207 states exceed the limit of 200"),
        ({"model.parameters": {"g": [1, 2], "g_x": 1}}, "'g_x' is used twice"),
        ({"model.drift.p": "b"}, "model.drift.p: p needs a vector of 2 here, but 'b' is a vector of 4"),
        ({"model.drift.p": "u_x"}, "p needs a vector of 2 here, but 'u_x' is a number"),
        ({"model.drift.q": "q"}, "q needs a vector of 3 here, but 'q' is a rotation"),
        ({"model.transition.q": "b[:3]"}, "q needs a rotation here, but 'b[:3]' is a vector of 3"),
        ({"model.noise": 1}, "model.noise: needs model.period or model.transition"),
        ({"model.diffusion.q": [1, 1, 1, 1]}, "model.diffusion.q: expected 3 values (q_x, q_y, q_z), got 4"),
        ({"model.angles": ["q"]}, "model.angles.q: this is not for a rotation"),
        ({"model.angles": {"p": [360, 0]}}, "model.angles.p: expected a period"),
        ({"model.bounds.q_x": [0, 1]}, "not for a rotation"),
        ({"model.bounds.p": [0, 1], "model.angles": ["p_x"]}, "an angle that wraps has no ends"),
        ({"model.bounds.p": [0, 1], "prior.mean.p": 2}, "prior.mean: p_x = 2 lies outside model.bounds"),
        ({"model.hold.u": "back"}, 'model.hold.u: expected "forward" or "backward"'),
        ({"model.outputs.p_x": "1"}, "model.outputs: the name 'p_x' is used twice"),
        ({"model.outputs.far": "p_x", "model.drift.p_x": "far"}, "'far' is an output (model.define"),
        ({"model.parameters.k": "u_x"}, "model.parameters.k: 'u_x' is an input. Only parameters can be used here"),
        ({"model.define.d": "p_x", "prior.std": "d"}, "prior.std: through model.define.d: 'p_x' is a state"),
        ({"sensors.s.given": {"m": 2}, "model.drift.p": "m"}, "'m' is a value given with each reading of the sensor s"),
        ({"sensors.s.given": ["u"]}, "sensors.s.given: the name 'u' is used twice"),
        ({"sensors.s.given": ["fix_x"]}, "column 'fix_x' is a reading"),
        ({"sensors.s.measures.fix_x": "p_x"}, "'fix_x' is used twice"),
        ({"sensors.s.measures": {"u": "p"}}, "sensors.s.measures.u_x: a log's column"),
        ({"sensors.s.measures": {"o": "q"}, "sensors.s.kind": "increment"}, "kind 'sample' can measure a rotation"),
        ({"sensors.s.std": ["p_x", 0]}, "the noise is zero"),
        ({"sensors.s.tails": {"dof": 3, "side": "abov"}}, "sensors.s.tails.side: 'abov' is not a choice"),
        ({"sensors.s.tails": {"side": "above"}}, "sensors.s.tails.dof: this key is required"),
        ({"modes.only": {"lasts": 1}}, "modes: give two or more"),
        ({"modes": two_modes(k=1)}, "modes.b.parameters.k: unknown key"),
        ({"modes": two_modes(), "modes.a.lasts": 0}, "modes.a.lasts: expected the mean time"),
        ({"modes": two_modes(k=[1, 2]), "model.parameters.k": 1}, "a vector of 2 here, but a number in model.param"),
        (
            {"modes": two_modes(k=2), "model.parameters.k": 1, "sensors.s.std": None, "sensors.s.cov": "k"},
            "sensors.s.cov: it changes with the mode 'b'",
        ),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_a_fault_is_named(changes, words):
    with pytest.raises(ConfigError, match=re.escape(words)):
        read_config(vectors(), changes)


@pytest.mark.parametrize("job", ["attitude", "battery", "drone", "gnss", "ins"])
def test_the_real_jobs_name_their_logs_columns(job):
    config = read_config(shared(f"jobs/{job}.toml"))
    with shared(f"jobs/{job}.csv").open() as log:
        titles = {title for title in log.readline().strip().split(",") if not title.startswith("true_")}
    assert titles == {"t", *config.columns, *config.given_columns, *config.model.inputs}
