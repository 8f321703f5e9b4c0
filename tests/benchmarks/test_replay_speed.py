"""Whole processes, from file to file."""

import csv
import itertools
import re
import subprocess
import sys

import numpy as np
import pytest
import tomlkit
from filterpy.kalman import KalmanFilter
from support import models
from support.files import cli

from rtfilter._native.logs import format_rows

ROWS = 10**6
PEER_ROWS = 30_000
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


def filterpy_script(log_path, out_path):
    peer = KalmanFilter(4, 2)
    peer.x, peer.F, peer.H = np.zeros(4), models.TRACKER_F, models.TRACKER_H
    peer.Q = models.TRACKER_G @ models.TRACKER_G.T
    with log_path.open(newline="") as log, out_path.open("w", newline="") as out:
        writer = csv.writer(out)
        writer.writerow(["t", "x", "y", "vx", "vy", "x_std", "y_std", "vx_std", "vy_std", "status"])
        for t, east, north in itertools.islice(csv.reader(log), 1, 1 + PEER_ROWS):
            peer.predict()
            peer.update(np.array([float(east), float(north)]))
            writer.writerow([t, *peer.x.tolist(), *np.sqrt(peer.P.diagonal()).tolist(), 0])


def test_replay_beside_csv_and_filterpy(side_by_side, folder):
    """Our whole process on all rows, start-up included, beside the script's loop alone on the first of them."""
    write_log(folder / "log.csv", ROWS)
    side_by_side(
        "replay of 10^6 rows, file to file",
        lambda: cli("replay", "tracker.toml", "log.csv", "-o", "ours.csv", cwd=folder),
        ROWS,
        "csv and filterpy",
        lambda: filterpy_script(folder / "log.csv", folder / "theirs.csv"),
        PEER_ROWS,
        faster=20,
        rounds=5,
    )
    both = [
        np.loadtxt(folder / f"{who}.csv", delimiter=",", skiprows=1, max_rows=PEER_ROWS) for who in ("ours", "theirs")
    ]
    np.testing.assert_allclose(*both, atol=1e-9)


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
