"""Puts new values into a config's text, and keeps its comments and layout."""

import tomllib
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from .._config import text
from .._types import Table


def rewritten(path: Path, tables: Table) -> str:
    """The file's text, changed where it differs from the tables."""
    original = text.decode(path.read_bytes()) if path.is_file() else ""
    try:
        document = tomlkit.parse(original.replace("\r\n", "\n"))
        _update(document, tables)
        content = document.as_string()
        if tomllib.loads(content) == tables:
            return content.replace("\n", "\r\n") if "\r\n" in original else content
    except (TOMLKitError, tomllib.TOMLDecodeError):
        pass
    # A layout that cannot be edited in place must cost neither the fit nor the comments.
    old = "".join(f"# {line}\n" for line in original.splitlines())
    return f"{tomlkit.dumps(tables)}\n# Before the fit:\n{old}"


def _update(written: Any, wanted: Any) -> None:
    for key, value in wanted.items() if isinstance(wanted, dict) else enumerate(wanted):
        old = written.get(key) if isinstance(wanted, dict) else written[key]
        same_table = isinstance(old, dict) and isinstance(value, dict) and set(old) <= set(value)
        if same_table or (isinstance(old, list) and isinstance(value, list) and len(old) == len(value)):
            _update(old, value)
        elif old != value:
            written[key] = value
