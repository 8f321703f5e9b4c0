import numpy as np
from support.allocations import allocations_by_name, in_counting_process

EVERYTHING = {
    "model": {
        "states": {"q": "rotation", "p": 1, "v": 1},
        "parameters": {"agility": 1},
        "drift": {"q": "[v, 1, 0]", "p": "v"},
        "diffusion": {"q": 0.01, "v": "agility"},
        "bounds": {"v": [-0.5, 0.5]},
    },
    "prior": {"std": {"q": 0.3, "p": 1e9, "v": 1}},
    "sensors": {"s": {"measures": {"up": "unrotate(q, [0, 0, 1])", "z": "p"}, "std": 0.5}},
}
MODES = {name: {"parameters": {"agility": agility}, "lasts": 5} for name, agility in [("calm", 0.1), ("wild", 2)]}


def test_no_feature_allocates_in_a_step():
    """The rows have a gap of several turns, reach the bound, and begin with a vague prior."""
    configs = {
        kind: EVERYTHING | {"filter": {"kind": kind, "backend": "portable", "iterations": 3, "particles": 50}}
        for kind in ("ekf", "ukf", "enkf", "sir")
    }
    configs["modes"] = configs["ekf"] | {"modes": MODES}
    ts = np.cumsum([0.1] * 15 + [20] + [0.1] * 14)
    zs = np.column_stack([np.sin(ts), 0 * ts, np.cos(ts), 2 * ts])
    assert in_counting_process(allocations_by_name, configs, ts, zs) == dict.fromkeys(configs, 0)
