"""Reads a look-up table from a CSV file, as people and spreadsheets save one."""

import csv
import io
import itertools
import re
import stat
import unicodedata
from pathlib import Path
from typing import NamedTuple

from ..._errors import ConfigError
from .. import limits
from ..text import marked_encoding, with_line_feeds

_DELIMITERS = "\t;|, "
_SAMPLE_LINES = 200
_FIGURES = re.compile(r"[-+]?(?=[.,]?\d)[\d.,' ]+(e[-+]?\d+)?", re.ASCII)
_MAY_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u200b": None, "\ufeff": None, "\x1a": None})
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")


class _Line(NamedTuple):
    number: int
    cells: list[str]

    @property
    def figures(self) -> int:
        return sum(bool(_FIGURES.fullmatch(cell)) for cell in self.cells)


def read_sheet(path: Path) -> tuple[list[list[float]], list[str]]:
    """Rows of the arguments and the value, and the line that each came from."""
    text = _read_text(path)
    delimiter = _find_delimiter(text)
    lines = _split(text, delimiter)
    first = next((i for i, line in enumerate(lines) if _is_data(line)), None)
    if first is None:
        raise ConfigError("it has no rows of numbers. A table has a column for its argument and one for its value")
    margin = min(next(i for i, cell in enumerate(line.cells) if cell) for line in lines[first:])
    above, body = lines[first - 1 : first], [_Line(n, cells[margin:]) for n, cells in lines[first:]]
    top = _top_of_grid([_Line(n, cells[margin:]) for n, cells in above], body)
    mark = _find_mark([cell for line in ([top] if top else []) + body for cell in line.cells], delimiter)
    if top:
        return _unfolded(top, [line for line in body if line.number > top.number], mark)
    if first >= 2 and _is_slip(*lines[first - 2 : first + 1]):
        body.insert(0, _Line(above[0].number, above[0].cells[margin:]))
    if len(body[0].cells) > 3:
        raise ConfigError(
            f"line {body[0].number} has {len(body[0].cells)} columns. Keep the arguments and the value; "
            "or, for a grid, put the second argument's values in the top row, after a title or an empty cell"
        )
    width = max(len(line.cells) for line in body[:2])
    return [_numbers(line, width, mark) for line in body], [f"line {line.number}" for line in body]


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
    if data.startswith(_NOT_TEXT):
        raise ConfigError("this is a workbook or an archive. Save the sheet as CSV")
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        # Only titles depend on the code page, and they are not used.
        text = data.decode(marked_encoding(data) or "cp1252", errors="replace")
    text = with_line_feeds(text.translate(_SIGNS)).rstrip("\0")
    if text.count("\n") > 2 * limits.TABLE_ROWS or sum(map(text.count, _DELIMITERS[:-1])) > 6 * limits.TABLE_ROWS:
        raise ConfigError(f"it has more than the limit of {limits.TABLE_ROWS} values")
    return text


def _split(text: str, delimiter: str) -> list[_Line]:
    """The lines that hold something, without comments and without empty cells at their ends."""
    text = re.sub(r"(?m)^[ \t]*+(#|%|//).*", "", text)
    if delimiter == " ":
        text = re.sub(r"[^\S\n]+", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines = []
    try:
        for row in reader:
            cells = [_tidy(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                lines.append(_Line(reader.line_num, cells))
    except csv.Error as error:
        raise ConfigError(f"line {reader.line_num}: {error}. Is this a CSV file?") from None
    return lines


def _tidy(cell: str) -> str:
    if not cell.isascii():
        # Only wide forms are folded: a superscript two is not the digit.
        cell = "".join(unicodedata.normalize("NFKC", c) if c >= "\uff00" or c.isspace() else c for c in cell)
    return cell.strip().lower()


def _find_delimiter(text: str) -> str:
    """The first that cuts the most lines into numbers. A comma comes late, since it may be the decimal mark."""
    sample = "\n".join(itertools.islice(filter(str.strip, text.split("\n")), _SAMPLE_LINES))[:100_000]

    def score(delimiter: str) -> int:
        cut = [[cell for cell in line.cells if cell] for line in _split(sample, delimiter)]
        return sum(len(cells) > 1 and all(_is_one_number(cell) for cell in cells) for cells in cut)

    return max(_DELIMITERS, key=score)


def _is_one_number(cell: str) -> bool:
    return any(_plain(cell, mark) is not None for mark in ".,")


def _is_data(line: _Line) -> bool:
    """Above the first such line stand titles and units. A row with a slip in it must not pass for one of those."""
    cells = [cell for cell in line.cells if cell]
    starts = sum(bool(re.match(r"[-+]?[.,]?\d(?![^\W\d]{2}|/)|-?(nan|inf)$", cell)) for cell in cells)
    return bool(_FIGURES.fullmatch(cells[0])) or (starts == len(cells) > 1)


def _is_slip(titles: _Line, line: _Line, data: _Line) -> bool:
    """Whether the line between the titles and the data is a row of data whose argument is mistyped."""
    return len(titles.cells) == len(line.cells) == len(data.cells) and line.figures > titles.figures == 0


def _top_of_grid(above: list[_Line], body: list[_Line]) -> _Line | None:
    """The row of the second argument's values, whose first cell is a title or empty."""
    for line in [*above, body[0]]:
        if len(body[-1].cells) == len(line.cells) == line.figures + 1 >= 3 and not _FIGURES.fullmatch(line.cells[0]):
            return line
    return None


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
    """From the first number that cannot be a whole one with its thousands set off."""
    marked = [cell for cell in cells if ("." in cell or "," in cell) and _FIGURES.fullmatch(cell)]
    for cell in marked:
        marks = [mark for mark in ".," if _plain(cell, mark) is not None]
        if len(marks) == 1:
            return marks[0]
    usual = "," if delimiter == ";" else "."
    for cell in marked:
        if usual not in cell and _MAY_BE_GROUPED.fullmatch(cell):
            raise ConfigError(f"{cell!r} may have decimals or thousands. Save the numbers without thousands marks")
    return usual


def _plain(cell: str, mark: str) -> float | None:
    if not _FIGURES.fullmatch(cell):
        return None
    apart = ",' " if mark == "." else ".' "
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{apart}])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?", cell):
        cell = re.sub(f"[{apart}]", "", cell)
    try:
        return None if apart[0] in cell else float(cell.replace(mark, "."))
    except ValueError:
        return None


def _numbers(line: _Line, width: int, mark: str) -> list[float]:
    if len(line.cells) > width:
        raise ConfigError(f"line {line.number} has {len(line.cells)} cells, but the lines above have {width}")
    numbers = []
    for cell in line.cells + [""] * (width - len(line.cells)):
        if not cell:
            raise ConfigError(f"line {line.number} has a gap. Fill the empty cell, or remove the line")
        value = _plain(cell, mark)
        if value is None or not abs(value) < 1e300:
            kind = f"number with the decimal mark {mark!r}" if value is None and _is_one_number(cell) else "number"
            raise ConfigError(f"line {line.number}: {cell!r:.60} is not a finite {kind}")
        numbers.append(value)
    return numbers
