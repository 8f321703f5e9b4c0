"""An example of each feature in the table, and the manual's form of that table."""

from rtfilter._config import read_config
from rtfilter._filters import GAUSSIAN_KINDS, KINDS
from rtfilter._filters.features import FEATURES

from . import models

ROTATION = {
    "model.states": {"q": "rotation"},
    "model.diffusion": 0.01,
    "prior": {"t": 0, "std": 0.1},
    "sensors.s.measures": {"z": "rotate(q, [0, 0, 1])"},
}
# A state that moved much within an interval would need the general kernel.
INCREMENTS = {"model.diffusion": 0.01, "sensors.s.kind": "increment", "sensors.s.period": 0.01}
# Changes to a random walk.
EXAMPLES = {
    "a plain model": {},
    "discrete time": {"model.diffusion": None, "model.period": 0.01, "model.transition": "0.9*x", "model.noise": 1},
    "inputs": {"model.inputs": ["u"], "model.drift": {"x": "u"}, "simulate.inputs": {"u": 1}},
    "outputs": {"model.outputs": {"twice": "2*x"}},
    "angles": {"model.angles": ["x"], "sensors.s.angles": ["z"], "prior.std": 0.1, "sensors.s.std": 0.1},
    "a rotation": ROTATION,
    "bounds": {"model.bounds": {"x": [-50, 50]}},
    "modes": {
        "model.parameters": {"g": 1},
        "model.diffusion": "g",
        "modes": {"calm": {"lasts": 5}, "wild": {"lasts": 1, "parameters": {"g": 3}}},
    },
    "a prior that is not Gaussian": {"prior": {"t": 0, "mixture": [{"mean": -1, "std": 1}, {"mean": 1, "std": 1}]}},
    "a start from the first reading": {"prior": {"mean": {"x": "z"}, "std": 1}},
    "given values": {"sensors.s.given": ["b"], "sensors.s.measures": {"z": "x + b"}},
    "a gate, an alarm or a timeout": {"sensors.s.gate": 0.999999, "sensors.s.alarm": 5, "sensors.s.timeout": 1},
    "correlated noise": {"sensors.s": {"measures": {"z": "x", "w": "2*x"}, "cov": [[1, 0.5], [0.5, 1]]}},
    "a std formula": {"sensors.s.std": "1 + 0.01*x^2"},
    "heavy tails": {"sensors.s.tails": {"dof": 4}},
    "increments": INCREMENTS,
    "a cumulative sensor": INCREMENTS | {"sensors.s.kind": "cumulative"},
    "increments beside another sensor or feature": INCREMENTS | {"sensors.t": {"measures": {"w": "x"}, "std": 1}},
    "a clock offset": {"sensors.s.offset": 0.001},
    "late readings": {"timing.max_lag": 0.1, "timing.history": 4},
    "square_root": {"filter.square_root": True},
    "iterations on a nonlinear sensor": {"filter.iterations": 3, "sensors.s.measures": {"z": "x + 0.01*x^3"}},
}


def example(name, kind, base=None):
    return read_config(
        base or models.random_walk(), {"filter.kind": kind, "filter.backend": "portable"} | EXAMPLES[name]
    )


def manual_table():
    def cell(able, among):
        able = [kind for kind in among if kind in able]
        missing = [kind for kind in among if kind not in able]
        if not able or not missing:
            return "yes" if able else "no"
        word, kinds = ("only", able) if len(able) <= len(missing) else ("not", missing)
        return word + " " + ", ".join(f"`{kind}`" for kind in kinds)

    plain = FEATURES["a plain model"]
    lines = ["| Feature | Key | Kinds | Smoother | Generated step | Export |", "| --- " * 6 + "|"]
    for name, feature in FEATURES.items():
        uses = ("smoother", "generated", "export")
        if feature is plain:
            cells = [", ".join(f"`{kind}`" for kind in getattr(plain, use)) for use in uses]
        else:
            cells = [
                cell(getattr(feature, use), [k for k in getattr(plain, use) if k in feature.kinds]) for use in uses
            ]
        if feature.spares_other_sensors:
            cells[1] = "only for other sensors"
        kinds = "the Gaussian ones" if set(feature.kinds) == set(GAUSSIAN_KINDS) else cell(feature.kinds, KINDS)
        place = feature.place.replace("*", "NAME")
        lines.append(f"| {name} | `{place}` | {kinds.replace('yes', 'all')} | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"
