"""Follows the manual's pages in an empty folder: runs their commands and code, and finds the output that they quote."""

import contextlib
import re
import shlex
import signal
import subprocess
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support.files import COMMAND, CONFIGS, ROOT

from rtfilter._cli import app
from rtfilter._config import read_config
from rtfilter._logs import read_whole_log

NUMBER = r"-?\d+\.?\d*(?:e[-+]\d+)?"
# The commands that get a terminal of their own, and what they say once they are at work.
READY = {"run": "ready", "watch": "watching"}


@contextlib.contextmanager
def in_another_terminal(arguments):
    screen = Path(f"{arguments[0]}.txt")
    with screen.open("w") as file, subprocess.Popen([*COMMAND, *arguments], stdout=file, stderr=file) as process:
        try:
            give_up = time.monotonic() + 60
            while READY[arguments[0]] not in screen.read_text():
                assert process.poll() is None and time.monotonic() < give_up, screen.read_text()
                time.sleep(0.05)
            yield
            process.send_signal(signal.SIGTERM)
            assert process.wait(30) == 0
        finally:
            process.kill()


def assert_printed(quoted, printed):
    """Word for word, but the figures may differ a little between processors."""

    def words(line):
        return re.sub(NUMBER, "0", line).split()

    def figures(line):
        return [float(number) for number in re.findall(NUMBER, line)]

    for line in filter(None, quoted.splitlines()):
        alike = [figures(each) for each in printed.splitlines() if words(each) == words(line)]
        assert pytest.approx(figures(line), rel=0.05) in alike, f"{line!r} is not in:\n{printed}"


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def follow(page):
        variables = {}
        with tempfile.TemporaryDirectory() as sockets, contextlib.ExitStack() as terminals:
            text = re.sub(r"tcp://[\d.]+:", f"ipc://{sockets}/", (ROOT / "docs" / f"{page}.md").read_text("utf-8"))
            for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
                if language == "text":
                    assert_printed(block, capsys.readouterr().out)
                elif language == "python":
                    exec(block, variables)
                elif language == "sh":
                    for program, *arguments in map(shlex.split, block.splitlines()):
                        assert program == "rtfilter"
                        if arguments[0] in READY:
                            terminals.enter_context(in_another_terminal(arguments))
                        else:
                            assert not app(arguments, standalone_mode=False)
                else:
                    save_or_check(language, block)

    return follow


def save_or_check(language, block):
    if language == "csv":
        Path("example.csv").write_text(block)
        read_whole_log(read_config(CONFIGS / "pendulum.toml"), Path("example.csv"))
    elif named := re.match(r"# .*?(\w+\.toml)\n", block):
        with Path(named[1]).open("a") as file:
            file.write(block)
    else:
        read_config(CONFIGS / "pendulum.toml", tomllib.loads(block))


@pytest.mark.parametrize("page", ["logs", "from-filterpy"])
def test_page(follow, page):
    follow(page)


def test_tuning(follow):
    follow("tuning")
    assert Path("pendulum_plot.png").read_bytes().startswith(b"\x89PNG")


def test_tutorial(follow):
    follow("tutorial")
    watched = np.array(re.findall(rf"omega=({NUMBER})", Path("watch.txt").read_text()), float)
    replayed = np.loadtxt("estimates.csv", delimiter=",", skiprows=1)[:, 2]
    np.testing.assert_allclose(watched[: len(replayed)], replayed, rtol=1e-5)
