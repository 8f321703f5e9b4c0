import ctypes
from pathlib import Path

import numpy as np

from rtfilter._compiler import native, step

CALLER = """
void fill(long count, const double *x, double *out) {
    for (long k = 0; k < count; k++)
        out[3 * k] = rt_circular(x[k]).sine, out[3 * k + 1] = rt_circular(x[k]).cosine, out[3 * k + 2] = rt_tanh(x[k]);
}
"""


def test_the_steps_own_functions_are_libms_to_rounding():
    header = Path(step.__file__).with_name("quick_math.h").read_text()
    fill = native.library(f"#include <math.h>\n{header}{CALLER}", ("-O1", "-ffp-contract=fast")).fill
    fill.argtypes = [ctypes.c_long, *[np.ctypeslib.ndpointer(float)] * 2]
    rng = np.random.default_rng(0)
    wide = rng.choice([-1, 1], 20_000) * 10 ** rng.uniform(-20, 8, 20_000)
    x = np.concatenate([wide, rng.uniform(-7, 7, 20_000), np.pi / 2 * np.arange(-99, 99), [1e-300, 1e300, np.nan]])
    values = np.empty((len(x), 3))
    fill(len(x), x, values)
    np.testing.assert_allclose(values, np.column_stack([np.sin(x), np.cos(x), np.tanh(x)]), rtol=2e-15)
