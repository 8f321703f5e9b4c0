"""Builds the sdist and a wheel from it, and runs the demo from fresh installations outside the checkout."""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def expect(condition: object, complaint: str) -> None:
    if not condition:
        sys.exit(f"check_distribution: {complaint}")


def check_sources(sdist: Path) -> None:
    with tarfile.open(sdist) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    listing = ["git", "ls-files", "setup.py", "pyproject.toml", "rtfilter", "cython_kernels", "io", "configs"]
    wanted = set(subprocess.check_output(listing, cwd=ROOT, text=True).splitlines())
    expect(wanted <= names, f"the sdist lacks {sorted(wanted - names)}")


def check_contents(wheel: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    wanted = {"rtfilter/py.typed", *(str(header.relative_to(ROOT)) for header in ROOT.glob("rtfilter/**/*.h"))}
    wanted |= {f"rtfilter/_examples/{config.name}" for config in ROOT.glob("configs/*")}
    wanted |= {f"rtfilter/_native/{stub.name}" for stub in ROOT.glob("rtfilter/_native/*.pyi")}
    expect(wanted <= names, f"the wheel lacks {sorted(wanted - names)}")


def check_installation(folder: Path, requirement: str, backend: str) -> None:
    venv.create(folder, with_pip=True)
    subprocess.run([folder / "bin/pip", "install", "--quiet", "--no-compile", requirement], check=True)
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="pack this checkout's compiled modules; skip the git URL")
    quick = parser.parse_args().quick
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        subprocess.run(["git", "clone", "--quiet", ROOT, folder / "clone"], check=True)
        source = ["--sdist", "--wheel", str(ROOT)] if quick else [str(folder / "clone")]
        build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", scratch, *source]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
        (sdist,), (wheel,) = folder.glob("*.tar.gz"), folder.glob("*.whl")
        check_sources(sdist)
        check_contents(wheel)
        check_installation(folder / "from-wheel", str(wheel), "portable")
        if not quick:
            check_installation(folder / "from-git", f"git+file://{folder}/clone", "native")


if __name__ == "__main__":
    main()
