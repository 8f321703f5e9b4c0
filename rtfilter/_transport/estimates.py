"""The figures in a received estimate, whichever of its keys the daemon publishes."""

import math

from .._native.wire import ESTIMATE_KEYS
from .._types import Table


def is_estimate(message: object) -> bool:
    return (
        isinstance(message, dict) and "z" not in message and (not message or any(k in message for k in ESTIMATE_KEYS))
    )


def deviations(estimate: Table) -> dict[str, float]:
    """By the names of `x`. A rotation's w has none, so the covariance has a row fewer for each."""
    mean, cov = estimate.get("x", {}), estimate.get("cov", [])
    names = list(mean) or [str(row) for row in range(len(cov))]

    def misfit(name: str) -> float:
        parts = [mean.get(f"{name[:-1]}{axis}", math.inf) for axis in "wxyz"]
        return abs(math.hypot(*parts) - 1) if name.endswith("_w") else math.inf

    scalar_parts = sorted(names, key=misfit)[: len(names) - len(cov)]
    kept = [name for name in names if name not in scalar_parts]
    return {name: math.sqrt(max(cov[i][i], 0)) for i, name in enumerate(kept)}


def describe_quantities(estimate: Table) -> list[str]:
    parts = []
    for key, stds in (("x", deviations(estimate)), ("outputs", estimate.get("output_stds", {}))):
        for name, value in estimate.get(key, {}).items():
            std = "" if stds.get(name) is None else f"+-{stds[name]:.2g}"
            parts.append(f"{name}={math.nan if value is None else value:.6g}{std}")
    return parts + [f"{name}={100 * share:.0f}%" for name, share in estimate.get("modes", {}).items()]


def columns(estimate: Table) -> list[tuple[str, object]]:
    """Titles and cells, named as `replay` names them."""
    row = [("t", estimate["t"])] if "t" in estimate else []
    for figures, suffix in (
        (estimate.get("x", {}), ""),
        (deviations(estimate), "_std"),
        (estimate.get("outputs", {}), ""),
        (estimate.get("output_stds", {}), "_std"),
        (estimate.get("modes", {}), "_probability"),
    ):
        row += [(f"{name}{suffix}", "" if value is None else value) for name, value in figures.items()]
    row += [(key, int(estimate[key])) for key in ("status", "valid", "latency_ns") if key in estimate]
    return [*row, ("id", estimate.get("id", ""))]
