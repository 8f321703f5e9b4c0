"""The native conversions against Python's own float() and repr()."""

from decimal import Decimal

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rtfilter._native.logs import Scanner, format_rows, split


def hard_doubles():
    rng = np.random.default_rng(0)
    any_bits = rng.integers(0, 2**64, 60_000, dtype=np.uint64).view(float)
    edges = np.concatenate([2.0 ** np.arange(-1074, 1024), [float(f"1e{power}") for power in range(-323, 309)]])
    short = [float(f"{digits}e{power}") for digits, power in rng.integers([1, -30], [10**6, 30], (20_000, 2))]
    everyday = rng.standard_normal(20_000) * 10.0 ** rng.integers(-6, 18, 20_000)
    beside = [np.nextafter(edges, 0), np.nextafter(edges, np.inf)]
    values = np.concatenate([any_bits, edges, *beside, short, everyday, 5e-324 * np.arange(200), [-0.0, 2**53 + 2]])
    return values[np.isfinite(values)]


def scan(cells):
    """Each cell's value, or NaN where the scanner left it to its judge."""
    scanner = Scanner(ord(","), [0, 1], 2, 1)
    scanner.mark, scanner.started = ord("."), True
    text = "".join(f"0,{cell}\n" for cell in cells).encode()
    return scanner.scan(text, 0, len(cells), True, lambda row: ([0, np.nan], 0))[0][:, 1]


def test_doubles_are_written_as_repr_writes_them():
    values = hard_doubles()
    assert format_rows(values, np.empty((len(values), 0))).decode().split() == list(map(repr, values.tolist()))


def test_numbers_are_read_as_float_reads_them():
    rng = np.random.default_rng(1)
    values = hard_doubles().tolist()
    ties = [str(2**53 + 1 + 2 * k) for k in range(50)] + [f"{2**52 + k}.5" for k in range(50)]
    long = [f"{d}e{p}" for d, p in zip(rng.integers(1, 2**63, 30_000), rng.integers(-345, 310, 30_000), strict=True)]
    cells = [*map(repr, values), *(f"{value:.18E}" for value in values[::5]), *ties, *long]
    read, expected = scan(cells), np.array(list(map(float, cells)))
    taken = ~np.isnan(read)
    assert taken.mean() > 0.97
    assert read[taken].tobytes() == expected[taken].tobytes()


@given(st.text("0123456789+-.eE", min_size=1, max_size=25))
def test_only_numbers_are_taken_for_numbers(cell):
    (value,) = scan([cell])
    assert np.isnan(value) or value == float(cell)


@given(st.integers(-(2**63), 2**63 - 1))
def test_nanoseconds_are_written_exactly(ns):
    assert Decimal(format_rows(np.array([ns]), np.empty((1, 0))).decode()) == Decimal(ns).scaleb(-9)


def test_a_row_has_empty_cells_for_nan_and_a_status():
    assert format_rows(np.array([1.0]), np.array([[np.nan, 0.1]]), np.array([132])) == b"1.0,,0.1,132\n"


def test_quotes():
    assert split(b' a ,"b,""c""" , "d" e,"f', ord(",")) == [b"a", b'b,"c"', b'"d" e', b'"f']
    assert split(b'  a \t "b c"  ', ord(" ")) == [b"a", b"b c"]
