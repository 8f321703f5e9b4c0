"""Whole processes, from file to file."""

import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tomlkit
from support import models
from support.files import cli

from rtfilter._native.csv_rows import format_rows

ROWS = 10**6
# Linux hands a parent's peak memory down to its child, so the child reports its own.
WITH_PEAK = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read())); "
WITH_PEAK += "from rtfilter.__main__ import main; main()"


def write_log(path, rows):
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        file.write(b"t,east,north\n")
        for first in range(0, rows, 10**5):
            t = (first + 1 + np.arange(10**5)) / round(1 / models.TRACKER_PERIOD)
            file.write(format_rows(t, 100 * np.sin(t[:, None] / [50, 70]) + rng.standard_normal((10**5, 2))))


@pytest.fixture
def folder(tmp_path):
    """With a config whose code is in the cache."""
    (tmp_path / "tracker.toml").write_text(tomlkit.dumps(models.discrete_tracker()))
    cli("replay", tmp_path / "tracker.toml", "-", input="t,east,north\n1,0,0\n")
    yield tmp_path
    for table in tmp_path.glob("*.csv"):
        table.unlink()


def test_replay_beside_csv_and_filterpy(benchmark, report, folder):
    write_log(folder / "log.csv", ROWS)
    start = time.perf_counter()
    script = Path(__file__).with_name("filterpy_replay.py")
    subprocess.run([sys.executable, script, "log.csv", "theirs.csv"], cwd=folder, check=True)
    theirs = time.perf_counter() - start
    benchmark.pedantic(lambda: cli("replay", "tracker.toml", "log.csv", "-o", "ours.csv", cwd=folder), rounds=5)
    ends = [np.loadtxt(folder / name, delimiter=",", skiprows=ROWS - 99) for name in ("ours.csv", "theirs.csv")]
    np.testing.assert_allclose(*ends, atol=1e-9)
    ours = benchmark.stats.stats.median
    report(
        f"replay, 10^6 rows, file to file: {ours:.2f} s; csv and filterpy: {theirs:.1f} s; "
        f"{theirs / ours:.3g} times faster (target 20 times faster: {'met' if theirs / ours >= 20 else 'MISSED'})"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_replay_memory(report, folder):
    peaks = []
    for rows in (ROWS, 10 * ROWS):
        write_log(folder / "log.csv", rows)
        command = [sys.executable, "-c", WITH_PEAK, "replay", "tracker.toml", "log.csv", "-o", "/dev/null"]
        printed = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout
        assert printed.startswith(f"{rows} rows")
        peaks.append(int(re.search(r"VmHWM:\s*(\d+)", printed)[1]) / 1024)
    ratio = peaks[1] / peaks[0]
    report(
        f"replay, peak memory: {peaks[0]:.1f} MB for 10^6 rows, {peaks[1]:.1f} MB for 10^7; {ratio:.3f} times "
        f"(target at most 1.2: {'met' if ratio <= 1.2 else 'MISSED'})"
    )
