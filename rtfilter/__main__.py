"""The command line's entry point: a wrong input ends in a message and status 2."""

import os
import sys

from ._errors import InputError


def main() -> None:
    from ._cli import app

    try:
        app(prog_name="rtfilter")
    except InputError as error:
        print(f"rtfilter: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # Python flushes at exit, which would complain of the same pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        print(f"rtfilter: {error}", file=sys.stderr)
        sys.exit(1)


if __name__ == "__main__":
    main()
