"""Luo, Jiao, Chiou and Yau (2016), IEEE Transactions on Aerospace and Electronic Systems."""

import numpy as np
from presentation import Session, average, blown_up, middle_range, milliseconds, ratio, table
from problems import CUBIC, TWO_STATE, Array, Paths, estimate, estimate_each

import rtfilter

CUBIC_SETTING = (0.01, 0.0, 0.01)
"""The step, and the prior's mean and variance."""
SIR = {"kind": "sir", "resample_below": 1}
EULER = {"kind": "moment", "scheme": "euler"}


def cubic_sensor(session: Session) -> None:
    """Table I and Figure 1."""
    filters: dict[str, tuple[dict[str, object], str, str]] = {
        "Exact (grid)": ({"kind": "grid"}, "", ""),
        "N = 2, stable": ({"kind": "moment", "truncation": 2}, "", ""),
        "N = 3, stable": ({"kind": "moment", "truncation": 3}, "", ""),
        "N = 2, Euler": ({**EULER, "truncation": 2}, "0.4562", "2.3"),
        "N = 3, Euler": ({**EULER, "truncation": 3}, "0.3425", "3.4"),
        "SIR, 50": ({**SIR, "particles": 50}, "", ""),
        "SIR, 500": ({**SIR, "particles": 500}, "0.4566", "4146"),
        "EKF": ({"kind": "ekf"}, "4.4487", "2.5"),
    }
    paths, config = CUBIC.paths(session.paths(1000), *CUBIC_SETTING, seed=1), CUBIC.config(*CUBIC_SETTING)
    found = {name: estimate(paths, config, **options) for name, (options, _, _) in filters.items()}
    exact = found["Exact (grid)"]
    table(
        f"2016, Table I: the cubic sensor, {len(paths.x)} paths",
        ("Filter", "Printed", "Ours", "Ratio to exact", "Blown up", "Printed ms a path", "Ours"),
        [
            (
                name,
                filters[name][1],
                average(e.errors()),
                ratio(e, exact),
                blown_up(e),
                filters[name][2],
                milliseconds(e),
            )
            for name, e in found.items()
        ],
    )
    shown = np.flatnonzero(np.all([each.survived for each in found.values()], axis=0))[:100]
    with session.plot("cubic", "Mean, averaged over paths", "Variance, averaged", "Squared error, averaged") as panels:
        panels[0].plot(paths.t, paths.x[shown].mean(axis=0), color="0.7", linewidth=2, label="Truth")
        for i, name in enumerate(("Exact (grid)", "N = 2, Euler", "N = 3, Euler", "SIR, 50", "EKF")):
            each = found[name]
            for panel, values in zip(panels, (each.mean, each.variance, each.squared_errors), strict=True):
                panel.plot(paths.t, values[shown].mean(axis=0), color=f"C{i}", linewidth=1 if i else 2.5, label=name)
        for panel in panels[1:]:
            panel.set_ylim(0, 1)


def particle_counts(session: Session) -> None:
    """Table II. The paper has one path, so we also show how much one path's figure scatters."""
    printed = {50: 0.5167, 100: 0.4246, 200: 0.4493, 500: 0.3596, 1000: 0.4765, 5000: 0.4461}
    printed_ms = (465, 910, 2642, 4251, 8556, 37204)
    paths, config = CUBIC.paths(session.paths(200), *CUBIC_SETTING, seed=2), CUBIC.config(*CUBIC_SETTING)
    exact, rows = estimate(paths, config, kind="grid"), []
    for (count, error), ms in zip(printed.items(), printed_ms, strict=True):
        filters = (rtfilter.load(config, **SIR, particles=count, seed=seed) for seed in range(len(paths.x)))
        e = estimate_each(paths, filters)
        rows.append((count, error, average(e.errors()), ratio(e, exact), middle_range(e.errors()), ms, milliseconds(e)))
    table(
        f"2016, Table II: the number of particles, {len(paths.x)} paths",
        ("Particles", "Printed", "Ours", "Ratio to exact", "One path, 5% to 95%", "Printed ms a path", "Ours"),
        rows,
    )


def higher_moments(session: Session) -> None:
    """Figure 2, and how near the posterior comes to the closures (13) and (15)."""
    setting = (0.001, 0.0, 1.0)
    paths = CUBIC.paths(session.paths(10), *setting, seed=3)
    estimator = rtfilter.load(CUBIC.config(*setting), kind="yau_yau")
    moments = np.array([_central_moments(estimator, paths, number) for number in range(len(paths.x))])
    p2, p3, p4, p5, p6 = moments.transpose(2, 0, 1)
    closures = (
        ("abs(P3) / P2^1.5", abs(p3) / p2**1.5, 0, "carried"),
        ("P4 / P2^2", p4 / p2**2, 1, 3),
        ("P5 / (P2 P3)", p5 / (p2 * p3), "", 4),
        ("(P6 - P3^2) / P2^3", (p6 - p3**2) / p2**3, "", 9),
    )
    table(
        f"2016, Figure 2: the posterior's moments, {len(paths.x)} paths",
        ("Quantity", "N = 2 assumes", "N = 3 assumes", "Median", "5% to 95%"),
        [(name, two, three, f"{np.median(values):.2f}", middle_range(values)) for name, values, two, three in closures],
    )
    with session.plot("moments", "Central moments, averaged over paths") as (panel,):
        for order, values in enumerate(moments.mean(axis=0).T, start=2):
            panel.plot(paths.t[49::50], values, linewidth=1, label=f"P{order}")


def _central_moments(estimator: rtfilter.Filter, paths: Paths, number: int) -> Array:
    """P2 to P6 at every 50th step."""
    estimator.reset()
    rows = []
    for t, dy in zip(paths.t.reshape(-1, 50), paths.dy[number].reshape(-1, 50), strict=True):
        estimator.run(t, dy)
        offsets = np.linspace(-10, 10, 201) * estimator.cov[0, 0] ** 0.5
        weights = estimator.density(estimator.mean[0] + offsets)
        rows.append([np.average(offsets**order, weights=weights) for order in range(2, 7)])
    return np.array(rows)


def two_states(session: Session) -> None:
    """Figure 3."""
    filters: dict[str, dict[str, object]] = {
        "N = (2, 2), stable": {"kind": "moment", "truncation": 2},
        "N = (2, 2), Euler": {**EULER, "truncation": 2},
        "EKF": {"kind": "ekf"},
        "UKF": {"kind": "ukf"},
        "EnKF, 20": {"kind": "enkf", "members": 20},
    }
    setting = (0.001, 1.1, 0.1)
    paths, config = TWO_STATE.paths(session.paths(200), *setting, seed=4), TWO_STATE.config(*setting)
    found = {name: estimate(paths, config, **options) for name, options in filters.items()}
    table(
        f"2016, Figure 3: the two-state problem, {len(paths.x)} paths",
        ("Filter", "Error in x1", "Error in x2", "Blown up", "Ours, ms a path"),
        [
            (name, average(e.errors(0), 4), average(e.errors(1), 4), blown_up(e), milliseconds(e))
            for name, e in found.items()
        ],
    )
    with session.plot(
        "two-state", "x1, averaged over 20 paths", "x2, averaged", "x2 less its truth, averaged"
    ) as panels:
        truth = paths.x[:20].mean(axis=0)
        for state in (0, 1):
            panels[state].plot(paths.t, truth[:, state], color="0.7", linewidth=2, label="Truth")
        for i, name in enumerate(("N = (2, 2), stable", "EKF", "UKF", "EnKF, 20")):
            mean = found[name].mean[:20].mean(axis=0)
            for panel, values in zip(panels, (*mean.T, mean[:, 1] - truth[:, 1]), strict=True):
                panel.plot(paths.t[::20], values[::20], linewidth=0.8 if i else 2.5, label=name)
