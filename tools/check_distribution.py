"""Builds the sdist and a wheel from it, and runs the demo from fresh installations outside the checkout."""

import os
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def expect(condition: object, complaint: str) -> None:
    if not condition:
        sys.exit(f"check_distribution: {complaint}")


def check_contents(wheel: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    wanted = {"rtfilter/py.typed", "rtfilter/_compiler/formula_math.h"}
    wanted |= {f"rtfilter/_examples/{config.name}" for config in ROOT.glob("configs/*.toml")}
    wanted |= {f"rtfilter/_native/{stub.name}" for stub in ROOT.glob("rtfilter/_native/*.pyi")}
    expect(wanted <= names, f"the wheel lacks {sorted(wanted - names)}")


def check_installation(folder: Path, requirement: str, backend: str) -> None:
    venv.create(folder, with_pip=True)
    subprocess.run([folder / "bin/pip", "install", "--quiet", requirement], check=True)
    # Without the system's PATH there is no compiler.
    path = str(folder / "bin") + (os.pathsep + os.environ["PATH"] if backend == "native" else "")

    def run(*arguments: str, status: int = 0) -> str:
        env = {"PATH": path, "HOME": str(folder)}
        done = subprocess.run(["rtfilter", *arguments], cwd=folder, env=env, capture_output=True, text=True)
        expect(done.returncode == status, f"rtfilter {' '.join(arguments)}: {done.stdout}{done.stderr}")
        return done.stdout + done.stderr

    expect("mean squared error" in run("demo", "--seconds", "1"), "the demo gave no figures")
    run("init", "pendulum")
    expect(backend in run("check", "pendulum.toml"), f"the back end is not {backend}")
    run("simulate", "pendulum.toml", "-o", "log.csv")
    expect("[fit]" in run("fit", "pendulum.toml", "log.csv", status=2), "a missing extra is not named")
    print(f"the demo runs from {Path(requirement).name}, on the {backend} back end")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        subprocess.run(["git", "clone", "--quiet", ROOT, folder / "clone"], check=True)
        build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", scratch, str(folder / "clone")]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
        (wheel,) = folder.glob("*.whl")
        check_contents(wheel)
        check_installation(folder / "from-wheel", str(wheel), "portable")
        if "--wheel-only" not in sys.argv:
            check_installation(folder / "from-git", f"git+file://{folder}/clone", "native")


if __name__ == "__main__":
    main()
