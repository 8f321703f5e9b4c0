"""Luo, Jiao, Chiou and Yau (2015), Automatica 62."""

from presentation import Session, average, blown_up, middle_range, ratio, table
from problems import CUBIC, estimate


def truncations(session: Session) -> None:
    """Section 4: the cubic sensor from a standard Gaussian."""
    filters: dict[str, tuple[dict[str, object], str]] = {
        "Exact (grid)": ({"kind": "grid"}, ""),
        "Truncation 2": ({"kind": "bilinear", "truncation": 2}, "0.5881"),
        "Truncation 3": ({"kind": "bilinear", "truncation": 3}, "0.3965"),
        "Truncation 4": ({"kind": "bilinear", "truncation": 4}, "0.3934"),
        "EKF": ({"kind": "ekf"}, ""),
    }
    setting = (0.01, 0.0, 1.0)
    paths, config = CUBIC.paths(session.paths(300), *setting, seed=5), CUBIC.config(*setting)
    found = {name: estimate(paths, config, **options) for name, (options, _) in filters.items()}
    exact = found["Exact (grid)"]
    table(
        f"2015, Section 4: the bilinear filter, {len(paths.x)} paths",
        ("Filter", "Printed", "Ours", "Ratio to exact", "One path, 5% to 95%", "Blown up"),
        [
            (name, filters[name][1], average(e.errors()), ratio(e, exact), middle_range(e.errors()), blown_up(e))
            for name, e in found.items()
        ],
    )
    with session.plot("bilinear", "The first path", "Squared error, averaged over paths") as (first, errors):
        first.plot(paths.t, paths.x[0], color="0.7", linewidth=2, label="Truth")
        for name, each in found.items():
            style = "--" if name == "EKF" else "-"  # It lies on top of truncation 2.
            first.plot(paths.t, each.mean[0], style, linewidth=1, label=name)
            errors.semilogy(paths.t, each.squared_errors.mean(axis=0), style, linewidth=1)
