"""Fuzzes rtfilter's parsers with Atheris under AddressSanitizer, and reports the lines that the inputs reach.

Run it in a checkout after `make build` and `pip install atheris`. Corpora and findings stay in build/fuzz.
"""

import argparse
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from reach import native_lines

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
WORK = ROOT / "build/fuzz"
# What each target is meant to reach.
TARGETS = {
    "wire": ["io/wire/decoder.pyx", "io/wire/values.pyx", "io/wire/ids.pyx", "io/wire/unpack.pxd"],
    "batch": ["io/wire/decoder.pyx", "io/wire/unpack.pxd", "io/wire/encoder.pyx"],
    "control": [
        "rtfilter/_daemon/control/requests.py",
        "rtfilter/_daemon/control/commands.py",
        "io/daemon/control_mailbox.pyx",
    ],
    "csv": ["io/logs/csv_rows.pyx", "io/logs/decimals.pyx", "rtfilter/_logs/header.py", "rtfilter/_logs/rows.py"],
    "formula": ["rtfilter/_config/formula/"],
    "checkpoint": ["rtfilter/_daemon/checkpoint_file.py", "io/daemon/snapshots.pyx", "io/daemon/checkpoint_buffer.pyx"],
    "recording": ["rtfilter/_logs/recording/", "io/daemon/player.pyx"],
}
PARSING = ("wire", "daemon", "logs")
# These hold the memory that parsers fill, so they are sanitized too.
SANITIZED = (*PARSING, "runtime", "numerics")
FLAGS = ["-O1", "-g", "-fPIC", "-w", "-Wno-psabi", "-ffp-contract=off", f"-I{sysconfig.get_paths()['include']}"]


def build() -> None:
    """A copy of the package, with its parsing modules compiled anew from C that checks bounds and quotes its source."""
    for folder in ("cython_kernels", "io"):
        shutil.copytree(ROOT / folder, WORK / folder, dirs_exist_ok=True)
    translate = [sys.executable, str(ROOT / "setup.py"), "--version"]
    subprocess.run(translate, cwd=WORK, env=os.environ | {"RTFILTER_SANITIZE": "1"}, capture_output=True, check=True)
    shutil.copytree(
        ROOT / "rtfilter", WORK / "rtfilter", dirs_exist_ok=True, ignore=shutil.ignore_patterns("__pycache__")
    )
    subprocess.run(["cc", *FLAGS, "-c", HERE / "edges.c", "-o", WORK / "edges.o"], check=True)
    includes = [f"-I{ROOT / folder}" for folder in ("cython_kernels", "io", "rtfilter/_compiler")]
    for name in SANITIZED:
        source, compiled = WORK / f"build/cython/rtfilter/_native/{name}.c", WORK / f"{name}.o"
        traced = ["-fsanitize-coverage=trace-pc,trace-cmp", "--coverage"] * (name in PARSING)
        if not compiled.exists() or compiled.stat().st_mtime < source.stat().st_mtime:
            print(f"compiling {name}", flush=True)
            subprocess.run(
                ["cc", *FLAGS, *includes, "-fsanitize=address", *traced, "-c", source, "-o", compiled], check=True
            )
        library = WORK / f"rtfilter/_native/{name}{sysconfig.get_config_var('EXT_SUFFIX')}"
        extras = [str(WORK / "edges.o"), "--coverage"] * (name in PARSING)
        subprocess.run(["cc", "-shared", compiled, *extras, "-lm", "-o", library], check=True)


def run(target: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    atheris = importlib.util.find_spec("atheris")
    if atheris is None or atheris.origin is None:
        sys.exit("this needs Atheris: pip install atheris")
    site = Path(atheris.origin).parents[1]
    env = os.environ | {
        "LD_PRELOAD": str(site / "asan_with_fuzzer.so"),
        "ASAN_OPTIONS": "detect_leaks=0:allocator_may_return_null=1:quarantine_size_mb=64:malloc_context_size=0",
        "PYTHONMALLOC": "malloc",
        "PYTHONPATH": f"{WORK}{os.pathsep}{site}",
        "RTFILTER_CACHE": str(WORK / "cache"),
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [sys.executable, str(HERE / "driver.py"), target, str(WORK / "corpus" / target), *arguments]
    return subprocess.run(command, env=env, cwd=WORK, capture_output=True, text=True, errors="replace", check=False)


def fuzz(target: str, seconds: int) -> bool:
    limits = [f"-max_total_time={seconds}", "-timeout=60", "-max_len=8192", "-seed=1", "-print_final_stats=1"]
    done = run(target, *limits, f"-artifact_prefix={WORK}/found-{target}-")
    if done.returncode:
        print(f"{target}: FOUND SOMETHING\n{done.stdout[-4000:]}{done.stderr[-4000:]}", flush=True)
        return False
    print(f"{target}: nothing found in {int(re.findall(r'executed_units: (.*)', done.stderr)[0]):,} inputs")
    for counts in WORK.glob("*.gcda"):
        counts.unlink()
    measured = run(target, "--reach")
    if measured.returncode:
        sys.exit(measured.stderr)
    lines = json.loads(measured.stdout) | native_lines(WORK, PARSING)
    for wanted in TARGETS[target]:
        reached = [hit for path, hits in lines.items() if wanted in path for hit in hits.values()]
        print(
            f"  {wanted}: {sum(reached)} of {len(reached)} lines, {sum(reached) / max(len(reached), 1):.0%}", flush=True
        )
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TARGETS, default=TARGETS, help="parsers to fuzz")
    parser.add_argument("--seconds", type=int, default=600, help="for each")
    arguments = parser.parse_args()
    build()
    sys.exit([fuzz(target, arguments.seconds) for target in arguments.only].count(False) > 0)


if __name__ == "__main__":
    main()
