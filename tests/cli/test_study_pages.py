"""The commands on the pages about choosing and fitting run as written."""

import re
import shlex
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.files import ROOT
from support.in_process import output_of

from rtfilter._compare import executors


def words(text):
    return re.findall(r"[A-Za-z_][\w.]*[a-z]", text)


@pytest.mark.parametrize("page", ["choosing.md", "fitting.md"])
def test_the_commands_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Starting a pool of processes has a test of its own.
    monkeypatch.setattr(executors, "local_executor", lambda workers: ThreadPoolExecutor(1))
    text, printed = (ROOT / "docs" / page).read_text(encoding="utf-8"), ""
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
        program, *arguments = shlex.split(line)
        assert program == "rtfilter"
        printed += output_of(*arguments)
    (shown,) = re.findall(r"```text\n(.*?)```", text, re.DOTALL)
    assert set(words(shown)) <= set(words(printed))
