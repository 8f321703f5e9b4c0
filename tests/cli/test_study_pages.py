"""The commands on the pages about choosing and fitting run as written."""

import re
import shlex

import pytest
import typer.testing
from support.files import ROOT

from rtfilter._cli import app


def words(text):
    return re.findall(r"[A-Za-z_][\w.]*[a-z]", text)


@pytest.mark.parametrize("page", ["choosing.md", "fitting.md"])
def test_the_commands_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, printed = (ROOT / "docs" / page).read_text(encoding="utf-8"), ""
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
        program, *arguments = shlex.split(line)
        assert program == "rtfilter"
        # Starting a pool of processes has a test of its own.
        arguments += ["--workers", "1"] * (arguments[0] == "compare")
        done = typer.testing.CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        printed += done.output
    (shown,) = re.findall(r"```text\n(.*?)```", text, re.DOTALL)
    assert set(words(shown)) <= set(words(printed))
