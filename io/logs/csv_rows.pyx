"""The plain rows of a log, read and written fast. rtfilter._logs judges every row that is not plain."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.math cimport NAN, fabs, isfinite, isnan
from libc.stdint cimport INT64_MAX, int64_t, uint64_t
from libc.string cimport memchr

from ..core.rules cimport LARGEST_STAMP
from ..numerics.memory cimport Arena, address
from .decimals cimport (
    LONGEST_NUMBER,
    Decimal,
    read_decimal,
    to_double,
    write_double,
    write_integer,
    write_nanoseconds_as_seconds,
)

import numpy as np

cdef enum:
    LONGEST_QUOTE = 65536
    TIME = 0

cdef struct Cell:
    const char* start
    const char* stop
    bint is_last
    bint open_quote     # more text might close it


cdef inline bint is_blank(char letter, char delimiter) noexcept nogil:
    return letter == c' ' or letter == c'\t' and delimiter != c'\t'


cdef inline bint ends_cell(char letter, char delimiter) noexcept nogil:
    return letter == delimiter or letter == c'\n' or letter == c'\t' and delimiter == c' '


cdef inline const char* next_cell(const char* at, const char* end, char delimiter, Cell* cell) noexcept nogil:
    """Returns where the next cell or row starts. The text ends in a line feed. A space stands for any run of blanks."""
    while is_blank(at[0], delimiter):
        at += 1
    cell.open_quote = False
    cdef const char* after = close_quote(at, end, delimiter, cell) if at[0] == c'"' else NULL
    if after == NULL:
        cell.start = after = at
        while not ends_cell(after[0], delimiter):
            after += 1
        cell.stop = after
    while cell.start < cell.stop and is_blank((cell.stop - 1)[0], delimiter):
        cell.stop -= 1
    while is_blank(after[0], delimiter):
        after += 1
    cell.is_last = after[0] == c'\n'
    return after + (cell.is_last or delimiter != c' ')


cdef const char* close_quote(const char* at, const char* end, char delimiter, Cell* cell) noexcept nogil:
    """NULL for a stray quote, which is then an ordinary letter and swallows no rows."""
    cdef const char* limit = at + min(end - at, <Py_ssize_t>LONGEST_QUOTE)
    cell.start = at = at + 1
    while True:
        at = <const char*>memchr(at, c'"', limit - at) if at < limit else NULL
        if at == NULL:
            cell.open_quote = limit == end
            return NULL
        if at[1] != c'"':
            break
        at += 2
    cell.stop, at = at, at + 1
    while delimiter != c' ' and is_blank(at[0], delimiter):
        at += 1
    return at if ends_cell(at[0], delimiter) else NULL


def split(bytes row not None, char delimiter):
    """The cells of the first row, without their quotes."""
    row += b"\n"
    cdef const char* at = row
    cdef const char* end = at + len(row)
    cdef Cell cell = Cell(NULL, NULL, False, False)
    cells = []
    while not cell.is_last:
        at = next_cell(at, end, delimiter, &cell)
        cells.append(cell.start[:cell.stop - cell.start].replace(b'""', b'"'))
    return cells


@cython.final
cdef class Scanner:
    cdef public char mark           # 0 until the log has shown its decimal mark
    cdef public int ns_exponent     # one unit of time is 10^this nanoseconds; negative to read stamps as doubles
    cdef public bint started        # until set, every row goes to the judge
    cdef public object read_date    # bytes to nanoseconds or None; set if stamps are dates
    cdef public set missing
    cdef readonly Py_ssize_t line
    cdef char delimiter
    cdef int columns, width
    cdef const int* targets
    cdef Arena arena

    def __init__(self, char delimiter, targets, int width, Py_ssize_t line):
        """`targets` gives each of the log's columns its place among the `width` values of a row, or -1."""
        self.arena, self.missing, self.ns_exponent = Arena(), set(), -1
        self.delimiter, self.columns, self.width, self.line = delimiter, len(targets), width, line
        self.targets = self.arena.copy_ints(targets)

    def scan(self, bytes text not None, Py_ssize_t offset, Py_ssize_t most, bint is_final, judge):
        """Up to `most` rows as values, exact stamps and line numbers, and the offset reached.

        judge(row) returns the values and the exact stamp of a row that is not plain, or None to skip it.
        """
        if not text.endswith(b"\n") or not 0 <= offset <= len(text):
            raise ValueError("expected whole lines")
        values, stamps = np.full((most, self.width), np.nan), np.zeros(most, np.int64)
        lines = np.empty(most, np.int64)
        cdef int64_t* line = <int64_t*>address(lines)
        cdef double* row = <double*>address(values)
        cdef int64_t* ns = <int64_t*>address(stamps)
        cdef const char* end = <const char*>text + len(text)
        cdef const char* at = <const char*>text + offset
        cdef const char* start
        cdef Py_ssize_t count = 0, column
        cdef bint plain, has_quotes = b'"' in text
        cdef Cell cell
        while at < end and count < most:
            start, column, cell.is_last, line[count] = at, 0, False, self.line
            plain = self.started and not may_be_comment(at[0])
            while not cell.is_last:
                at = next_cell(at, end, self.delimiter, &cell)
                if cell.open_quote and not is_final:
                    return values[:count], stamps[:count], lines[:count], start - <const char*>text
                if column >= self.columns:
                    plain = plain and cell.start == cell.stop
                elif plain and self.targets[column] == TIME:
                    plain = self.read_stamp(&cell, row, ns + count)
                elif plain and self.targets[column] > TIME:
                    plain = self.read_value(&cell, row + self.targets[column])
                column += 1
            if plain and column >= self.columns:
                count, row = count + 1, row + self.width
            elif (judged := judge(start[:at - 1 - start])) is not None:
                values[count], stamps[count] = judged
                count, row = count + 1, row + self.width
            self.line += count_lines(start, at) if has_quotes else 1
        return values[:count], stamps[:count], lines[:count], at - <const char*>text

    cdef inline bint read_value(self, const Cell* cell, double* value) except -1:
        cdef Decimal number
        value[0] = NAN
        if read_decimal(cell.start, cell.stop, self.mark, &number):
            value[0] = to_double(&number)
            return not isnan(value[0])
        return cell.start == cell.stop or cell.start[:cell.stop - cell.start] in self.missing

    cdef inline bint read_stamp(self, const Cell* cell, double* seconds, int64_t* ns) except -1:
        cdef Decimal number
        if self.read_date is not None:
            date = self.read_date(cell.start[:cell.stop - cell.start])
            ns[0] = date or 0
            return date is not None
        if not read_decimal(cell.start, cell.stop, self.mark, &number):
            return False
        if self.ns_exponent >= 0:
            return to_integer(number, self.ns_exponent, ns)
        seconds[0] = to_double(&number)
        return fabs(seconds[0]) < LARGEST_STAMP


cdef inline bint may_be_comment(char first) noexcept nogil:
    return first == c'#' or first == c'%' or first == c'/'


cdef inline Py_ssize_t count_lines(const char* at, const char* end) noexcept nogil:
    cdef Py_ssize_t count = 0, i
    for i in range(end - at):
        count += at[i] == c'\n'
    return count


cdef inline bint to_integer(Decimal number, int shift, int64_t* out) noexcept nogil:
    cdef int _
    for _ in range(number.exponent + shift):
        if number.digits > <uint64_t>INT64_MAX // 10:
            return False
        number.digits *= 10
    out[0] = -number.digits if number.negative else number.digits
    return number.exponent + shift >= 0 and number.digits < <uint64_t>INT64_MAX


def format_rows(stamps, values, statuses=None):
    """Lines of a stamp (seconds, or int64 nanoseconds), values and perhaps a status. NaN is an empty cell."""
    cdef bint exact = stamps.dtype.kind == "i"
    cdef Py_ssize_t rows = len(stamps), width = values.shape[1], row, column
    if len(values) != rows or statuses is not None and len(statuses) != rows:
        raise ValueError("expected one row per stamp")
    stamps = np.ascontiguousarray(stamps, np.int64 if exact else np.float64)
    values = np.ascontiguousarray(values, np.float64)
    statuses = None if statuses is None else np.ascontiguousarray(statuses, np.uintc)
    room = np.empty(rows * (width + 2) * LONGEST_NUMBER, np.uint8)
    cdef const void* t = address(stamps)
    cdef const double* value = <double*>address(values)
    cdef const unsigned int* status = NULL if statuses is None else <unsigned int*>address(statuses)
    cdef char* start = <char*>address(room)
    cdef char* out = start
    with nogil:
        for row in range(rows):
            if exact:
                out = write_nanoseconds_as_seconds(out, (<int64_t*>t)[row])
            else:
                out = write_cell(out, (<double*>t)[row])
            for column in range(width):
                out[0] = c','
                out = write_cell(out + 1, value[row * width + column])
            if status != NULL:
                out[0] = c','
                out = write_integer(out + 1, status[row])
            out[0] = c'\n'
            out += 1
    return PyBytes_FromStringAndSize(start, out - start)


cdef inline char* write_cell(char* out, double value) noexcept nogil:
    return write_double(out, value) if isfinite(value) else out
