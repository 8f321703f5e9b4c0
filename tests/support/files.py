"""Where the tests find configs and outside data, and how they run the command line."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
CONFIGS = ROOT / "configs"
SHARED = Path(os.environ.get("RTFILTER_SHARED") or ROOT.parent / "shared")
COMMAND = [sys.executable, "-m", "rtfilter"]


def shared(name):
    """A reference stream or a recording. They are not part of the repository."""
    if not (SHARED / name).exists():
        pytest.skip(f"needs {name}, which is not distributed; set RTFILTER_SHARED to its folder")
    return SHARED / name


def read_table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def cli(*arguments, expect=0, timeout=120, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options)
    assert done.returncode == expect, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done
