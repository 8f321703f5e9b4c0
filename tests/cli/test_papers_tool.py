import re
import subprocess
import sys

import pytest
from support.files import ROOT


def test_an_experiment_prints_its_table_and_draws_its_plot(tmp_path):
    command = [sys.executable, ROOT / "tools" / "papers", "--only", "bilinear", "--paths", "20", "--images", tmp_path]
    printed = subprocess.run(command, capture_output=True, text=True, timeout=600, check=True).stdout
    error, standard_error = map(float, re.findall(r"Exact \(grid\) \| +\| ([\d.]+) ± ([\d.]+)", printed)[0])
    assert error == pytest.approx(0.3, abs=3 * standard_error)
    assert (tmp_path / "papers-bilinear.png").read_bytes().startswith(b"\x89PNG")
