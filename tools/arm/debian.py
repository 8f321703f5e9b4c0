"""Debian's tools and packages, for the ARM targets."""

import shutil
import subprocess
import sys
from pathlib import Path


def require(packages: dict[str, str]) -> None:
    """Ends with the command that installs what is missing. The keys are programs, the values their packages."""
    missing = {program: package for program, package in packages.items() if not shutil.which(program)}
    if missing:
        sys.exit(f"Missing: {', '.join(missing)}. On Debian or Ubuntu: sudo apt install {' '.join(missing.values())}")


def unpack(architecture: str, packages: list[str], root: Path) -> None:
    """Unpacks packages and all that they depend on. Apt keeps its lists beside `root`, and the system is untouched."""
    state = root.with_name("apt")
    for folder in ("lists", "archives"):
        (state / folder / "partial").mkdir(parents=True, exist_ok=True)
    (state / "status").touch()
    settings = {
        "APT::Architecture": architecture,
        "APT::Architectures": architecture,
        "Dir::State": state,
        "Dir::State::status": state / "status",
        "Dir::Cache": state,
        "Debug::NoLocking": 1,
    }
    apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in settings.items())]
    # One source that lacks this architecture fails the update, yet the others may have all that is needed.
    subprocess.run([*apt, "update"], check=False)
    if subprocess.run([*apt, "install", "--download-only", "--no-install-recommends", *packages]).returncode:
        sys.exit(f"Apt's sources must offer {', '.join(packages)} for {architecture}. Debian's usual ones do")
    for archive in sorted((state / "archives").glob("*.deb")):
        subprocess.run(["dpkg", "-x", archive, root], check=True)
    for link in root.rglob("*"):
        if link.is_symlink() and (target := link.readlink()).is_absolute():
            link.unlink()
            link.symlink_to(root / target.relative_to("/"))
