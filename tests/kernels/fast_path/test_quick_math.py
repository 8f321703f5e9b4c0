import ctypes
import functools

import numpy as np
import pytest

from rtfilter._compiler import native
from rtfilter._compiler.step import batches, c_source

WIDTHS = [batches.NARROW, batches.WIDE]
IN_BATCHES = """
void fillW(long count, const double *x, double *out) {
    for (long first = 0; first < count; first += W) {
        ValuesW given;
        __builtin_memcpy(&given, x + first, sizeof given);
        for (long k = 0; k < W; k++, out += 3)
            out[0] = rt_circularW(given).sine[k], out[1] = rt_circularW(given).cosine[k], out[2] = rt_tanhW(given)[k];
    }
}
"""
ANGLES = """
void fill_angles(long count, const double *y, const double *x, double *out) {
    for (long k = 0; k < count; k++) out[k] = rt_atan2(y[k], x[k]);
}
"""


@functools.cache
def compiled():
    callers = "".join(IN_BATCHES.replace("W", str(width)) for width in WIDTHS) + ANGLES
    return native.library(c_source.functions(WIDTHS) + callers, ("-Os", "-ffp-contract=fast"))


@pytest.mark.parametrize("width", WIDTHS)
def test_the_steps_own_functions_are_libms_to_rounding(width):
    fill = getattr(compiled(), f"fill{width}")
    fill.argtypes = [ctypes.c_long, *[np.ctypeslib.ndpointer(float)] * 2]
    rng = np.random.default_rng(0)
    wide = rng.choice([-1, 1], 20_000) * 10 ** rng.uniform(-20, 8, 20_000)
    edges = [1e-300, 1e300, 1, np.nan, 3, -3, 1e5, 0]
    x = np.concatenate([wide, rng.uniform(-7, 7, 20_000), np.pi / 2 * np.arange(-100, 100), edges])
    values = np.empty((len(x), 3))
    fill(len(x), x, values)
    np.testing.assert_allclose(values, np.column_stack([np.sin(x), np.cos(x), np.tanh(x)]), rtol=2e-15)


def test_its_angle_is_libms_to_rounding_on_every_axis_and_at_any_scale():
    fill = compiled().fill_angles
    fill.argtypes = [ctypes.c_long, *[np.ctypeslib.ndpointer(float)] * 3]
    rng = np.random.default_rng(0)
    edges = [0.0, -0.0, 1, -1, 5e-324, 1e-300, 1.7e308, np.inf, -np.inf, np.nan]
    wide = rng.normal(size=(2, 20_000)) * 10 ** rng.uniform(-20, 20, (2, 20_000))
    y, x = np.hstack([rng.normal(size=(2, 50_000)), wide, np.reshape(np.meshgrid(edges, edges), (2, -1))])
    angles, expected = np.empty(len(x)), np.arctan2(y, x)
    fill(len(x), y, x, angles)
    np.testing.assert_allclose(angles, expected, rtol=1e-15)
    assert (np.signbit(angles) == np.signbit(expected))[~np.isnan(expected)].all()
