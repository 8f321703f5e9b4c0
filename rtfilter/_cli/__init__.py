"""The commands. Each is the function `command` of its module, which imports heavy things only when it runs."""

import importlib
from typing import Annotated

import typer

from .._version import __version__

_COMMANDS = {
    "Start here": ("demo", "init", "check"),
    "Logs": ("replay", "plot", "fit", "compare", "simulate"),
    "The daemon": ("run", "send", "watch", "status", "set", "reset", "forget", "reload", "keygen"),
    "Firmware": ("export",),
}

app = typer.Typer(
    no_args_is_help=True, pretty_exceptions_enable=False, context_settings={"help_option_names": ["-h", "--help"]}
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rtfilter {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Real-time state estimation: type a model as formulas, send observations, subscribe to estimates."""


for _panel, _names in _COMMANDS.items():
    for _name in _names:
        _folder = f"{__name__}.live" if _panel == "The daemon" else __name__
        app.command(_name, rich_help_panel=_panel)(importlib.import_module(f"{_folder}.{_name}").command)
