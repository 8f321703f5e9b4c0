import csv
import os

import pytest

from rtfilter import InputError
from rtfilter._logs.writer import safe_cell
from rtfilter._output.files import atomic_output


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_output(tmp_path / "out") as file:
        file.write("new")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


def test_links_and_permissions_are_kept(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    with atomic_output(tmp_path / "link") as file:
        file.write("new")
    assert (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        with atomic_output(tmp_path / "pipe") as file:
            file.write("new")
        assert reader.read() == "new"


@pytest.mark.parametrize(("name", "cause"), [("no/out", "folder does not exist"), (".", "directory")])
def test_a_place_that_cannot_be_written(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause), atomic_output(tmp_path / name):
        pass


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", ' =HYPERLINK("a", "b")'])
def test_text_never_becomes_a_formula(name):
    assert next(csv.reader([safe_cell(name)])) == [f"'{name}"]
