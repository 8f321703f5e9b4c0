"""Cross-builds the package for aarch64, and runs the kernels' tests and a daemon under qemu-user.

Arguments replace the usual choice of tests, and go to pytest. Everything is kept in build/aarch64.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import debian

REPOSITORY = Path(__file__).resolve().parents[2]
WORK = REPOSITORY / "build" / "aarch64"
ROOT, SITE, CHECKOUT = WORK / "root", WORK / "site", WORK / "checkout"
COMPILER = "aarch64-linux-gnu-gcc"
TEST_PACKAGES = ["filterpy", "hypothesis", "pytest", "scipy", "tomlkit"]
# Emulation is slow, so these are quick tests that between them run every kernel.
TESTS = [
    "tests/kernels/numerics",
    "tests/kernels/gaussian/test_linear_models.py::test_every_size_is_exact_and_the_same_without_avx2",
    "tests/kernels/moments/test_cubic_sensor.py::test_the_equations_hold_for_any_q_and_r",
    "tests/kernels/particles/test_particles.py::test_a_seed_gives_the_same_bits_on_every_path",
    "tests/kernels/wrappers/test_rotations.py::test_a_plain_multiplicative_filter_agrees",
    "tests/kernels/wrappers/test_bounds.py::test_a_bound_takes_a_correlated_rotation_along",
    "tests/kernels/wrappers/test_modes.py::test_a_vague_prior",
    "tests/kernels/runtime/test_sensors.py",
    "tests/every_kind/test_hard_cases.py::test_process_noise_reaches_the_update",
    "tests/daemon/test_serving.py::test_an_estimate_has_the_documented_keys",
]


def fetch() -> str:
    """Debian's Python and the wheels for it. Returns its version."""
    if not (ROOT / "complete").exists():
        debian.unpack("arm64", ["python3-minimal", "libpython3-dev", "libstdc++6"], ROOT)
        (ROOT / "complete").touch()
    version = (ROOT / "usr/bin/python3").resolve().name.removeprefix("python")
    if not SITE.exists():
        needed = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]["dependencies"]
        pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
        # FilterPy is pure Python, but is published only as source.
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", WORK / "wheels", "filterpy"], check=True)
        platforms = [f"--platform=manylinux{tag}_aarch64" for tag in ("2014", "_2_27", "_2_28")]
        target = [f"--python-version={version}", *platforms, "--only-binary=:all:", f"--target={SITE}"]
        wheels = ["--no-compile", f"--find-links={WORK / 'wheels'}", *needed, *TEST_PACKAGES]
        subprocess.run([*pip, "install", *target, *wheels], check=True)
    return version


def build(version: str) -> None:
    """In a copy, so that the usual build stays."""
    listed = subprocess.check_output(["git", "ls-files"], cwd=REPOSITORY, text=True)
    for name in listed.splitlines():
        source, copy = REPOSITORY / name, CHECKOUT / name
        if source.exists() and not (copy.exists() and copy.read_bytes() == source.read_bytes()):
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, copy)
    cross = {
        "CC": COMPILER,
        "LDSHARED": f"{COMPILER} -shared",
        "CFLAGS": shlex.join(["-DNDEBUG", f"-I{ROOT}/usr/include/python{version}", f"-idirafter{ROOT}/usr/include"]),
        "SETUPTOOLS_EXT_SUFFIX": f".cpython-{version.replace('.', '')}-aarch64-linux-gnu.so",
    }
    command = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    subprocess.run(command, cwd=CHECKOUT, env=os.environ | cross, check=True)


def count_neon() -> int:
    """Arithmetic on pairs of doubles in the module that holds the vector code."""
    (module,) = CHECKOUT.glob("rtfilter/_native/numerics.*.so")
    listing = subprocess.check_output(["aarch64-linux-gnu-objdump", "-d", module], text=True)
    return len(re.findall(r"\bf(?:add|sub|mul|div)\s+v\d+\.2d", listing))


def emulated_python() -> Path:
    """A script that Python takes for its own executable, so that the processes that tests start are emulated too."""
    script = WORK / "python"
    settings = shlex.join([f"PYTHONHOME={ROOT}/usr", "PYTHONDONTWRITEBYTECODE="])
    emulator = shlex.join(["qemu-aarch64", "-cpu", "cortex-a72", "-L", str(ROOT), "-0", str(script)])
    script.write_text(f'#!/bin/sh\nexec env {settings} {emulator} {shlex.quote(f"{ROOT}/usr/bin/python3")} "$@"\n')
    script.chmod(0o755)
    packages = ROOT / "usr/lib/python3/dist-packages"
    packages.mkdir(parents=True, exist_ok=True)
    (packages / "wheels.pth").write_text(f"{SITE}\n")
    return script


def cross_compiler() -> Path:
    """A folder whose `cc` builds for aarch64, for the models that the tests compile."""
    link = WORK / "bin" / "cc"
    link.parent.mkdir(exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(shutil.which(COMPILER) or COMPILER)
    return link.parent


def main() -> None:
    debian.require({COMPILER: "gcc-aarch64-linux-gnu", "qemu-aarch64": "qemu-user", "apt-get": "apt", "git": "git"})
    build(fetch())
    if not (neon := count_neon()):
        sys.exit("The vector code was built without NEON")
    print(f"The vector code has {neon} NEON instructions of arithmetic.", flush=True)
    environment = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "CC")}
    environment["PATH"] = f"{cross_compiler()}{os.pathsep}{environment['PATH']}"
    tests = [str(emulated_python()), "-m", "pytest", "-q", *(sys.argv[1:] or TESTS)]
    sys.exit(subprocess.run(tests, cwd=CHECKOUT, env=environment).returncode)


if __name__ == "__main__":
    main()
