"""A log saved in many ways gives the clean log's values, or a message with the line, the cause and the cure."""

import bz2
import contextlib
import gzip
import lzma
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import models

from rtfilter import InputError
from rtfilter._config import read_config
from rtfilter._logs import read_log, read_whole_log, source

CLEAN = "t,z,push,true_x\n0.5,-1.25,2,0.125\n1,,,1\n1.5,1234.5,0,\n"
VALUES = [[0.5, -1.25, 2, 0.125], [1, np.nan, np.nan, 1], [1.5, 1234.5, 0, np.nan]]
HEADER, BODY = CLEAN.split("\n", 1)
FILLED = re.sub(r",(?=[,\n])", ",NaN", CLEAN)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_cell(text, change):
    return "".join(",".join(map(change, line.split(","))) + "\n" for line in text.splitlines())


@pytest.fixture
def read(tmp_path):
    def read(content, config=None, **options):
        (tmp_path / "log.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        config = config or models.random_walk(model={"inputs": ["push"]} if "push" in str(content) else {})
        return read_whole_log(read_config({**config, "log": options}), tmp_path / "log.csv")

    return read


WITH_INPUT = models.random_walk(model={"inputs": ["push"]})
SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{name: f"Запись\n{CLEAN}".encode(name) for name in ("cp1251", "cp932", "gbk")},
    "code page in a unit": CLEAN.replace("z", "z (µm)").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN[:-1],
    "zeros after a power cut": CLEAN + "\0" * 500,
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "aligned": each_cell(FILLED, "{:>12}".format).replace(",", "").replace(" z", " z (m)"),
    "decimal commas": GERMAN,
    "quoted decimal commas": each_cell(CLEAN, lambda cell: f'"{cell.replace(".", ",")}"'),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "german thousands": GERMAN.replace("1234", "1.234"),
    "french thousands": GERMAN.replace("1234", "1\u202f234"),
    "padded": each_cell(CLEAN, " {} ".format),
    "exponents": CLEAN.replace("1234.5", "+1.2345E+003").replace("0.125", ".125"),
    "many digits": CLEAN.replace("0.125", "0.125" + "0" * 30),
    **{f"minus as {minus}": CLEAN.replace("-1.25", minus) for minus in ("\u22121.25", "(1.25)", "1.25-")},
    **{word: FILLED.replace("NaN", word) for word in ("NaN", "NA", "n/a", "#N/A", "null", "None", "-")},
    "title": f"Run 7, bench 2\nrate,2\n\n{CLEAN}",
    "title with the names": f"Log of z and push against t\n{CLEAN}",
    "wrapped header": f't,"z\n(m)",push,"true_x\n(m)"\n{BODY}',
    "noise from a serial port": b"\0\xf8\0x\n" + CLEAN.encode(),
    "sep line": f"sep=;\n{GERMAN}",
    "comments": f'# t, z, push\n# "quoted\n{HEADER}\n#9,9,9,9\n{BODY}% end\n',
    "numpy header": f"# made today\n# {CLEAN}",
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \nNA,NA,NA,NA\n"),
    "header in other words": f" T (s) , Z [m],Push/N,True X\n{BODY}",
    "units row": f"{HEADER}\ns,1/m,N,m\n{BODY}",
    "joined files": CLEAN.replace("1.5,", f"\ufeff{HEADER}\n1.5,"),
    "reversed": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "row numbers": "#," + CLEAN.replace("\n", "\n7,")[:-2],
    "trailing delimiter": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "notes": CLEAN.replace("\n", ',"a, ""b""\nc"\n').replace('"a, ""b""\nc"', "note", 1),
    "stray quotes": CLEAN.replace("\n", ',"oops\n'),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("block", [1, 2**18])
@pytest.mark.parametrize("name", SAME)
def test_the_same_log(read, name, block, monkeypatch, capsys):
    monkeypatch.setattr(source, "BLOCK_BYTES", block)
    log = read(SAME[name], WITH_INPUT)
    np.testing.assert_array_equal(np.column_stack([log.t, log.z, log.u, log.truth]), VALUES)
    assert log.t_ns is None
    assert not capsys.readouterr().err


REFUSED = {
    "": "the log is empty",
    "t,z\n": "a header and no rows",
    "t,z": "a header and no rows",
    "1,2\n3,4\n": "line 1: found no header.*t,z",
    "Title\ntime,z\n1,2\n": "line 2: no column 't' among 'time', 'z'.*--set log.columns.t=time",
    "t,zz\n1,2\n": "no column 'z'.*log.columns.z=zz",
    "time,T,z\n1,2,3\n": "the time could be 'T' or 'time'",
    "t,z,n\n1,2,3\nz,t\n4,5\n": "line 3: a second header",
    "t,z,z\n1,2,3\n": "line 1: columns 2 and 3 could both be 'z'",
    "t,z\n1,2\n\n2,ca. 3\n": "line 4: column 'z': 'ca. 3' is not a number.*log.missing",
    't,z,n\n1,2,"a\nb"\n2,x,\n': "line 4: column 'z'",
    "t,z\n1,2\n2,1_0\n": "line 3.*not a number",
    "t,z\n1,2\n2,3\u00b2\n": "line 3.*not a number",
    "t,z\n1,2\n,3\n": "line 3: column 't': '' is not a time",
    "t,z\n1,2\n#DIV/0!,3\n": "line 3.*is not a time",
    "t,z\n1,2\n1e999,3\n": "line 3.*too large",
    "t,z\n1,2\n2,3,5\n": "line 3: 3 cells under a header of 2",
    "t z n\n1 2 3\n2 3\n": "line 3.*write NaN",
    "t;z\n1;2,5\n2;2.5\n": "line 3.*does not fit the log's decimal mark",
    "t;z\n1;1.120\n2;963\n": "line 2.*'1.120' may have decimals or thousands.*log.decimal",
    't,z\n0.5,"1,120"\n': "line 2.*may have decimals or thousands",
    "t,z\n01/02/2024,1\n": "line 2.*day, month and year",
    "t,z\n01.02.2024,1\n": "line 2.*day, month and year",
    "t,z\n2024-02-30,1\n": "line 2.*not a time",
    "t,z\n2024-02-01T00:00Z,1\n2024-02-01T00:01,1\n": "line 3.*without a time zone",
    "t,z\n1760000000123,1\n": "line 2.*log.time_unit=ms",
    "t,z\n1760000000000000001,1\n": "line 2.*log.time_unit=ns",
    "PK\x03\x04...": "Save the sheet as CSV",
    "\x7fELF\x02\0\0\x01": "not a text file",
}


@pytest.mark.parametrize("content", REFUSED)
def test_refusals(read, content):
    with pytest.raises(InputError, match=rf"log\.csv: .*{REFUSED[content]}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "z", "warning"),
    [
        ("t,z\n1,2\n2,3e", [2], "line 3: the last row, '2,3e', is cut off"),
        ("t,z,n\n1,2,3\n2,3", [2], "line 3: the last row"),
        ("t,z\n1,2.25\n2,3.25\n3,4.", [2.25, 3.25, 4], "line 4: the log ends without a line end"),
        ("t,z\n1,2\n2\n3,4\n", [2, np.nan, 4], "line 3: 1 cells under a header of 2"),
        ("t,z\n1,inf\n2,#DIV/0!\n3,1e999\n", [np.nan] * 3, "line 2: column 'z': 'inf'"),
        ("t,z\n1,2\nSensor restarted\n2,3\nEnd\n", [2, 3], "line 3: left out 'Sensor restarted'"),
        ("t,y\n1,2\nt,z\n3,4\n", [4], "line 2: left out 1 rows of numbers above the header"),
        ("t\tz\n1\t1.120\n2\t963\n", [1.12, 963], "line 2: took '1.120' for a number with decimals"),
        ("t,z\n1,2\nTotal,2\n", [2], "line 3: left out the row 'Total'"),
        ("t (min),z\n1,2\n", [2], "log.time_unit=min"),
    ],
)
def test_what_is_left_out_is_said_once(read, capsys, content, z, warning):
    np.testing.assert_array_equal(read(content).z[:, 0], z)
    (line,) = capsys.readouterr().err.splitlines()
    assert warning in line


def test_a_cut_gzip_file_keeps_its_whole_rows(read, capsys):
    packed = gzip.compress(("t,z\n" + "".join(f"{k},{k}.25\n" for k in range(5000))).encode())
    log = read(packed[: len(packed) // 2])
    assert len(log.t) > 2000
    np.testing.assert_array_equal(log.z[:, 0], np.arange(len(log.t)) + 0.25)
    assert "cut off" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("title", "stamps", "unit", "ns"),
    [
        ("t", ["1760000000000000001", "1760000000000000101"], "ns", [1760000000000000001, 1760000000000000101]),
        ("t_ns", ["-5", "1.5e3"], None, [-5, 1500]),
        (
            "t [ms]",
            ["1", "1760000000123.5", "1760000000124.0000001"],
            None,
            [10**6, 17600000001235 * 10**5, 1760000000124 * 10**6],
        ),
        ("t [ms]", ["1", "2"], "us", [1000, 2000]),
        (
            "t",
            ["1970-01-02T01:00:00.000000001+01:00", "19700101T230001-0100"],
            None,
            [86400 * 10**9 + 1, 86401 * 10**9],
        ),
        ("t", ["2025-10-09 08:53:20.5", "2025/10/10"], None, [17600000005 * 10**8, 1760054400 * 10**9]),
        ("t", ["0:00:01.25", "25:00:00"], None, [125 * 10**7, 90000 * 10**9]),
    ],
)
def test_exact_stamps(read, title, stamps, unit, ns):
    log = read(f"{title},z\n" + "".join(f"{stamp},1\n" for stamp in stamps), time_unit=unit)
    assert log.t_ns.tolist() == ns
    assert log.t.tolist() == [each / 10**9 for each in ns]


def test_a_row_of_units_gives_the_unit_of_time(read):
    assert read("t,z\nms,m\n1500,1\n").t.tolist() == read("# t z\nms m\n1500 1").t.tolist() == [1.5]


def test_options(read):
    columns = {"t": "Zeit", "z": "Höhe", "true_x": "Höhe", "push": ""}
    content = "Zeit;Höhe\n1;1.120\n2;-999\n3;ERR\n".encode("cp850")
    log = read(content, WITH_INPUT, columns=columns, time_unit="min", decimal=",", missing=[-999, "err"])
    assert log.t.tolist() == [60, 120, 180]
    np.testing.assert_array_equal(np.hstack([log.z, log.truth]).T, [[1120, np.nan, np.nan]] * 2)
    assert np.isnan(log.u).all()
    assert read("t,ö\n1,2\n", columns={"z": "\udcc3\udcb6"}).z.tolist() == [[2]]
    assert read("t,z\n1,2\n".encode("cp500"), encoding="cp500", delimiter=",").z.tolist() == [[2]]


@pytest.mark.parametrize("table", [{"columns": {"y": "a"}}, {"encoding": "hex"}, {"delimiter": "5"}, {"unit": "s"}])
def test_wrong_options(read, table):
    with pytest.raises(InputError, match=f"^log.{next(iter(table))}"):
        read(CLEAN, **table)


def test_later_numbers_settle_the_decimal_mark(read):
    assert read("t\tz\n1\t1,120\n2\t0,5\n").z.tolist() == [[1.12], [0.5]]
    assert read("t;z\n1;1.120\n2;0.500\n").z.tolist() == [[1.12], [0.5]]


def test_names_that_differ_only_in_case_or_sensor(read):
    sensors = {name: {"measures": {"T": "x", name: "x"}, "std": 1} for name in ("a", "b")}
    config = {**models.random_walk(), "sensors": sensors}
    assert read("B,A,warm,a.T,t\n4,2,3,1,0\n", config, columns={"b": {"T": "warm"}}).z.tolist() == [[1, 2, 3, 4]]
    assert read("T (K),t (s)\n300,1\n", models.random_walk({"measures": {"T": "x"}})).z.tolist() == [[300]]


def test_degrees_are_not_taken_for_radians(read):
    with pytest.raises(InputError, match="degrees"):
        read("t,z (deg)\n1,90\n", models.random_walk({"angles": ["z"]}))


def test_a_long_log_comes_in_bounded_chunks(tmp_path):
    (tmp_path / "log.csv").write_text("t,z\n" + "".join(f"{k},{k / 7}\n" for k in range(50_000)))
    chunks = list(read_log(read_config(models.random_walk()), tmp_path / "log.csv"))
    assert max(len(chunk.t) for chunk in chunks) < 10_000
    np.testing.assert_array_equal(np.vstack([chunk.z for chunk in chunks])[:, 0], np.arange(50_000) / 7)


@given(st.lists(st.sampled_from([*'015,,,;.\n\n\n\r"" \t#-e:()\0\u00b5\u0663', "NA", "t,z", "2024-01-01", "9" * 20])))
def test_no_text_crashes_the_reader(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(("t,z\n" + "".join(pieces)).encode())
    with contextlib.suppress(InputError):
        log = read_whole_log(read_config(models.random_walk()), path)
        assert np.isfinite(log.t).all()
        assert not np.isinf(log.z).any()
