"""The closures' errors, which docs/moment-filters.md gives, and their times."""

import functools
import time

import numpy as np
import pytest
from support import models
from support.allocations import in_counting_process, step_allocations
from support.closure_problems import PROBLEMS, excess, mixture, run_paths, squared_error

import rtfilter
from rtfilter import Status

TRUNCATIONS = (2, 4, 6, 8, 12)
PATHS = 40


@functools.cache
def solved(name):
    """Times, truths, readings and the exact means: on a lattice for one state, else by 20,000 particles."""
    problem = PROBLEMS[name]
    ts, truths, zs = problem.paths(PATHS)
    if len(problem.states) == 1:
        return ts, truths, zs, problem.exact_means(zs, 900 if "sharp" in name else 300)
    return ts, truths, zs, run_paths(rtfilter.load(problem.config, kind="sir", particles=20_000), ts, zs)[0]


def measured(name, estimator):
    """The excess, and the processor time a step in microseconds."""
    ts, truths, zs, exact = solved(name)
    begun = time.thread_time()
    means, statuses = run_paths(estimator, ts, zs)
    return excess(means, exact, truths), 1e6 * (time.thread_time() - begun) / statuses.size


@pytest.mark.parametrize("name", PROBLEMS)
def test_excess_of_each_closure(report, name):
    config = PROBLEMS[name].config
    filters = {"ukf": rtfilter.load(config, kind="ukf")}
    filters |= {f"recursive {n}": rtfilter.load(config, kind="moment", truncation={"x": n}) for n in (2, 4)}
    filters |= {f"mixture {n}": mixture(config, n, backend="native") for n in TRUNCATIONS}
    figures = ("{} {:.2g} in {:.3g} us".format(label, *measured(name, each)) for label, each in filters.items())
    report(f"excess, {name}: {'; '.join(figures)}")


@pytest.mark.parametrize("name", ["well, increments of a square", "well, mild samples", "Duffing"])
def test_time_beside_particles_of_equal_excess(report, name):
    """The particle filter's excess falls as 1 / particles, and its time is interpolated or extended in proportion."""
    config, counts = PROBLEMS[name].config, (50, 200, 1000, 4000)
    runs = [measured(name, rtfilter.load(config, kind="sir", particles=count, seed=1)) for count in counts]
    excesses, times = np.log(runs).T
    for truncation in TRUNCATIONS[1:]:
        ours, micros = measured(name, mixture(config, truncation, backend="native"))
        beyond = max(np.exp(excesses[-1]) / ours, 1)
        count, theirs = (beyond * np.exp(np.interp(-np.log(ours), -excesses, y)) for y in (np.log(counts), times))
        report(
            f"{name}, mixture {truncation}: excess {ours:.2g} in {micros:.3g} us; "
            f"sir needs about {count:,.0f} particles and {theirs:.3g} us{' (extended)' * bool(beyond > 1)}"
        )


def test_duffing_beside_the_gaussian_sum(side_by_side):
    problem = PROBLEMS["Duffing"]
    ts, _, zs = problem.paths(5)
    ours, peer = mixture(problem.config, 8, backend="native"), rtfilter.load(problem.config, kind="gaussian_sum")
    runs = [functools.partial(run_paths, each, ts, zs) for each in (ours, peer)]
    side_by_side("mixture closure [8, 2], Duffing", runs[0], zs.size, "gaussian_sum", runs[1], faster=4)


@pytest.mark.parametrize("name", ["Duffing", "pendulum", "well, increments of a square", "well, mild samples"])
def test_no_runaway_in_a_thousand_paths(report, name):
    problem, errors, figures = PROBLEMS[name], {}, []
    ts, truths, zs = problem.paths(1000, seed=1)
    for kind in ("ekf", "ukf", "moment", "bilinear"):
        means, statuses = run_paths(rtfilter.load(problem.config, kind=kind), ts, zs)
        errors[kind] = squared_error(means, truths)
        figures.append(f"{kind} {errors[kind]:.3g} ({np.mean(statuses & Status.REPAIRED != 0):.0%} repaired)")
    report(f"error, {name}: {'; '.join(figures)}")
    assert max(errors["moment"], errors["bilinear"]) < 2 * max(errors["ekf"], errors["ukf"])


def test_a_million_steps_stay_on_track(report):
    ts, (truth,), (dy,) = models.cubic_paths(1, steps=10**6)
    result = mixture(models.cubic_sensor(), 8, backend="native").run(ts, dy)
    worst = ((result.mean[:, 0] - truth) ** 2).reshape(100, -1).mean(axis=1).max()
    assert not result.status.any()
    assert worst < 0.4
    config = models.cubic_sensor(filter={"closure": "mixture", "truncation": 8})
    assert in_counting_process(step_allocations, config, ts, dy) == 0
    report(f"mixture 8, 10^6 steps out to |x| = {abs(truth).max():.0f}: error at most {worst:.3f} in any hundredth")
