import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from support import models
from support.linear_models import disguise

import rtfilter


def unscented_peer(n, m, move, measure):
    return UnscentedKalmanFilter(
        n, m, 1, measure, lambda x, _: move(x), MerweScaledSigmaPoints(n, (3 / n) ** 0.5, 2, 0)
    )


def follow(peer, zs, fresh_points):
    """Left to itself the peer updates with its points from before the process noise: quicker, but not the same."""
    for z in zs:
        peer.predict()
        if fresh_points:
            peer.sigmas_f = peer.points_fn.sigma_points(peer.x, peer.P)
        peer.update(z)
    return peer.x


@pytest.mark.parametrize(("work", "target"), [("ukf, tracker", 400), ("ukf, tracker disguised as nonlinear", None)])
def test_ukf_beside_filterpy(side_by_side, work, target):
    zs = np.random.default_rng(0).standard_normal((20_000, 2))
    ts = models.TRACKER_PERIOD * np.arange(1, len(zs) + 1)
    ours = rtfilter.load(models.discrete_tracker() if target else disguise(models.discrete_tracker()), kind="ukf")

    def filterpy(fresh_points=False):
        peer = unscented_peer(4, 2, lambda x: models.TRACKER_F @ x, lambda x: x[:2])
        peer.Q = models.TRACKER_G @ models.TRACKER_G.T
        return follow(peer, zs[:50], fresh_points)

    np.testing.assert_allclose(ours.run(ts, zs).mean[49], filterpy(fresh_points=True), atol=1e-10)
    side_by_side(work, lambda: ours.run(ts, zs), len(ts), "filterpy", filterpy, 50, target, before=ours.reset)


def ring(n):
    """Each state is pulled by the next, and every second one is read. All formulas are nonlinear."""
    transition = [f"0.9*x{i} + 0.3*sin(x{(i + 1) % n})" for i in range(n)]
    return {
        "model": {"states": [f"x{i}" for i in range(n)], "period": 1, "transition": transition, "noise": 0.1},
        "prior": {"t": 0, "mean": 0, "std": 1},
        "sensors": {"s": {"measures": {f"z{i}": f"x{i} + 0.1*x{i}^3" for i in range(0, n, 2)}, "std": 1}},
    }


@pytest.mark.parametrize("n", [2, 6, 20, 60])
@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_time_by_number_of_states(side_by_side, kind, n):
    zs = np.random.default_rng(0).standard_normal((20 + 40_000 // n**2, n // 2))
    ts, ours = np.arange(1, len(zs) + 1), rtfilter.load(ring(n), kind=kind)
    own, following, seen = 0.9 * np.eye(n), 0.3 * np.roll(np.eye(n), 1, axis=1), np.eye(n)[::2]
    order, peer_steps = np.roll(np.arange(n), -1), 20

    def move(x):
        return 0.9 * x + 0.3 * np.sin(x[order])

    def measure(x):
        return x[::2] + 0.1 * x[::2] ** 3

    def filterpy(fresh_points=False):
        peer = unscented_peer(n, n // 2, move, measure) if kind == "ukf" else ExtendedKalmanFilter(n, n // 2)
        peer.x, peer.Q = np.zeros(n), 0.01 * np.eye(n)
        if kind == "ukf":
            return follow(peer, zs[:peer_steps], fresh_points)
        peer.predict_x = lambda u: setattr(peer, "x", move(peer.x))
        for z in zs[:peer_steps]:
            peer.F = own + following * np.cos(peer.x)
            peer.predict()
            peer.update(z, lambda x: seen * (1 + 0.3 * x**2), measure)
        return peer.x

    np.testing.assert_allclose(ours.run(ts, zs).mean[peer_steps - 1], filterpy(fresh_points=True), atol=1e-9)
    work = f"{kind}, {n} states"
    side_by_side(work, lambda: ours.run(ts, zs), len(ts), "filterpy", filterpy, peer_steps, 1, before=ours.reset)
