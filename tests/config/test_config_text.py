import tomllib

import pytest
from support.files import CONFIGS

from rtfilter import ConfigError
from rtfilter._config import read_config, text

CLEAN = (CONFIGS / "pendulum.toml").read_text()
RUSSIAN = f"# Маятник с трением, угол измеряется датчиком\n{CLEAN}"  # noqa: RUF001
SAME = {
    **{name: RUSSIAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1251", "cp932")},
    "stray byte": "# µ\n".encode() + b"# \xe9\n" + CLEAN.encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "pasted": f"```toml\n{CLEAN}```\n".replace(" = ", "\u00a0=\u200b ").encode(),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_config(tmp_path, name):
    (tmp_path / "a.toml").write_bytes(SAME[name])
    assert read_config(tmp_path / "a.toml").tables == tomllib.loads(CLEAN)


def test_comments_and_strings_survive():
    assert text.decode(RUSSIAN.encode("cp1251")) == RUSSIAN
    assert text.decode('a = "\u00a0#"\r\n'.encode()) == 'a = "\u00a0#"\r\n'


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ('a = "höhe"'.encode("cp1252"), "Save the file as UTF-8"),
        ("a = \u201cekf\u201d".encode(), "straight quotes"),
        (b"a = 0,5", "decimal point"),
        (b"a = .5", "digit on both sides"),
        (b"a = sin(x)", "in quotes"),
        (b'a = "C:\\Users"', "single quotes"),
    ],
)
def test_a_message_names_the_line_and_the_cure(tmp_path, line, cure):
    (tmp_path / "a.toml").write_bytes(b"[model]\n" + line + b"\n")
    with pytest.raises(ConfigError, match=rf"a\.toml: .*line 2.*{cure}"):
        read_config(tmp_path / "a.toml")
