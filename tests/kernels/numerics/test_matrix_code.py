import ctypes
import subprocess
from pathlib import Path

import numpy as np

KERNELS = Path(__file__).parents[3] / "cython_kernels/numerics"
SOURCE = """
#include "linalg.h"
void transform(int n, double *transition, double *cov, double *work) { rt_transform(0, n, transition, cov, 0, work); }
"""


def test_an_unoptimised_build_is_right_and_stays_in_bounds_at_every_size(tmp_path):
    command = ["cc", "-O0", "-w", "-shared", "-fPIC", f"-I{KERNELS}", "-xc", "-", "-o", tmp_path / "plain.so", "-lm"]
    subprocess.run(command, input=SOURCE, text=True, check=True)
    transform, rng = ctypes.CDLL(tmp_path / "plain.so").transform, np.random.default_rng(0)
    for n in range(1, 20):
        transition, root = rng.normal(size=(2, n, n))
        margins_and_cov, margins_and_work = np.full((9, n, n), 7.0), np.full((9, 2, n, n), 7.0)
        margins_and_cov[4] = root @ root.T
        transform(n, transition.ctypes, margins_and_cov[4].ctypes, margins_and_work[4].ctypes)
        np.testing.assert_allclose(margins_and_cov[4], transition @ root @ root.T @ transition.T, atol=1e-10)
        assert all((np.delete(array, 4, axis=0) == 7).all() for array in (margins_and_cov, margins_and_work))
