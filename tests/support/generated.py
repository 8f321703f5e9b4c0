"""Runs a filter with its generated step and without it."""

from unittest import mock

import numpy as np

import rtfilter


def load_general(config, **options):
    with mock.patch("rtfilter._api.assembly.find_fast_path", return_value=(None, "")):
        return rtfilter.load(config, **options)


def fast_steps(f):
    return f._streams.stepper.fast_path.taken


def assert_agree(result, reference, tolerance):
    """Statuses exactly; estimates within this many of the reference's standard deviations."""
    np.testing.assert_array_equal(result.status, reference.status)
    stds = np.sqrt(np.einsum("kii->ki", reference.cov))
    assert (np.abs(result.cov - reference.cov) <= tolerance * stds[:, :, None] * stds[:, None, :]).all()
    # A quaternion has one entry more than its error, so there the smallest deviation serves for all.
    scale = stds if stds.shape == result.mean.shape else stds.min(axis=1, keepdims=True)
    assert (np.abs(result.mean - reference.mean) <= tolerance * scale).all()
    assert abs(result.log_likelihood - reference.log_likelihood) <= 10 * tolerance * len(stds)
