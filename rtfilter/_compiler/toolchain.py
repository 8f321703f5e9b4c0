"""Finds the host's C compiler and runs it."""

import contextlib
import math
import os
import resource
import shlex
import shutil
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

_BUILD_SECONDS = 300


class BuildError(Exception):
    """This host cannot build or load the model."""


class OutOfPatienceError(BuildError):
    """Nothing is wrong, but the caller would not wait."""


class Compiler(NamedTuple):
    command: list[str]
    identity: tuple[str, int, int]
    """The executable's real path, size and time of change. Asking for its version would slow every start."""


class Patience(NamedTuple):
    seconds: float
    """The processor time of this process and its children at which compiling stops."""
    memory: int


patience: Patience | None = None
"""Only a process without threads may set it."""


def processor_seconds() -> float:
    return sum(os.times()[:4])


def find() -> Compiler:
    chosen = os.environ.get("CC", "").strip()
    try:
        commands = [shlex.split(chosen)] if chosen else [["cc"], ["gcc"], ["clang"]]
    except ValueError as error:
        raise BuildError(f"no C compiler was found: the variable CC cannot be read ({error})") from None
    for command in commands:
        if path := shutil.which(command[0]):
            status = Path(path).stat()
            return Compiler(command, (os.path.realpath(path), status.st_size, status.st_mtime_ns))
    raise BuildError("no C compiler was found" + (f": the variable CC is {chosen!r:.100}" if chosen else ""))


def build(compiler: Compiler, source: str, flags: Sequence[str], library: Path) -> None:
    """Uses the library's folder for its other files."""
    program, text, messages = compiler.command[0], library.with_suffix(".c"), library.with_suffix(".txt")
    text.write_text(source)
    left = patience.seconds - processor_seconds() if patience else math.inf
    impatient = OutOfPatienceError("compiling takes more than this command allows it; other commands compile it")
    if left <= 0:
        raise impatient

    def limit() -> None:
        assert patience is not None
        for kind, most in ((resource.RLIMIT_CPU, math.ceil(left)), (resource.RLIMIT_DATA, patience.memory)):
            with contextlib.suppress(ValueError):
                resource.setrlimit(kind, (most, most))

    with messages.open("w+", errors="replace") as complaints:
        process = subprocess.Popen(
            [*compiler.command, *flags, str(text), "-o", str(library), "-lm"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=complaints,
            process_group=0,
            preexec_fn=limit if patience else None,
        )
        try:
            status = process.wait(_BUILD_SECONDS)
        except subprocess.TimeoutExpired:
            raise BuildError(f"{program} took longer than the limit of {_BUILD_SECONDS} s") from None
        finally:
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        complaints.seek(0)
        said = " ".join(complaints.read(300).split()).rstrip(".")
    if status and patience and (processor_seconds() >= patience.seconds or "memory" in said):
        raise impatient
    if status:
        raise BuildError(f"{program} failed: {said or f'its exit status was {status}'}")
    if not library.exists():
        raise BuildError(f"{program} is not a C compiler: it built nothing. Check the variable CC")
