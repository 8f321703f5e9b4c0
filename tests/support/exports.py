"""Builds exported filters, and sets them beside the package's."""

import numpy as np

import rtfilter
from rtfilter._config import Config, read_config
from rtfilter._export import check, export
from rtfilter._export.host import HostFilter, rows_of
from rtfilter._logs import Chunk, read_log
from rtfilter._logs.chunk import join
from rtfilter._trials.simulation import Simulator, natural_step

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
PORTABLE = {"filter.backend": "portable"}


def opened(config, overrides=None):
    return config if isinstance(config, Config) else read_config(config, PORTABLE | (overrides or {}))


def logged(config, path):
    return join(list(read_log(config, path)))


def simulated(config, steps=200, dt=None):
    path = Simulator(config).path(steps, 0, dt or natural_step(config))
    u, given = (part if part is not None and part.size else None for part in (path.u, path.given))
    return Chunk(path.t.copy(), None, path.z.copy(), u, path.truth, given)


def typed(t, z, u=None):
    t = np.array(t, float)
    return Chunk(t, None, np.array(z, float).reshape(len(t), -1), u, np.empty((len(t), 0)))


def built(config, is_single=False):
    return HostFilter(export(config, "model", is_single), [*STRICT, *["-Wdouble-promotion"] * is_single])


def assert_like_replay(config, chunk, limit=1e-3, is_single=False, first=0):
    """Means, covariances, outputs, modes and statuses. Returns the exported filter's result."""
    ours, theirs = built(config, is_single).run(rows_of(chunk)), chunk.run(rtfilter.Filter(config))
    np.testing.assert_array_equal(ours.status, theirs.status)
    gaps = check.gaps_between(config, chunk.t, theirs, ours, is_single)
    assert gaps.mean[first:].max() <= limit
    assert gaps.std[first:].max() <= limit
    stds = np.sqrt(np.einsum("kii->ki", theirs.cov))
    assert (np.abs(ours.cov - theirs.cov) <= 2 * limit * stds[:, :, None] * stds[:, None] + 1e-200)[first:].all()
    if theirs.outputs is not None:
        for own, other in ((ours.outputs, theirs.outputs), (ours.output_stds, theirs.output_stds)):
            assert (np.abs(own - other) <= limit * theirs.output_stds + 1e-12)[first:].all()
    if theirs.modes is not None:
        np.testing.assert_allclose(ours.modes[first:], theirs.modes[first:], atol=limit)
    return ours
