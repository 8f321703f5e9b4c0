"""What logs and look-up tables share: the delimiters of a CSV file, and numbers as people and spreadsheets write them.

A log's delimiter is the one under which its header has the config's names. A table need have no header, so its
delimiter is the one that cuts its lines into numbers.
"""

import re
import unicodedata
from collections.abc import Iterable

DELIMITERS = ",;\t| "
NOT_TEXT = {
    b"PK\x03\x04": "this is a workbook or a zip archive. Save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "this is an Excel workbook. Save the sheet as CSV",
    b"PAR1": "this is a Parquet file. Save the table as CSV",
}
OTHER_MARK = {".": ",", ",": "."}
MAY_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""It has either three decimals or its thousands set off."""
MARKED = re.compile(r"[-+]?(?=[.,]?\d)[\d' ]*[.,][\d.,]*(e[-+]?\d+)?")

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})


def tidy(cell: str) -> str:
    """The form that the patterns and functions here expect."""
    if not cell.isascii():
        # Only wide forms are folded: a superscript two is not the digit.
        cell = "".join(unicodedata.normalize("NFKC", c) if c >= "\uff00" or c.isspace() else c for c in cell)
    return cell.translate(_SIGNS).lower()


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, from the first number that cannot be a whole number with its thousands set off."""
    for cell in cells:
        if MARKED.fullmatch(cell) and not MAY_BE_GROUPED.fullmatch(cell):
            last = cell[max(cell.rfind("."), cell.rfind(","))]
            return last if cell.count(last) == 1 else OTHER_MARK[last]
    return None


def usual_mark(delimiter: str) -> str:
    return "," if delimiter == ";" else "."


def plain(cell: str, mark: str) -> str | None:
    """The cell as float() takes it; None if it is no number with this decimal mark."""
    other = OTHER_MARK[mark]
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{other}' ])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?", cell):
        cell = re.sub(f"[{other}' ]", "", cell)
    number = cell.replace(mark, ".")
    return number if other not in cell and _PLAIN.fullmatch(number) else None
