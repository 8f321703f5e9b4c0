"""The equations of docs/concepts.md, in NumPy, against the filter."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import rtfilter
from rtfilter import Status

P0 = np.array([[0.5, 0.1], [0.1, 0.3]])
ATTITUDE_COV = np.diag([0.01, 0.04, 0.09])


def load(model, sensor, mean=(1.0, 0.5), cov=P0):
    prior = {"t": 0, "mean": mean, "cov": cov}
    config = {"model": {"states": ["a", "b"]} | model, "prior": prior, "sensors": {"s": sensor}}
    return rtfilter.load(config, backend="portable")


def constant(**sensor):
    """The innovation is the reading, and its variance is 2."""
    return load({"states": ["a"]}, {"measures": {"z": "a"}, "std": 1} | sensor, 0, [[1]])


def attitude(drift, measures):
    model = {"states": {"q": "rotation"}, "drift": {"q": drift}}
    return load(model, {"measures": {"z": measures}, "std": 0.2}, {"q": [1, 0, 0, 0]}, ATTITUDE_COV)


def quaternion(e):
    return np.roll(Rotation.from_rotvec(e).as_quat(), 1)


def test_discrete_prediction():
    model = {"period": 1, "transition": ["a*b", "sin(b)"], "noise": [0.1, "a"]}
    f = load(model, {"measures": {"z": "a"}, "std": 1})
    f.step(1.0)
    F = np.array([[0.5, 1], [0, np.cos(0.5)]])
    np.testing.assert_allclose(f.mean, [0.5, np.sin(0.5)])
    np.testing.assert_allclose(f.cov, F @ P0 @ F.T + np.diag([0.01, 1]))


def test_continuous_prediction():
    def rates(_, values):
        (a, b), transition, Q = values[:2], values[2:6].reshape(2, 2), values[6:].reshape(2, 2)
        F = np.array([[0, 1], [-np.cos(a), 0]])
        return [b, -np.sin(a), *(F @ transition).flat, *(F @ Q + Q @ F.T + np.diag([0, 0.04])).flat]

    f = load({"drift": ["b", "-sin(a)"], "diffusion": {"b": 0.2}}, {"measures": {"z": "a"}, "std": 1})
    f.step(2.0)
    end = solve_ivp(rates, (0, 2), [1, 0.5, 1, 0, 0, 1, 0, 0, 0, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    transition, Q = end[2:6].reshape(2, 2), end[6:].reshape(2, 2)
    np.testing.assert_allclose(f.mean, end[:2], atol=1e-4)
    np.testing.assert_allclose(f.cov, transition @ P0 @ transition.T + Q, atol=1e-3)


def test_update_nis_and_log_likelihood():
    R, z = np.array([[0.2, 0.05], [0.05, 0.1]]), np.array([1.5, 0.2])
    f = load({}, {"measures": {"first": "a^2", "second": "a*b"}, "cov": R})
    f.step(0.0, z)
    H, y = np.array([[2, 0], [0.5, 1]]), z - [1, 0.5]
    S = H @ P0 @ H.T + R
    K = P0 @ H.T @ np.linalg.inv(S)
    np.testing.assert_allclose(f.mean, [1, 0.5] + K @ y)
    np.testing.assert_allclose(f.cov, P0 - K @ S @ K.T)
    assert f.nis == pytest.approx(y @ np.linalg.solve(S, y))
    assert f.log_likelihood == pytest.approx(stats.multivariate_normal(cov=S).logpdf(y))


def test_gate():
    edge = np.sqrt(2 * stats.chi2.ppf(0.999, 1))
    f = constant(gate=0.999)
    assert f.step(0.0, 1.001 * edge) == Status.REJECTED
    assert f.valid and f.mean[0] == 0 and f.log_likelihood == 0
    assert f.step(1.0, 0.999 * edge) == Status.OK


@pytest.mark.parametrize(("gate", "cap"), [({}, 1000), ({"gate": 0.999}, 4)])
def test_alarm(gate, cap):
    f, mean, raised = constant(alarm=5, **gate), 1, []
    for t, z in enumerate([200, -200] * 3 + [0] * 150):
        status = f.step(float(t), z)
        mean += (min(f.nis, 5 * (cap if status & Status.REJECTED else 1000)) - mean) / 16
        raised.append(mean > 5)
        assert bool(status & Status.INCONSISTENT) == raised[-1] != f.valid
    assert any(raised) and not raised[-1]


@pytest.mark.parametrize("y", [1.0, 10.0])
def test_heavy_tails(y):
    f = constant(tails={"dof": 4})
    f.step(0.0, y)
    S = 1 + max(1, (4 + y**2 / 2) / (4 + 1))
    assert (f.mean[0], f.cov[0, 0], f.nis) == pytest.approx((y / S, 1 - 1 / S, y**2 / S))
    assert f.log_likelihood == pytest.approx(stats.t(4, scale=np.sqrt(2)).logpdf(y))


def test_a_predicted_rotation_keeps_its_error_in_the_body_frame():
    rate = np.array([0.3, -0.5, 0.7])
    f = attitude(rate.tolist(), "q_x")
    f.step(1.0)
    G = Rotation.from_rotvec(-rate).as_matrix()
    np.testing.assert_allclose(f.mean, quaternion(rate), atol=1e-6)
    np.testing.assert_allclose(f.cov, G @ ATTITUDE_COV @ G.T, atol=1e-5)


def test_inject_and_reset_after_an_update():
    z = np.array([0.2, -0.3, 0.9])
    f = attitude([0, 0, 0], "unrotate(q, [0, 0, 1])")
    f.step(0.0, z)
    H = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]])
    S = H @ ATTITUDE_COV @ H.T + 0.04 * np.eye(3)
    K = ATTITUDE_COV @ H.T @ np.linalg.inv(S)
    e = K @ (z - [0, 0, 1])
    G = Rotation.from_rotvec(-e).as_matrix()
    np.testing.assert_allclose(f.mean, quaternion(e), atol=1e-12)
    np.testing.assert_allclose(f.cov, G @ (ATTITUDE_COV - K @ S @ K.T) @ G.T, atol=1e-12)
