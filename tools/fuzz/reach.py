"""Which lines have run. Each function gives, by file and by line of code, whether it has."""

import collections
import inspect
import json
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

Lines = dict[str, dict[int, bool]]

# Cython quotes each statement before its code, and marks the line. Declarations are quoted for their wrappers.
_QUOTE = re.compile(r'\s*/\* "([^"]+\.p[xy][dx])":(\d+)$')
_NOT_A_STATEMENT = re.compile(r" \* (\s*(def |cp?def .*:|@|class )|\S).*# <<<")


def native_lines(folder: Path, modules: Sequence[str]) -> Lines:
    """From gcov's counts for Cython's C."""
    found: Lines = collections.defaultdict(dict)
    for module in modules:
        report = subprocess.run(["gcov", "-j", "-t", f"{module}.o"], cwd=folder, capture_output=True, check=True).stdout
        file = next(file for file in json.loads(report)["files"] if file["file"].endswith(f"/{module}.c"))
        counts = {line["line_number"]: line["count"] for line in file["lines"]}
        place = None
        for number, text in enumerate(Path(file["file"]).read_text().splitlines(), 1):
            if quote := _QUOTE.match(text):
                place = quote[1], int(quote[2])
            elif _NOT_A_STATEMENT.match(text) or text.startswith("}"):
                place = None
            elif place and number in counts:
                found[place[0]][place[1]] = found[place[0]].get(place[1], False) or counts[number] > 0
    return found


def python_lines(work: Callable[[], None]) -> Lines:
    """Of rtfilter's functions, while this runs."""
    reached: dict[str, set[int]] = collections.defaultdict(set)

    def trace(frame: FrameType, event: str, argument: object) -> Any:
        if "/rtfilter/" not in frame.f_code.co_filename:
            return None
        reached[frame.f_code.co_filename].add(frame.f_lineno)
        return trace

    threading.settrace(trace)
    sys.settrace(trace)
    work()
    sys.settrace(None)
    return {
        path: {line: line in lines for line in _function_lines(compile(Path(path).read_text(), path, "exec"))}
        for path, lines in list(reached.items())
    }


def _function_lines(code: CodeType) -> Iterator[int]:
    if code.co_flags & inspect.CO_OPTIMIZED:
        yield from (line for _, _, line in code.co_lines() if line and line != code.co_firstlineno)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _function_lines(inner)
