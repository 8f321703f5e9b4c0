"""Builds and calls the Eigen filters of tests/benchmarks/eigen_peers.cpp."""

import ctypes
import hashlib
import subprocess
import tomllib

import numpy as np

from .files import ROOT

SOURCE = ROOT / "tests/benchmarks/eigen_peers.cpp"
HEADERS = "/usr/include/eigen3"


class _Log(ctypes.Structure):
    _fields_ = [
        ("rows", ctypes.c_long),
        *((name, ctypes.c_void_p) for name in ["t", "z", "u", "values", "means", "covs"]),
    ]


def build(folder):
    """This takes two minutes, so the library is kept in the folder."""
    library = folder / f"peers-{hashlib.sha256(SOURCE.read_bytes()).hexdigest()[:16]}.so"
    if not library.exists():
        flags = ["-std=c++17", "-O3", "-march=native", "-DNDEBUG", "-shared", "-fPIC", f"-I{HEADERS}"]
        subprocess.run(["c++", *flags, SOURCE, "-o", library], check=True)
    return ctypes.CDLL(str(library))


def run(function, values, mean_size, n, ts, zs, us=None):
    """Like `Filter.run`, it fills new arrays."""
    means, covs = np.empty((len(ts), mean_size)), np.empty((len(ts), n, n))
    arrays = (ts, zs, us, values, means, covs)
    function(ctypes.byref(_Log(len(ts), *(None if array is None else array.ctypes.data for array in arrays))))
    return means, covs


def job(config_path, log_path):
    """The peer's values for `ins` or `attitude`, and the log's times, readings and inputs."""
    config, log = tomllib.loads(config_path.read_text()), np.genfromtxt(log_path, delimiter=",", names=True)
    model, sensors = config["model"], config["sensors"].values()

    def columns(names):
        return np.column_stack([log[f"{name}_{axis}"] for name in names for axis in "xyz"])

    def variances(stds):
        return np.repeat([stds.get(state, 0) ** 2 for state in model["states"]], 3)

    values = [*variances(config["prior"]["std"]), *variances(model["diffusion"])]
    for sensor in sensors:
        (formula,) = sensor["measures"].values()
        # The field that the sensor reads is the one vector in its formula; `ins` has gravity in that place.
        field = formula.partition("[")[2].partition("]")[0]
        values += [sensor["std"] ** 2, *(map(float, field.split(",")) if field else model["parameters"]["gravity"])]
    readings = columns(name for sensor in sensors for name in sensor["measures"])
    return np.array(values), np.ascontiguousarray(log["t"]), readings, columns(model["inputs"])
