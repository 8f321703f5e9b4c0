"""What gives a saved state its meaning, for checkpoints, reloads and recordings."""

import hashlib
import json

import numpy as np

from .._config import Config, trees
from .._filters import read_options
from .._types import Table

_FILTER_TABLES = ("model", "prior", "sensors", "modes", "filter", "timing", "recovery")
_ROUNDING = 1e-12


def filter_tables(config: Config) -> Table:
    """The part of a config that its estimates depend on."""
    return {name: config.tables[name] for name in _FILTER_TABLES if name in config.tables}


def fingerprint(config: Config) -> str:
    """The same for two configs only if they give the same estimates."""
    model = config.model
    orders = model.mean_names, model.inputs, config.columns, config.given_columns, [mode.name for mode in config.modes]
    text = json.dumps([filter_tables(config), orders, list(model.outputs)], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def differences(ours: Config, theirs: Config) -> list[str]:
    """The tables whose structure differs. Parameters, noise, gates, timeouts and the back end are free to change."""
    one, other = _structure(ours), _structure(theirs)
    found = [name for name in one if one[name] != other[name]]
    return found if found or _have_one_prior(ours, theirs) else ["prior"]


def _structure(config: Config) -> dict[str, object]:
    model, (choice, options) = config.model, read_options(config)
    return {
        "model": (
            (model.mean_names, model.inputs, model.rotations, model.held_backward, model.discrete, model.period),
            (model.is_angle, model.scales, np.isfinite(model.bounds).tolist(), _digest(config, model.motion)),
        ),
        "sensors": [
            (s.name, s.components, s.given, s.kind, s.is_angle, s.scales, s.rotations, _digest(config, s.measures))
            for s in config.sensors
        ],
        "modes": [mode.name for mode in config.modes],
        "filter": (choice.kind, options),
    }


def _digest(config: Config, formulas: tuple[trees.Tree, ...]) -> str:
    """With names for the places in the environment, which move when a parameter or a noise is added."""
    model = config.model
    names = dict(enumerate(["t", *model.inputs, *model.parameters]))
    blocks = sorted([(model.dt_slot, "dt"), (model.nominal_slot, "anchor"), (model.given_slot, "given")], reverse=True)

    def renamed(tree: trees.Tree, operands: list[trees.Tree]) -> trees.Tree:
        if tree[0] != "env":
            return (tree[0], *operands) if operands else tree
        in_block = next((f"{name} {tree[1] - first}" for first, name in blocks if 0 <= first <= tree[1]), tree[1])
        return "env", names.get(tree[1], in_block)

    return trees.digest(trees.transform(formulas, renamed))


def _have_one_prior(ours: Config, theirs: Config) -> bool:
    """The same words are one prior even if a parameter in them has a new value, and so are the same numbers."""
    one, other = ours.prior, theirs.prior
    if ours.tables["prior"] == theirs.tables["prior"]:
        return True
    if _origin(ours) != _origin(theirs):
        return False
    std = np.sqrt(np.diag(one.cov))
    return bool(
        (abs(one.mean - other.mean) <= _ROUNDING * (abs(one.mean) + std)).all()
        and (abs(one.cov - other.cov) <= _ROUNDING * np.outer(std, std)).all()
    )


def _origin(config: Config) -> object:
    model, start = config.model, config.prior.start
    first = model.nominal_slot - 1 - len(model.inputs)
    nominals = np.round(model.constants[first : first + 4 * len(model.rotations)], 12).tolist()
    return config.prior.t, nominals, start and (start.columns, _digest(config, start.mean))
