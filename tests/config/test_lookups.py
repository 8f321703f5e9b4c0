"""Look-up tables and their files."""

import os
import re

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from support import models
from support.formulas import evaluate

from rtfilter import ConfigError
from rtfilter._config import lookups, read_config, trees

CURVE = "soc,ocv\n0,2.5\n0.25,3.5\n1,4.25\n"
ROWS = [[0, 2.5], [0.25, 3.5], [1, 4.25]]
CONFIG = """
model = { states = ["x", "y"], tables = { f = "f.csv" } }
prior = { std = 1 }
sensors.s = { measures = { z = "f(x)" }, std = 1 }
"""


def read(folder, content, h="f(x)"):
    (folder / "f.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "a.toml").write_text(CONFIG)
    return read_config(folder / "a.toml", {"sensors.s.measures.z": h})


def test_a_curve_is_interpolated_and_its_ends_are_extended(tmp_path):
    (tree,) = read(tmp_path, CURVE).sensors[0].measures
    np.testing.assert_allclose(evaluate(tree, [[-1, 0, 0.125, 0.25, 0.5, 3]]), [-1.5, 2.5, 3, 3.5, 3.75, 6.25])


@pytest.mark.parametrize(
    "content",
    [
        "x,y,f\n0,10,1\n0,20,2\n0,50,7\n2,10,-3\n2,20,0.5\n2,50,4\n",
        "0,10,1\n2,10,-3\n0,20,2\n2,20,0.5\n0,50,7\n2,50,4\n",
        "x/y,10,20,50\n0,1,2,7\n2,-3,0.5,4\n",
        "Resistance\n;10;20;50\n0;1;2;7\n2;-3;0,5;4\n",
    ],
    ids=["rows", "other order", "grid", "grid with an empty corner"],
)
def test_two_arguments(tmp_path, content):
    (tree,) = read(tmp_path, content, "f(x, y)").sensors[0].measures
    peer = RegularGridInterpolator(
        ([0, 2], [10, 20, 50]), [[1, 2, 7], [-3, 0.5, 4]], bounds_error=False, fill_value=None
    )
    points = np.random.default_rng(0).uniform([-1, 0], [3, 60], (50, 2))
    np.testing.assert_allclose(evaluate(tree, points.T), peer(points))


GERMAN = "Ladung;Spannung bei 25 °C\n0;2,5\n0,25;3,5\n1;4,25\n"
SAME = {
    **{name: GERMAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "no titles": CURVE.partition("\n")[2],
    "title and units": "Cell 18650, 2024\n\nsoc,ocv\n-,V\n" + CURVE.partition("\n")[2],
    "tabs and CR": CURVE.replace(",", "\t").replace("\n", "\r"),
    "aligned": "# a comment\n  0     2.5\n  0.25  3.5\n  1     4.25",
    "quoted commas": 'soc,ocv\n0,"2,5"\n"0,25","3,5"\n1,"4,25"\n',
    "remarks": "soc,ocv,note\n0,2.5,empty\n0.25,3.5\n1,4.25,full\n",
    "margins": "sep=;\n;;;\n;soc;ocv;\n;0;2.5;\n;;;\n;2.5E-01;3.5;\n;+1;4.25;\n",
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_table(tmp_path, name):
    assert read(tmp_path, SAME[name]).tables["model"]["tables"]["f"]["rows"] == ROWS


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,f\n0,1\n2,2\n1,3\n", "line 4: the argument must rise, but 1 follows 2"),
        ("0,1\n0,2\n", "line 2: the argument must rise"),
        ("x,f\n0,1\n1,\n2,3\n", "line 3 has a gap"),
        ("x,f\n0,\n1,2\n2,3\n", "line 2 has a gap"),
        ("x,f\n,1\n1,2\n2,3\n", "line 2 has a gap"),
        ("x,f\n0,NaN\n1,2\n2,3\n", "line 2: 'nan' is not a finite number"),
        ("x,f\nO,1\n1,2\n2,3\n", "line 2: 'o' is not a finite number"),
        ("x,f\n0,1\n1,1e999\n", "line 3: '1e999' is not a finite number"),
        ("x;f\n0;1,5\n1;2.5\n", "line 3: '2.5' is not a finite number with the decimal mark ','"),
        ("x;f\n0;1.500\n1;2.500\n", "may have decimals or thousands"),
        ("x,f\n#DIV/0!,1\n1,2\n2,3\n", "line 2: '#div/0!' is not a finite number"),
        ("x,y,f\n,0,1\n0,1,2\n1,0,3\n1,1,4\n", "line 2 has a gap"),
        ("F (V),x\n0,1\n1,2\n", "the column 'f' is not the last"),
        ("x,f\n0,1\n", "at least two rows"),
        ("", "no rows of numbers"),
        ("0,1,2,3\n1,2,3,4\n", "line 1 has 4 columns"),
        ("0,0,1\n0,1,2\n1,0,3\n", "a gap: no value for the arguments 1, 1"),
        (",2,1\n0,1,2\n1,3,4\n", "line 1: the argument must rise"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
    ],
)
def test_a_bad_table(tmp_path, content, words):
    with pytest.raises(ConfigError, match=r"a\.toml: model\.tables\.f: .*f\.csv: .*" + re.escape(words)):
        read(tmp_path, content)


def test_a_missing_file_and_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, words in (("absent", "No such file"), ("pipe", "not a regular file")):
        with pytest.raises(ConfigError, match=words):
            read_config(models.random_walk(model={"tables": {"f": tmp_path / name}}))


def test_the_rows_travel_with_the_config_and_are_part_of_the_model(tmp_path):
    config = read(tmp_path, CURVE)
    changed = read(tmp_path, CURVE.replace("3.5", "3.5000001"))
    (tmp_path / "f.csv").unlink()
    digests = [trees.digest(c.sensors[0].measures) for c in (config, read_config(config.tables), changed)]
    assert digests[0] == digests[1] != digests[2]
    typed = lookups.with_file_names(config.tables, config.path, tmp_path / "fitted" / "a.toml")
    assert typed["model"]["tables"] == {"f": "../f.csv"}
