"""The extended filter beside fixed-size Eigen, and what its generated step costs to set up."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import eigen
from support.files import shared
from support.generated import fast_steps, load_general
from support.peer_models import MODELS

import rtfilter


@pytest.fixture(scope="module")
def peers(pytestconfig):
    if not Path(eigen.HEADERS).exists():
        pytest.skip("needs Eigen: install libeigen3-dev")
    return eigen.build(pytestconfig.cache.mkdir("eigen"))


@pytest.fixture(scope="module")
def ratios(report):
    found = []
    yield found
    if len(found) == len(MODELS):
        mean = statistics.geometric_mean(found)
        report(f"ekf beside Eigen, geometric mean: {mean:.3g} (target 1.5: {'met' if mean >= 1.5 else 'MISSED'})")


@pytest.mark.parametrize("name", MODELS)
def test_discrete_model(side_by_side, peers, ratios, name):
    model = MODELS[name]
    n, values = len(model.start), model.values()
    ts, zs = model.readings(300 + 200_000 // n**2)
    ours = rtfilter.load(model.config())

    def peer():
        return eigen.run(getattr(peers, name), values, n, n, ts, zs)

    result, (means, covs) = ours.run(ts, zs), peer()
    np.testing.assert_allclose(result.mean, means, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(result.cov, covs, atol=1e-9)
    ratios.append(
        side_by_side(
            f"ekf, {name}", lambda: ours.run(ts, zs), len(ts), "Eigen", peer, faster=0.8, rounds=60, before=ours.reset
        )
    )


def job(name):
    return shared(f"jobs/{name}.toml"), *eigen.job(shared(f"jobs/{name}.toml"), shared(f"jobs/{name}.csv"))


@pytest.mark.parametrize(("name", "n"), [("ins", 15), ("attitude", 6)])
def test_inertial_job(side_by_side, peers, name, n):
    config, values, *rows = job(name)
    ours = rtfilter.load(config)

    def peer():
        return eigen.run(getattr(peers, name), values, n + 1, n, *rows)

    # The peer's transition is of the first order in the step, so the two agree only to a share of a deviation.
    result, (means, covs) = ours.run(*rows), peer()
    stds, at = np.sqrt(np.einsum("kii->ki", covs)), ours.states.index("q_w")
    assert (np.abs(result.mean - means) < 0.1 * np.insert(stds, at, stds[:, at : at + 3].max(axis=1), axis=1)).all()
    assert (np.abs(result.cov - covs) < 0.03 * stds[:, :, None] * stds[:, None, :]).all()
    side_by_side(
        f"ekf, {name}", lambda: ours.run(*rows), len(means), "Eigen", peer, faster=1, rounds=40, before=ours.reset
    )


def test_ukf_on_ins(side_by_side):
    config, _, *rows = job("ins")
    unscented, extended = rtfilter.load(config, kind="ukf"), rtfilter.load(config)
    assert not unscented.run(*rows).status.any()

    def reset():
        unscented.reset(), extended.reset()

    work, peer = lambda: unscented.run(*rows), lambda: extended.run(*rows)
    side_by_side("ukf, ins", work, len(rows[0]), "our ekf", peer, faster=1 / 10, before=reset)


@pytest.mark.parametrize("backend", ["native", "portable"])
def test_generated_beside_general(side_by_side, backend):
    config, _, *log = job("ins")
    rows = [column[:2000] for column in log]
    generated, general = rtfilter.load(config, backend=backend), load_general(config, backend=backend)
    generated.run(*rows)
    assert fast_steps(generated) == 2000

    def reset():
        generated.reset(), general.reset()

    work, peer = lambda: generated.run(*rows), lambda: general.run(*rows)
    side_by_side(f"ekf, ins, {backend}", work, 2000, "the general step", peer, faster=1, before=reset)


def test_cold_start(benchmark, report, monkeypatch, tmp_path):
    monkeypatch.setenv("RTFILTER_CACHE", str(tmp_path))
    script = "import sys, rtfilter; assert rtfilter.load(sys.argv[1])._assembly.step == 'generated'"
    start = time.perf_counter()
    benchmark.pedantic(subprocess.run, ([sys.executable, "-c", script, shared("jobs/ins.toml")],), {"check": True})
    seconds = time.perf_counter() - start
    report(f"ins, loaded with a cold cache: {seconds:.1f} s (target 15: {'met' if seconds <= 15 else 'MISSED'})")
