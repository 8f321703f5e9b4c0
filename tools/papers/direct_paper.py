"""Chen, Luo and Yau (2017), IEEE Transactions on Aerospace and Electronic Systems."""

import numpy as np
from presentation import Session, average, blown_up, table
from problems import SPIRAL, Array, Estimates, Paths, estimate, estimate_each

import rtfilter

STEP = 0.01
START = 0.1
PRINTED = {0.1: ("1.9671", "7.1694", "0%"), 3.0: ("2.1196", "none", "8%"), 10.0: ("2.2753", "none", "80%")}
"""For each P0: the direct method's error, the EKF's, and how often the EKF blew up."""


def spiral_sensor(session: Session) -> None:
    """Table II. The paper can be read as centring the direct method's prior on the true start, or on a draw."""
    paths = SPIRAL.paths(session.paths(400), STEP, START, 0.0, seed=6)
    draws = np.random.default_rng(7).standard_normal(len(paths.x))
    direct_rows, ekf_rows = [], []
    with session.plot("direct", *(f"Squared error, P0 = {variance:g}" for variance in PRINTED)) as panels:
        for panel, (variance, printed) in zip(panels, PRINTED.items(), strict=True):
            guesses, config = START + variance**0.5 * draws, SPIRAL.config(STEP, START, variance)
            centred, exact = (estimate(paths, config, kind=kind) for kind in ("direct", "grid"))
            drawn, ekf = (
                estimate_each(paths, (rtfilter.load(SPIRAL.config(STEP, g, variance), kind=kind) for g in guesses))
                for kind in ("direct", "ekf")
            )
            euler = _euler_ekf(paths, guesses, variance)
            errors = [average(each.errors(), 2) for each in (centred, exact, drawn, ekf, euler)]
            failures = int(np.count_nonzero(~(centred.survived & drawn.survived)))
            direct_rows.append((f"{variance:g}", printed[0], *errors[:3], failures))
            ekf_rows.append((f"{variance:g}", *printed[1:], errors[3], blown_up(ekf), errors[4], blown_up(euler)))
            for name, each in {"Direct, centred prior": centred, "Direct, drawn prior": drawn, "EKF": ekf}.items():
                panel.plot(paths.t, each.squared_errors.mean(axis=0), linewidth=1, label=name)
            panel.set_ylim(0, 25)
    title = f"2017, Table II: example (79), {len(paths.x)} paths"
    table(title, ("P0", "Printed", "Direct, centred", "Grid, centred", "Direct, drawn", "Blow-ups"), direct_rows)
    table("Its EKF", ("P0", "Printed", "Blown up", "Ours", "Blown up", "By Euler's method", "Blown up"), ekf_rows)


def _euler_ekf(paths: Paths, guesses: Array, prior_variance: float) -> Estimates:
    """The paper's EKF: the continuous equations under Euler's method, which the package does not offer."""
    x, p = guesses, np.full(len(guesses), prior_variance)
    means, variances = [], []
    with np.errstate(all="ignore"):
        for t, dy in zip(paths.t - STEP, paths.dy.transpose(1, 2, 0), strict=True):
            turn = np.array([np.sin(x), np.cos(x)])
            slope = turn + x * np.array([turn[1], -turn[0]])
            x, p = (
                x + t / 40 * x * STEP + p * (slope * (dy - x * turn * STEP)).sum(axis=0),
                p + (t / 20 * p + 1 - p**2 * (slope**2).sum(axis=0)) * STEP,
            )
            means.append(x)
            variances.append(p)
        survived = np.isfinite(x) & np.isfinite(p)
    mean, variance = (np.where(survived, values, 0).T[:, :, None] for values in (means, variances))
    return Estimates(paths, mean, variance, survived, np.nan)
