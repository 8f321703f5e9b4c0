"""rtfilter set"""

import json
import tomllib
from typing import Annotated

import typer

from ..._errors import InputError
from ..._transport.ids import parse_id
from ..options import Assignments
from .connection import Key, ServerKey, Stream, Target, Timeout, ask

_EXAMPLE = "x=3, p=[1, 2] or x=3,y=4"


def command(
    target: Target,
    states: Annotated[
        list[str] | None, typer.Argument(metavar="[STATE=VALUE]...", help=f"The new mean, as {_EXAMPLE}.")
    ] = None,
    mean: Annotated[list[str] | None, typer.Option(metavar="STATE=VALUE", help="The same, as an option.")] = None,
    std: Annotated[
        list[str] | None, typer.Option(help="One number for each state that is set, or STATE=VALUE. Repeatable.")
    ] = None,
    cov: Annotated[str | None, typer.Option(help="The whole covariance, as a list of rows.")] = None,
    stream: Stream = None,
    create: Annotated[bool, typer.Option("--create", help="Start the stream if no stream has this id.")] = False,
    timeout: Timeout = 3,
    key: Key = None,
    server_key: ServerKey = None,
    assignments: Assignments = None,
) -> None:
    """Tell a running daemon what some states are. It needs control.bind."""
    fields = {"mean": _merged([*(states or []), *(mean or [])]), "std": _merged(std or []), "cov": cov and _read(cov)}
    ask(target, assignments, key, server_key, "set", timeout, id=parse_id(stream), create=create, **fields)
    print("set 1 stream")


def _merged(texts: list[str]) -> object:
    values = [_read(text) for text in texts]
    tables = [value for value in values if isinstance(value, dict)]
    if len(values) == 1:
        return values[0]
    if len(tables) < len(values):
        raise InputError(f"several values need a name each, as {_EXAMPLE}")
    return {name: value for table in tables for name, value in table.items()} or None


def _read(text: str) -> object:
    """JSON, or TOML with or without a table's braces. Whatever JSON cannot hold, such as a date, is refused."""
    for read in (
        json.loads,
        lambda _: tomllib.loads(f"v = {text}")["v"],
        lambda _: tomllib.loads(f"v = {{{text}}}")["v"],
    ):
        try:
            return json.loads(json.dumps(read(text)), parse_int=float)
        except (ValueError, TypeError, RecursionError):
            continue
    raise InputError(f"cannot read {text!r:.60}. Write numbers as {_EXAMPLE}")
