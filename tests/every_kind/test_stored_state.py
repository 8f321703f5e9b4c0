"""What an earlier release stored must go on working. The files in stored/ are never written again."""

import pickle
from pathlib import Path

import msgspec
import numpy as np
import pytest
from support.daemons import moments

import rtfilter
from rtfilter._config import read_config
from rtfilter._daemon import checkpoint_file

STORED = Path(__file__).with_name("stored")
# Each file holds the filter after the first rows. Of the others one is late, and needs the stored history.
BEFORE, AFTER = ([0.1, 0.2, 0.4], [0.5, 0.7, 0.6]), ([0.3, 0.5], [0.8, 1.0])


def tables_of(path):
    body = path.read_bytes()[len(checkpoint_file.MAGIC) + 32 :]
    return msgspec.msgpack.decode(body)["tables"] | {"timing": {"max_lag": 1, "history": 2}}


def unbroken(tables):
    estimator = rtfilter.load(tables)
    estimator.run(*BEFORE)
    return estimator.run(*AFTER)


@pytest.mark.parametrize(
    "name", [path.stem.removeprefix("format1-") for path in sorted(STORED.glob("format1-*.checkpoint"))]
)
def test_a_checkpoint_of_format_1_goes_on_as_an_unbroken_filter(name):
    path = STORED / f"format1-{name}.checkpoint"
    tables = tables_of(path)
    ((_, _, record),) = checkpoint_file.read(path, read_config(tables)).streams
    restored = rtfilter.load(tables)
    restored._streams.restore(0, record)
    result, expected = restored.run(*AFTER), unbroken(tables)
    assert not result.status.any()
    np.testing.assert_allclose(result.mean, expected.mean, rtol=1e-6)
    np.testing.assert_allclose(result.cov, expected.cov, rtol=1e-6)


def test_the_daemon_starts_from_format_1(rig):
    stored = STORED / "format1-sir.checkpoint"
    (rig.folder / "state").write_bytes(stored.read_bytes())
    daemon = rig.start(tables_of(stored), checkpoint__path=rig.folder / "state")
    last = daemon.exchange([{"t": t, "z": z, "id": "kept"} for t, z in zip(*AFTER, strict=True)])[-1]
    assert (last["seq"], moments(last)[0]) == (4, pytest.approx(unbroken(tables_of(stored)).mean[-1, 0]))


@pytest.mark.parametrize("name", ["format1-sir", "format2-ekf"])
def test_a_pickle(name):
    restored = pickle.loads((STORED / f"{name}.pickle").read_bytes())
    np.testing.assert_allclose(restored.run(*AFTER).mean, unbroken(restored._config.tables).mean, rtol=1e-6)
