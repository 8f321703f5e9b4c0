"""Vectors, given values and covariances in an observation."""

import math

import msgpack
import numpy as np
import pytest

import rtfilter
from rtfilter._native.wire import Decoder
from rtfilter._transport.estimates import deviations

NAN = math.nan
CONFIG = {
    "model": {"states": {"p": 2}, "inputs": {"push": 2, "gain": 1}},
    "prior": {"std": 1},
    "sensors": {
        "fix": {"measures": {"at": "p", "sum": "p_x + p_y"}, "std": 1},
        "range": {"given": {"mark": 2, "bias": 1}, "measures": {"r": "norm(p - mark) + bias"}, "std": 1},
    },
    "filter": {"backend": "portable"},
}
RANGE = {"sensor": "range", "z": 4}


@pytest.fixture(scope="module")
def decode():
    estimator = rtfilter.load(CONFIG)
    explain = Decoder(estimator._streams.stepper).explain
    return lambda message: explain(msgpack.packb({"t": 1, "sensor": "fix", "z": [1, 2, 3]} | message))


@pytest.mark.parametrize(
    ("message", "key", "values"),
    [
        ({"z": {"at": [1, 2]}}, "z", [1, 2, NAN]),
        ({"z": {"sum": 3, "at_y": 2}}, "z", [NAN, 2, 3]),
        ({"z": {"at": None, "sum": 3}}, "z", [NAN, NAN, 3]),
        ({"u": {"push": [None, 5], "gain": 2}}, "u", [NAN, 5, 2]),
        ({"std": {"at": 0.5}}, "std", [0.5, 0.5, NAN]),
        ({"cov": [[2, 1, 0], [1, 2, 0], [0, 0, 1]]}, "cov", [2, 1, 0, 1, 2, 0, 0, 0, 1]),
        (RANGE | {"given": {"bias": 1, "mark": [3, 4]}}, "given", [3, 4, 1]),
        (RANGE | {"given": {"bias": 1, "mark_y": 4, "mark_x": 3}}, "given", [3, 4, 1]),
        (RANGE | {"given": [3, 4, 1], "cov": [[2]]}, "cov", [2]),
    ],
)
def test_a_vector_is_named_whole_or_by_component(decode, message, key, values):
    np.testing.assert_array_equal(decode(message)[key], values)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        ({"z": {"at": 1}}, "bad_z"),
        ({"z": {"at": [1, 2, 3]}}, "bad_z"),
        ({"z": {"mark": [1, 2]}}, "bad_z"),
        ({"u": {"p": [1, 2]}}, "bad_u"),
        (RANGE, "bad_given"),
        (RANGE | {"given": {"mark": [3, 4]}}, "bad_given"),
        (RANGE | {"given": [3, NAN, 1]}, "bad_given"),
        (RANGE | {"given": [3, 4, 1], "cov": [[0]]}, "bad_cov"),
        ({"cov": np.eye(3).tolist(), "std": 1}, "bad_cov"),
        ({"cov": np.ones((3, 3)).tolist()}, "bad_cov"),
        ({"cov": np.eye(2).tolist()}, "bad_cov"),
    ],
)
def test_what_is_missing_or_bad_is_refused(decode, message, reason):
    assert isinstance(decode(RANGE | {"given": [3, 4, 1]}), dict)
    assert decode(message) == reason


def test_a_rotation_s_w_has_no_deviation_even_beside_a_state_of_such_a_name():
    x = {"bias_w": 1.0, "q_w": 0.6, "q_x": 0.0, "q_y": 0.8, "q_z": 0.0}
    found = deviations({"x": x, "cov": np.diag([1, 4, 9, 16]).tolist()})
    assert found == {"bias_w": 1, "q_x": 2, "q_y": 3, "q_z": 4}
