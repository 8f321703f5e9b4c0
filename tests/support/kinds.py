"""Every kind of filter, and how close each must come to an exact answer."""

import pytest

from rtfilter._filters import KINDS

VARIANTS = {kind: {"kind": kind} for kind in KINDS} | {
    "sir": {"kind": "sir", "particles": 100_000},
    "enkf": {"kind": "enkf", "members": 100_000},
    "moment-4": {"kind": "moment", "truncation": 4},
    "gaussian_sum-2": {"kind": "gaussian_sum", "order": 2},
    **{f"{kind}-square-root": {"kind": kind, "square_root": True} for kind in ("kalman", "ekf", "ukf")},
}
_TOLERANCES = {"sir": 0.03, "enkf": 0.03, "grid": 2e-3, "yau_yau": 2e-3, "direct": 2e-3}


def tolerance(options):
    return _TOLERANCES.get(options["kind"], 1e-9)


def small(options):
    """The same with few particles or members."""
    return options | {key: 24 for key in ("particles", "members") if key in options}


def every_kind(*excepted):
    chosen = {name: options for name, options in VARIANTS.items() if options["kind"] not in excepted}
    return pytest.mark.parametrize("options", chosen.values(), ids=chosen)
