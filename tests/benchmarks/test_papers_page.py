import re
import subprocess
import sys

from support.files import ROOT


def test_a_quick_run_makes_every_row_and_plot_of_the_page(tmp_path):
    command = [sys.executable, ROOT / "tools" / "papers", "--paths", "2", "--images", tmp_path]
    printed = subprocess.run(command, capture_output=True, text=True, timeout=600, check=True).stdout
    page = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")
    assert {path.name for path in tmp_path.iterdir()} == set(re.findall(r"images/([\w.-]+)", page))
    row_name = re.compile(r"^\|[^|]*\|(?=.*\d)", re.MULTILINE)
    assert set(row_name.findall(printed)) == set(row_name.findall(page))
