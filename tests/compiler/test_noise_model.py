"""The noise model's C, beside SciPy and beside its traced form."""

import ctypes
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats
from support import models

from rtfilter._compiler import native, portable
from rtfilter._config import read_config
from rtfilter._config.noise_model import read_noise_model
from rtfilter._derive.graph import Graph
from rtfilter._derive.step.noise_model import Reweighting
from rtfilter._filters.setup import Setup

SOURCE = """
#include "noise_model.h"
void judge(const noise_model *model, double residual, double R, double S, double *out) {
    const gaussian_reading equivalent = rt_equivalent(model, 7, residual, R, S);
    out[0] = rt_log_density(model, 7, residual, S), out[1] = equivalent.variance, out[2] = equivalent.shift;
}
"""
TAILS = [{"dof": dof, "side": side} for dof in (0.5, 4, 300) for side in ("both", "above", "below")]


@pytest.fixture(scope="module")
def in_c():
    judge = native.library(SOURCE, (f"-I{Path(native.__file__).parent}",)).judge
    judge.argtypes = [np.ctypeslib.ndpointer(float), *[ctypes.c_double] * 3, np.ctypeslib.ndpointer(float)]

    def call(model, residual, R, S):
        out = np.empty(3)
        judge(np.array(model), residual, R, S, out)
        return out

    return call


@pytest.mark.parametrize("tails", TAILS)
def test_the_traced_form_is_the_c(in_c, tails):
    model, graph = read_noise_model(tails, ""), Graph()
    residual, R, S = map(graph.argument, range(3))
    traced = Reweighting(model, [R])
    variance = R + traced(0, residual, S)
    code = graph.code([traced.likelihood - 0.5 * graph.apply("log", S), variance, graph.zero], 3)
    rng = np.random.default_rng(0)
    noises = 10 ** rng.uniform(-6, 6, 300)
    totals = noises * (1 + 10 ** rng.uniform(-3, 3, 300))
    points = np.column_stack([np.sqrt(totals) * np.append(rng.standard_cauchy(297), [0, 1, -1]), noises, totals])
    system = Setup(read_config(models.random_walk()), "portable").system
    found = system.evaluate(portable.load({"": code})[""], points)
    np.testing.assert_allclose(found, [in_c(model, *point) for point in points], rtol=1e-12)
    assert (found[:, 1] > 1.01 * noises).any()


@pytest.mark.parametrize("residual", [-40, -1, 0, 0.3, 9])
def test_the_densities_are_scipys(in_c, residual):
    student, gaussian = (in_c(read_noise_model(tails, ""), residual, 1, 4) for tails in ({"dof": 3}, None))
    assert student[0] == pytest.approx(stats.t.logpdf(residual, 3, scale=2), rel=1e-12)
    assert gaussian == pytest.approx([stats.norm.logpdf(residual, scale=2), 1, 0], rel=1e-12)


@pytest.mark.parametrize("side", ["above", "below"])
def test_one_heavy_side_is_still_a_density(in_c, side):
    model = read_noise_model({"dof": 3, "side": side}, "")
    assert integrate.quad(lambda r: math.exp(in_c(model, r, 1, 4)[0]), -np.inf, np.inf)[0] == pytest.approx(1)
    assert (in_c(model, 9, 1, 4)[1] > 1) == (side == "above") != (in_c(model, -9, 1, 4)[1] > 1)
