"""The table of features is true: what it lists works, and all else is refused by name."""

import dataclasses
import re

import numpy as np
import pytest
from support import models
from support.exports import assert_like_replay, simulated
from support.features import EXAMPLES, example
from support.generated import assert_agree, fast_steps, load_general

import rtfilter
from rtfilter import _config
from rtfilter._config import model, modes, noise_model, prior, read_config, sensors, settings
from rtfilter._errors import KindError
from rtfilter._export import export
from rtfilter._filters import GAUSSIAN_KINDS, KINDS, Choice, builder_of, features
from rtfilter._filters.features import FEATURES
from rtfilter._filters.setup import Setup

OPTIONS = ("square_root", "iterations on a nonlinear sensor")  # other kinds ignore these keys


def pairs(kinds=KINDS):
    return [
        (name, kind)
        for name in FEATURES
        for kind in kinds
        if (name not in OPTIONS or kind in GAUSSIAN_KINDS)
        and (name, kind) != ("iterations on a nonlinear sensor", "kalman")
    ]


def supported(kinds=KINDS):
    return [(name, kind) for name, kind in pairs(kinds) if kind in FEATURES[name].kinds]


def rows(config):
    return simulated(config.replace({"filter.kind": "ekf"}), 12, 0.01)


@pytest.mark.parametrize("name", FEATURES)
def test_each_feature_has_an_example_that_has_it(name):
    def has(setup):
        return any(FEATURES[name].has(setup, sensor) for sensor in setup.config.sensors)

    assert has(Setup(example(name, "ekf")))
    assert has(Setup(example("a plain model", "ekf"))) == (name == "a plain model")
    assert list(EXAMPLES) == list(FEATURES)


def test_each_key_has_a_row():
    schemas = {
        "model": [model._ModelTable],
        "prior": [prior._PriorTable],
        "sensors.*": [sensors._SensorTable],
        "sensors.*.tails": [noise_model._TailsTable],
        "modes.*": [modes._ModeTable],
        "timing": [settings.Timing],
        "recovery": [settings.Recovery],
        "filter": [Choice, *(builder_of(kind).Options for kind in KINDS)],
    }
    known = {f"{place}.{key}" for place, found in schemas.items() for each in found for key in each.__struct_fields__}
    known |= {"log", "simulate", *_config._SETTINGS}
    assert set(features._WORDS) == known - set(schemas)


@pytest.mark.parametrize(("name", "kind"), pairs())
def test_a_kind_has_it_or_refuses_it(name, kind):
    config = example(name, kind)
    if kind not in FEATURES[name].kinds:
        with pytest.raises(KindError, match=f"'{kind}' cannot have .*{FEATURES[name].place}"):
            rtfilter.Filter(config)
        return
    chunk = rows(config)
    result, reference = (chunk.run(rtfilter.Filter(config.replace({"filter.kind": k}))) for k in (kind, "ekf"))
    np.testing.assert_array_equal(result.status, reference.status)
    assert np.abs(result.mean[-1] - reference.mean[-1]).max() < np.sqrt(reference.cov[-1].max())
    assert 0.5 < np.trace(result.cov[-1]) / np.trace(reference.cov[-1]) < 2


@pytest.mark.parametrize(("name", "kind"), supported(("ekf", "ukf", "sparse_grid", "enkf")))
def test_the_smoother_has_it_or_refuses_it(name, kind):
    config = example(name, kind)
    chunk = rows(config)
    if kind not in FEATURES[name].smoother:
        with pytest.raises(rtfilter.InputError, match=f"({re.escape(name)}|'{kind}') has no smoother"):
            chunk.smooth(rtfilter.Filter(config))
        return
    smoothed, filtered = chunk.smooth(rtfilter.Filter(config)), chunk.run(rtfilter.Filter(config))
    np.testing.assert_allclose(smoothed.mean[-1], filtered.mean[-1])
    assert np.trace(smoothed.cov[3]) < np.trace(filtered.cov[3])


@pytest.mark.parametrize(("name", "kind"), supported(("ekf", "ukf")))
def test_the_generated_step_has_it_or_leaves_it(name, kind):
    config = example(name, kind)
    ours, chunk = rtfilter.Filter(config), rows(config)
    if kind not in FEATURES[name].generated:
        assert ours._assembly.step == f"general, since it has {name}"
        return
    assert_agree(chunk.run(ours), chunk.run(load_general(config.tables)), 2e-3)
    assert ours._assembly.step.startswith("generated")
    assert fast_steps(ours) > 0


@pytest.mark.parametrize(("name", "kind"), supported(("kalman", "ekf", "ukf", "ckf", "ghkf", "sir")))
def test_the_export_has_it_or_refuses_it(name, kind):
    config, feature = example(name, kind), FEATURES[name]
    if kind not in feature.export:
        place = feature.place.replace("*", "s") if kind in features.EXPORTED else "filter.kind"
        with pytest.raises(rtfilter.ConfigError, match=f"^{place}: .* cannot be exported"):
            export(config)
    elif kind == "ekf":
        assert_like_replay(config, rows(config))
    else:
        assert "model_step" in export(config).source


@pytest.mark.parametrize("name", ["outputs", "a gate, an alarm or a timeout", "heavy tails", "bounds", "late readings"])
def test_the_cubic_sensor_beside_a_feature(name):
    config, feature = example(name, "moment", models.cubic_sensor()), FEATURES[name]
    ours, chunk = rtfilter.Filter(config), rows(config)
    chunk.run(ours)
    assert (fast_steps(ours) > 0) == ("moment" in feature.generated)
    if "moment" in feature.export:
        assert_like_replay(config, chunk)
    else:
        with pytest.raises(rtfilter.ConfigError, match=f"^{feature.place}: "):
            export(config)


def invented(place, value):
    """As a config is once its reader has learnt a key, or a choice, that the table does not list."""
    config = read_config(models.random_walk({"tails": {"dof": 4}}, filter={"backend": "portable"}))
    *path, key = place.split(".")
    table = config.tables
    for part in path:
        table = table.setdefault(part, {})
    table[key] = value
    return dataclasses.replace(config, filter={"backend": "portable"})


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("sensors.s.flavour", "poisson"),
        ("sensors.s.kind", "event"),
        ("sensors.s.tails.skew", 1),
        ("sensors.s.tails.side", "inside"),
        ("model.delay", 0.5),
        ("model.hold", {"u": ["forward", "linear"]}),
        ("model.states", {"x": 1, "body": "pose"}),
        ("filter.fading", 1.01),
        ("recovery.action", "rewind"),
        ("swarm", {"count": 3}),
    ],
)
def test_a_feature_that_the_table_does_not_list(place, value):
    assert rtfilter.Filter(invented("timing.max_gap", 10))._assembly.step.startswith("generated")
    config = invented(place, value)
    estimator = rtfilter.Filter(config)
    assert estimator._assembly.step == f"general, since it has {place}"
    assert estimator.step(1, 0.5) == 0 and fast_steps(estimator) == 0
    with pytest.raises(rtfilter.ConfigError, match=f"^{place}: .* cannot be exported"):
        export(config)
    with pytest.raises(rtfilter.InputError, match=f"^{place}: .* has no smoother"):
        estimator.smooth([2], [0.5])


def test_a_new_key_in_the_readers_schema_is_unlisted(monkeypatch):
    class WithFlavour(sensors._SensorTable):
        flavour: str = "plain"

    monkeypatch.setattr(sensors, "_SensorTable", WithFlavour)
    config = read_config(models.random_walk({"flavour": "poisson"}))
    assert rtfilter.Filter(config)._assembly.step == "general, since it has sensors.s.flavour"
    with pytest.raises(rtfilter.ConfigError, match=r"^sensors\.s\.flavour: "):
        export(config)
