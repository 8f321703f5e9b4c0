"""The exact filters beside their peers, and their errors over many paths."""

import time
import tracemalloc

import numpy as np
import pytest
from support import exact, models, oracles

import rtfilter

PATHS = 400
SPACINGS = (0.1, 0.07, 0.05, 0.035, 0.025, 0.018)


def cubic_runs():
    """Nine ordinary paths, and one that ends beyond |x| = 10, as a long run will."""
    ts, _, increments = models.cubic_paths(9)
    return ts, [*increments, exact.wandering_cubic_path(0)[2]]


def means_of(estimator, ts, paths):
    results = [(estimator.reset(), estimator.run(ts, path))[1] for path in paths]
    return np.array([result.mean[:, 0] for result in results]), sum(np.count_nonzero(r.status) for r in results)


def test_grid_beside_sir(side_by_side):
    ts, paths = cubic_runs()
    ours, peer = (rtfilter.load(models.cubic_sensor(), kind=kind, particles=500) for kind in ("grid", "sir"))
    work, steps = "grid, cubic sensor", len(paths) * len(ts)
    side_by_side(
        work,
        lambda: means_of(ours, ts, paths),
        steps,
        "our sir, 500 particles",
        lambda: means_of(peer, ts, paths),
        faster=1,
    )


def test_grid_beside_numpy(side_by_side):
    """The peer gets the coarsest of the spacings at which its worst path is as good as ours."""
    ts, paths = cubic_runs()
    ours = rtfilter.load(models.cubic_sensor(), kind="grid")
    means, variances = np.transpose([exact.numpy_cubic_grid(path, 0.012) for path in paths], (1, 0, 2))

    def worst_error(found):
        return np.sqrt(np.mean((found - means) ** 2 / variances, axis=1)).max()

    error = worst_error(means_of(ours, ts, paths)[0])
    spacing = next(s for s in SPACINGS if worst_error([exact.numpy_cubic_grid(p, s)[0] for p in paths]) <= error)
    side_by_side(
        f"grid, cubic sensor, within {error:.0e} std",
        lambda: means_of(ours, ts, paths),
        len(paths) * len(ts),
        f"NumPy grid, spacing {spacing}",
        lambda: exact.numpy_cubic_grid(paths[0], spacing),
        len(ts),
        faster=20,
    )


def sized_cases():
    ts, _, (cubic,) = models.cubic_paths(1)
    spiral = exact.spiral_paths(1)[2][0]
    plane = models.constant_velocity(model={"drift": 0, "diffusion": 1})
    space = models.random_walk(model={"states": ["x", "v", "a"], "drift": ["v", "a", 0], "diffusion": {"a": 1}})
    return {
        "grid, cubic sensor": ("grid", models.cubic_sensor(), ts, cubic, [128, 1280]),
        "yau_yau, cubic sensor": ("yau_yau", models.cubic_sensor(), ts[:40], cubic[:40], [192, 1920]),
        "direct, spiral sensor": ("direct", exact.spiral(), ts, spiral, [128, 1280]),
        "grid, two states": ("grid", models.constant_velocity(), ts[:8], cubic[:8], [64, 640]),
        "yau_yau, two states": ("yau_yau", models.constant_velocity(), ts[:3], cubic[:3], [64, 640]),
        "direct, two states": ("direct", plane, ts[:8], cubic[:8], [64, 640]),
        "grid, three states": ("grid", space, ts[:5], cubic[:5], [32, 72]),
    }


@pytest.mark.parametrize("case", sized_cases())
def test_ten_times_the_points(report, case):
    """Per axis, but in three states in all."""
    kind, config, ts, zs, sizes = sized_cases()[case]
    rtfilter.load(config, kind=kind)
    figures = []
    for size in sizes:
        tracemalloc.start()
        estimator = rtfilter.load(config, kind=kind, points=size)
        memory = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        seconds = []
        for _ in range(2):
            estimator.reset()
            start = time.process_time()
            assert not estimator.run(ts, zs).status.any()
            seconds.append((time.process_time() - start) / len(ts))
        figures.append(f"{size} points: {1e6 * min(seconds):,.1f} us a step, {memory / 2**20:.2f} MiB")
    report(f"{case}: {'; '.join(figures)}")


def report_errors(report, problem, config, kinds, ts, x, paths, best):
    far = np.abs(x).max(axis=1) > 10
    for kind in kinds:
        means, flagged = means_of(rtfilter.load(config, kind=kind), ts, paths)
        ours, least = np.mean((means - x) ** 2, axis=1), np.mean((best - x) ** 2, axis=1)
        ratios = ours.mean() / least.mean(), ours[far].mean() / least[far].mean()
        report(
            f"{kind}, {problem}, {len(x)} paths: error {ours.mean():.4f} +- {ours.std() / len(x) ** 0.5:.4f}, "
            f"{ratios[0]:.5f} of the exact filter's ({ratios[1]:.5f} on the {far.sum()} paths past |x| = 10); "
            f"{flagged} steps flagged"
        )
        assert np.abs(np.subtract(ratios, 1)).max() < 0.01
    return ours.mean()


def test_errors_on_the_cubic_sensor(report):
    """Too few paths pass |x| = 10 by chance, so twenty more are made to."""
    ts, x, paths = models.cubic_paths(PATHS, seed=5)
    best = oracles.exact_cubic_means(paths, spacing=0.04)
    _, far_x, far_paths = np.transpose([exact.wandering_cubic_path(seed) for seed in range(20)], (1, 0, 2))
    far_best = [exact.numpy_cubic_grid(path, 0.015, half_width=18)[0] for path in far_paths]
    x, paths, best = np.vstack([x, far_x]), np.vstack([paths, far_paths]), np.vstack([best, far_best])
    report_errors(report, "cubic sensor", models.cubic_sensor(), ["grid", "yau_yau"], ts, x, paths, best)


@pytest.mark.parametrize(("prior_variance", "printed"), [(0.1, 1.9671), (3, 2.1196), (10, 2.2753)])
def test_errors_on_the_spiral(report, prior_variance, printed):
    ts, x, paths = exact.spiral_paths(PATHS, seed=5)
    best = exact.exact_spiral_means(paths, prior_variance)
    kinds = ["grid", "direct"] if prior_variance == 0.1 else ["direct"]
    problem = f"spiral sensor from P0 = {prior_variance} (printed: {printed})"
    assert report_errors(report, problem, exact.spiral(prior_variance), kinds, ts, x, paths, best) < printed
