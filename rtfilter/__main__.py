"""The command line's entry point: a wrong input ends in a message and status 2."""

import gc
import os
import sys

from ._config import read_config
from ._config.source import parse_assignment
from ._errors import InputError


def main() -> None:
    # Imports and derivation make many objects and little garbage. Python's usual pace costs a tenth of their time.
    gc.freeze()
    gc.set_threshold(20_000)
    try:
        if not _run_daemon_directly(sys.argv[1:]):
            from ._cli import app

            app(prog_name="rtfilter")
    except InputError as error:
        print(f"rtfilter: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        # Python flushes at exit, which would complain of the same pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        print(f"rtfilter: {error}", file=sys.stderr)
        sys.exit(1)


def _run_daemon_directly(arguments: list[str]) -> bool:
    """Typer would add half to the daemon's start-up time. Anything but a plain `run` is left to it."""
    if arguments[:1] != ["run"]:
        return False
    paths, assignments, words = [], [], iter(arguments[1:])
    for word in words:
        if word == "--set" or word.startswith("--set="):
            assignments.append(next(words, "") if word == "--set" else word.removeprefix("--set="))
        else:
            paths.append(word)
    if len(paths) != 1 or paths[0].startswith("-"):
        return False
    from ._daemon import serve

    overrides = dict(map(parse_assignment, assignments))
    serve(read_config(paths[0], overrides), overrides)
    return True


if __name__ == "__main__":
    main()
