"""Runs exported filters in single precision on an emulated Cortex-M4F, beside a dense EKF, and says what they cost.

Arguments are pairs of CONFIG and LOG. Without any it takes the jobs `attitude` and `ins` from RTFILTER_SHARED, or else
the two examples like them on simulated logs. The status is 1 unless each agrees with replay.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import debian
import dense_ekf
import numpy as np

from rtfilter import Filter
from rtfilter._config import read_config
from rtfilter._export import check, export, host, text
from rtfilter._logs import read_log
from rtfilter._logs.chunk import join
from rtfilter._types import Array

HERE = Path(__file__).resolve().parent
PROCESSOR = ["-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"]
COMPILER = ["arm-none-eabi-gcc", *PROCESSOR, "-std=c99", "-O2", "-ffp-contract=fast", "-fno-math-errno"]
LINKING = ["-nostartfiles", "-Wl,--gc-sections", "-lm"]
EMULATOR = ["qemu-system-arm", "-M", "mps2-an386", "-display", "none", "-semihosting", "-icount", "shift=5,sleep=off"]


class Run(NamedTuple):
    answers: Array
    instructions: Array
    flash: int
    state: int
    stack: int

    def __str__(self) -> str:
        costs = (self.flash, self.state, self.stack, self.instructions.mean(), self.instructions.max())
        return "".join(f"{cost:>12.0f}" for cost in costs)


def emulate(folder: Path, rows: Array) -> Run:
    """The folder has model.c and model.h."""

    def run(*command: str | Path) -> str:
        return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout

    (folder / "rows.h").write_text(text.part("rows"))
    rows.tofile(folder / "rows.bin")
    run(*COMPILER, "-ffunction-sections", "-c", "model.c")
    # The filter alone, with all that it needs of libm and libgcc.
    run(*COMPILER, "model.o", "-Wl,-e,model_step,-u,model_init,-u,model_estimate", *LINKING, "-o", "alone.elf")
    code, data = map(int, run("arm-none-eabi-size", "alone.elf").splitlines()[1].split()[:2])
    run(
        *COMPILER,
        "-I.",
        HERE / "board.c",
        "model.o",
        "-T",
        HERE / "board.ld",
        "-Wl,-e,reset",
        *LINKING,
        "-o",
        "board.elf",
    )
    run(*EMULATOR, "-kernel", "board.elf")
    *ticks, ticks_each, stack, state = np.fromfile(folder / "costs.bin")
    answers = np.fromfile(folder / "answers.bin").reshape(len(rows), -1)
    return Run(answers, np.array(ticks) / ticks_each, code + data, int(state), int(stack))


def measure(path: Path, log: Path, folder: Path) -> bool:
    config = read_config(path)
    chunk = join(list(read_log(config, log)))
    rows, replayed = host.rows_of(chunk), chunk.run(Filter(config))

    def gaps(run: Run) -> check.Gaps:
        return check.gaps_between(config, chunk.t, replayed, host.result_of(config, run.answers), is_single=True)

    export(config, is_single=True).write(folder / "exported")
    ours = emulate(folder / "exported", rows)
    report, agrees = check.report(config, gaps(ours), is_single=True)
    print(f"\n{path.name} on {log.name}\n{report}")
    print(f"{'':10}{'flash':>12}{'state':>12}{'stack':>12}{'mean step':>12}{'worst step':>12}  (bytes, instructions)")
    print(f"{'exported':10}{ours}", flush=True)
    if dense_ekf.write(config, folder / "dense"):
        peer = emulate(folder / "dense", rows)
        print(
            f"{'dense EKF':10}{peer}  {np.median(gaps(peer).mean):.2g} standard deviations from replay, at the median"
        )
        print(f"The exported filter takes {ours.instructions.sum() / peer.instructions.sum():.2f} of its instructions.")
    return agrees


def usual_cases(folder: Path) -> list[Path]:
    jobs = Path(os.environ.get("RTFILTER_SHARED") or HERE.parents[2] / "shared") / "jobs"
    if jobs.exists():
        return [jobs / f"{name}.{suffix}" for name in ("attitude", "ins") for suffix in ("toml", "csv")]
    cases = []
    for name in ("attitude", "inertial_navigator"):
        cases += [HERE.parents[1] / "configs" / f"{name}.toml", folder / f"{name}.csv"]
        subprocess.run([sys.executable, "-m", "rtfilter", "simulate", cases[-2], "-o", cases[-1]], check=True)
    return cases


def main() -> None:
    debian.require({COMPILER[0]: "gcc-arm-none-eabi libnewlib-arm-none-eabi", EMULATOR[0]: "qemu-system-arm"})
    if not Path(subprocess.check_output([*COMPILER, "-print-file-name=libm.a"], text=True).strip()).is_absolute():
        sys.exit("Missing: newlib. On Debian or Ubuntu: sudo apt install libnewlib-arm-none-eabi")
    if len(sys.argv) % 2 == 0:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        cases = list(map(Path, sys.argv[1:])) or usual_cases(Path(folder))
        agreements = [measure(path, log, Path(folder)) for path, log in zip(cases[::2], cases[1::2], strict=True)]
    sys.exit(not all(agreements))


if __name__ == "__main__":
    main()
