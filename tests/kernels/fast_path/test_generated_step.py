"""The generated step beside the general kernel, which the other tests hold to independent references."""

import numpy as np
import pytest
from support import models
from support.generated import assert_agree, fast_steps, load_general

import rtfilter

TERMS = ("{}", "sin({})", "tanh({})", "{}/(1 + {}^2)", "u*cos({})")


def random_model(seed, n, discrete, density=0.4):
    """Stable and nonlinear, with an input, two sensors, and units that differ by up to 1e12."""
    rng = np.random.default_rng(seed)
    units = (10.0 ** rng.integers(-6, 7, n)).tolist()
    plain = [f"(x{i}/{unit})" for i, unit in enumerate(units)]

    def mixture():
        chosen = [x for x in plain if rng.random() < density] or [rng.choice(plain)]
        return " + ".join(f"{rng.normal() / len(chosen):.3f}*" + rng.choice(TERMS).replace("{}", x) for x in chosen)

    motion = [f"{0.6 if discrete else -1}*x{i} + {0.4 * unit}*({mixture()})" for i, unit in enumerate(units)]
    noise = [0.1 * unit for unit in units]
    if seed % 2:
        noise = (np.array(noise)[:, None] * rng.normal(size=(n, 2))).tolist()
    dynamics = (
        {"period": 0.02, "transition": motion, "noise": noise} if discrete else {"drift": motion, "diffusion": noise}
    )
    return {
        "model": {"states": [f"x{i}" for i in range(n)], "inputs": ["u"], **dynamics},
        "prior": {"t": 0, "mean": 0, "std": [0.3 * unit for unit in units]},
        "sensors": {
            "wide": {"measures": {f"a{k}": mixture() for k in range(1 + n // 2)}, "std": 0.5},
            "narrow": {"measures": {"b": plain[0]}, "std": 1, "gate": 0.99, "alarm": 5},
        },
    }


def untidy_rows(f, count=120, seed=0):
    """With empty rows, missing components, outliers, held inputs and a long gap."""
    rng = np.random.default_rng(seed)
    ts = 0.02 * np.cumsum(np.where(np.arange(count) == 70, 40, 1))
    zs, us = 0.5 * rng.normal(size=(count, len(f.components))), rng.normal(size=(count, len(f._config.model.inputs)))
    zs[5::11], zs[7::13, 0], zs[9::17, -1], us[::3] = np.nan, np.nan, 8, np.nan
    return ts, zs, us


def compare(config, tolerance, rows=untidy_rows, share=0.5, **options):
    generated, general = rtfilter.load(config, **options), load_general(config, **options)
    arguments = rows(generated)
    assert_agree(generated.run(*arguments), general.run(*arguments), tolerance)
    assert fast_steps(generated) >= share * len(arguments[0]) and fast_steps(general) == 0


@pytest.mark.parametrize(("seed", "n", "density"), [(0, 1, 1), (1, 3, 0.6), (2, 11, 1)])
def test_random_maps(seed, n, density):
    compare(random_model(seed, n, True, density), 1e-8)


@pytest.mark.parametrize(("seed", "n"), [(seed, 1 + seed % 5) for seed in range(10)])
def test_random_drifts_interpreted(seed, n):
    compare(random_model(seed, n, False), 1e-4, backend="portable")


@pytest.mark.parametrize(("kind", "n", "discrete"), [("ukf", 2, True), ("ckf", 5, True), ("ukf", 2, False)])
def test_sigma_points(kind, n, discrete):
    compare(
        random_model(n, n, discrete),
        1e-8 if discrete else 2e-3,
        kind=kind,
        backend="native" if discrete else "portable",
    )


def test_a_linear_drift_is_integrated_to_rounding():
    oscillator = models.constant_velocity(model={"drift": {"p": "v", "v": "-4*p - 0.3*v + u"}, "inputs": ["u"]})
    compare(oscillator, 1e-10, kind="kalman")


def body(**model):
    return {
        "model": {"states": {"q": "rotation", "w": 3}, "inputs": {"push": 3}, **model},
        "prior": {"t": 0, "mean": {"w": [1, -2, 0.5]}, "std": {"q": 0.05, "w": 0.02}},
        "sensors": {"s": {"measures": {"seen": "unrotate(q, [1, 2, -3])"}, "std": 2}},
    }


TUMBLING = {"drift": {"q": "w", "w": "unrotate(q, push) - 0.1*w"}, "diffusion": {"q": 0.01, "w": 0.01}}
STEPPING = {"transition": {"q": "q * from_rotvec(dt*w)", "w": "w + dt*push"}, "noise": {"q": 0.002, "w": 0.002}}


@pytest.mark.parametrize(
    ("model", "options", "tolerance"),
    [
        ({**TUMBLING, "hold": {"push": "backward"}}, {"backend": "portable"}, 2e-4),
        (TUMBLING, {"kind": "ukf"}, 2e-3),
        (STEPPING, {}, 1e-8),
        (STEPPING, {"kind": "ukf"}, 1e-3),
    ],
)
def test_rotations(model, options, tolerance):
    compare(body(**model), tolerance, **options)


def pendulum(sensor=None, **tables):
    base = {
        "model": {"states": ["a", "w"], "drift": {"a": "w", "w": "-4*sin(a)"}, "diffusion": {"w": 0.3}},
        "prior": {"t": 0, "mean": [0.5, 0], "std": 0.3},
        "sensors": {"s": {"measures": {"y": "sin(a)", "z": "w"}, "std": 1, **(sensor or {})}},
        "filter": {"backend": "portable"},
    }
    return models.merged(base, **tables)


@pytest.mark.parametrize(
    "config",
    [
        pendulum({"std": "0.3 + a^2"}),
        pendulum({"tails": {"dof": 3}, "std": 0.2}),
        pendulum({"tails": {"dof": 5, "side": "below"}, "std": ["0.2 + w^2", 0.4]}),
        pendulum({"measures": {"y": "a + 6.283185307179586"}, "angles": ["y"]}, model={"angles": ["a"]}),
        pendulum(
            {"measures": {"y": "1e-90*a", "z": "1e-90*w"}, "std": 1e-90, "gate": 0.9}, recovery={"action": "none"}
        ),
        pendulum(model={"bounds": {"w": [-0.8, 0.8]}}),
        pendulum(model={"diffusion": {"w": "0.2 + 0.1*cos(a + t)"}}),
    ],
)
def test_features(config):
    scale = 1e-90 if config["sensors"]["s"]["std"] == 1e-90 else 1

    def rows(f):
        ts, zs, _ = untidy_rows(f)
        return ts, scale * np.clip(zs, -3, 3)

    compare(config, 1e-4, rows)
