"""Reads a look-up table from a CSV file, as people and spreadsheets save one."""

import csv
import io
import itertools
import re
import stat
from pathlib import Path
from typing import NamedTuple

from ..._errors import ConfigError
from .. import limits
from ..cells import DELIMITERS, MAY_BE_GROUPED, NOT_TEXT, evident_mark, plain, tidy, usual_mark
from ..text import marked_encoding, with_line_feeds

_SAMPLE_LINES = 200
_FIGURES = re.compile(r"[-+]?(?=[.,]?\d)[\d.,' ]+(e[-+]?\d+)?", re.ASCII)
_INVISIBLE = str.maketrans("", "", "\u200b\ufeff\x1a")
_COMMENT = re.compile(r"^[ \t]*+(#(?![A-Z/0]++[!?]|N/A|NV\b|#++[,;\t])|%|//|```).*", re.MULTILINE)
"""A spreadsheet's errors, such as #DIV/0!, are not comments."""
_GZIP = b"\x1f\x8b"


class _Line(NamedTuple):
    number: int
    cells: list[str]

    @property
    def figures(self) -> int:
        return sum(bool(_FIGURES.fullmatch(cell)) for cell in self.cells)


def read_sheet(path: Path, name: str) -> tuple[list[list[float]], list[str]]:
    """Rows of the arguments and the value, and the line that each came from."""
    text = _read_text(path)
    delimiter = _find_delimiter(text)
    titles, body = _find_body(_split(text, delimiter))
    mark = _find_mark([cell for line in body for cell in line.cells if _FIGURES.fullmatch(cell)], delimiter)
    if titles is None and _is_top_of_grid(body[0], body[-1]):
        return _unfolded(body[0], body[1:], mark)
    width = max((i + 1 for line in body for i, cell in enumerate(line.cells) if _FIGURES.fullmatch(cell)), default=0)
    if width > 3:
        raise ConfigError(
            f"line {body[0].number} has {width} columns. Keep the arguments and the value; "
            "or, for a grid, put the second argument's values in the top row, after a title or an empty cell"
        )
    words = [re.split(r"\W", cell)[0] for cell in titles.cells[:width]] if titles else []
    if name.lower() in words[:-1] and name.lower() != words[-1]:
        raise ConfigError(
            f"the column {name!r} is not the last. Put the value after the arguments, or rename the table"
        )
    # Columns of remarks may follow.
    rows = [_numbers(_Line(number, cells[: max(width, 2)]), max(width, 2), mark) for number, cells in body]
    return rows, [f"line {line.number}" for line in body]


def _read_text(path: Path) -> str:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise ConfigError("it is not a regular file")
        with path.open("rb") as file:
            data = file.read(limits.TABLE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise ConfigError(f"cannot read the table: {cause}. Its path counts from the config's folder") from None
    if len(data) > limits.TABLE_BYTES:
        raise ConfigError(f"it is larger than the limit of {limits.TABLE_BYTES} bytes")
    if data.startswith((*NOT_TEXT, _GZIP)):
        raise ConfigError("this is a workbook or an archive. Save the sheet as CSV")
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        # Only titles depend on the code page, and they are not used.
        text = data.decode(marked_encoding(data) or "cp1252", errors="replace")
    text = with_line_feeds(text.translate(_INVISIBLE)).rstrip("\0")
    if text.count("\n") > 2 * limits.TABLE_ROWS or sum(map(text.count, DELIMITERS.strip(" "))) > 6 * limits.TABLE_ROWS:
        raise ConfigError(f"it has more than the limit of {limits.TABLE_ROWS} values")
    return text


def _split(text: str, delimiter: str) -> list[_Line]:
    """The lines that hold something, without comments and without empty cells at their ends."""
    text = _COMMENT.sub("", text)
    if delimiter == " ":
        text = re.sub(r"[^\S\n]+", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines = []
    try:
        for row in reader:
            cells = [tidy(cell).strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                lines.append(_Line(reader.line_num, cells))
    except csv.Error as error:
        raise ConfigError(f"line {reader.line_num}: {error}. Is this a CSV file?") from None
    return lines


def _find_delimiter(text: str) -> str:
    """The one that cuts the most lines into numbers. A tab wins a tie; a comma or a space may be part of a number."""
    sample = "\n".join(itertools.islice(filter(str.strip, text.split("\n")), _SAMPLE_LINES))[:100_000]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [[_is_one_number(cell) for cell in line.cells if cell] for line in _split(sample, delimiter)]
        return sum(len(row) > 1 and all(row) for row in rows), sum(sum(row) > 1 for row in rows)

    return max(DELIMITERS, key=lambda each: (score(each), each == "\t", each not in ", "))


def _is_one_number(cell: str) -> bool:
    return any(plain(cell, mark) for mark in ".,")


def _is_data(line: _Line) -> bool:
    """Above the first such line stand titles and units. A row with a slip in it must not pass for one of those."""
    cells = [cell for cell in line.cells if cell]
    starts = sum(bool(re.match(r"[-+]?[.,]?\d(?![^\W\d]{2}|/)|-?(nan|inf)$", cell)) for cell in cells)
    return bool(_FIGURES.fullmatch(cells[0])) or (starts == len(cells) > 1)


def _find_body(lines: list[_Line]) -> tuple[_Line | None, list[_Line]]:
    """The line with a title for each column, if any, and the lines of numbers. Empty columns at the left are cut."""
    first = next((i for i, line in enumerate(lines) if _is_data(line)), None)
    if first is None:
        raise ConfigError("it has no rows of numbers. A table starts with a column of arguments, then has its values")
    margin = min(next(i for i, cell in enumerate(line.cells) if cell) for line in lines[first:])
    lines = [_Line(number, cells[margin:]) for number, cells in lines]

    def has_titles(i: int) -> bool:
        return i >= 0 and len(lines[i].cells) == len(lines[-1].cells) and all(lines[i].cells) and not lines[i].figures

    if first and lines[first - 1].figures and (has_titles(first - 2) or _is_top_of_grid(lines[first - 1], lines[-1])):
        # Below titles, this is a row with a slip in its argument.
        first -= 1
    return next((lines[i] for i in (first - 2, first - 1) if has_titles(i) and has_titles(first - 1)), None), lines[
        first:
    ]


def _is_top_of_grid(line: _Line, last: _Line) -> bool:
    """It has the second argument's values, after a title or an empty cell."""
    return len(last.cells) == len(line.cells) == line.figures + 1 >= 3 and not _FIGURES.fullmatch(line.cells[0])


def _unfolded(top: _Line, body: list[_Line], mark: str) -> tuple[list[list[float]], list[str]]:
    across = _numbers(_Line(top.number, top.cells[1:]), len(top.cells) - 1, mark)
    grid = [_numbers(line, len(top.cells), mark) for line in body]
    steps = [(top, pair) for pair in itertools.pairwise(across)]
    steps += zip(body[1:], itertools.pairwise(row[0] for row in grid), strict=True)
    for line, (before, after) in steps:
        if not before < after:
            raise ConfigError(f"line {line.number}: the argument must rise, but {after:.15g} follows {before:.15g}")
    rows = [[row[0], y, value] for row in grid for y, value in zip(across, row[1:], strict=True)]
    return rows, [f"line {line.number}" for line in body for _ in across]


def _find_mark(cells: list[str], delimiter: str) -> str:
    if mark := evident_mark(cells):
        return mark
    for cell in cells:
        if usual_mark(delimiter) not in cell and MAY_BE_GROUPED.fullmatch(cell):
            raise ConfigError(f"{cell!r} may have decimals or thousands. Save the numbers without thousands marks")
    return usual_mark(delimiter)


def _numbers(line: _Line, width: int, mark: str) -> list[float]:
    if len(line.cells) > width:
        raise ConfigError(f"line {line.number} has {len(line.cells)} cells, but the lines above have {width}")
    numbers = []
    for cell in line.cells + [""] * (width - len(line.cells)):
        if not cell:
            raise ConfigError(f"line {line.number} has a gap. Fill the empty cell, or remove the line")
        value = plain(cell, mark)
        if value is None or not abs(float(value)) < 1e300:
            kind = f"number with the decimal mark {mark!r}" if value is None and _is_one_number(cell) else "number"
            raise ConfigError(f"line {line.number}: {cell!r:.60} is not a finite {kind}")
        numbers.append(float(value))
    return numbers
