"""Counts calls of malloc and its kin in a child process, with Python's own allocator switched to malloc too."""

import ctypes
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import rtfilter
from rtfilter._api.calls import check_rows


def in_counting_process(function, *arguments):
    """The result of a module-level function of a `support` module, run where `allocations_of` works."""
    with tempfile.TemporaryDirectory() as scratch:
        library = f"{scratch}/counter.so"
        source = Path(__file__).with_name("count_allocations.c")
        subprocess.run(["cc", "-shared", "-fPIC", "-O1", source, "-o", library], check=True)
        script = "import pickle, sys; f, a = pickle.load(sys.stdin.buffer); pickle.dump(f(*a), sys.stdout.buffer)"
        done = subprocess.run(
            [sys.executable, "-c", script],
            input=pickle.dumps((function, arguments)),
            env={**os.environ, "LD_PRELOAD": library, "PYTHONMALLOC": "malloc"},
            stdout=subprocess.PIPE,
            check=True,
            timeout=300,
        )
    return pickle.loads(done.stdout)


def allocations_of(function, *arguments):
    counter = ctypes.CDLL(None).allocation_count
    counter.restype = ctypes.c_long
    before = counter()
    function(*arguments)
    return counter() - before


def step_allocations(config, ts, zs):
    """How many more allocations all rows cost than no rows: the call itself makes a few."""
    estimator = rtfilter.load(config)
    rows = check_rows(estimator._config, ts, zs, None)
    n = len(estimator.states)
    mean, cov, status = np.empty((len(ts), n)), np.empty((len(ts), n, n)), np.empty(len(ts), np.intc)
    counts = [allocations_of(estimator._run_rows, *rows, mean, cov, kept, None) for kept in [status[:0]] * 2 + [status]]
    return counts[2] - counts[1]


def allocations_by_name(configs, ts, zs):
    return {name: step_allocations(config, ts, zs) for name, config in configs.items()}
