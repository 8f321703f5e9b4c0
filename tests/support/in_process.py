"""Runs a command without the cost of starting Python."""

import pytest
import typer.testing

from rtfilter import InputError
from rtfilter._cli import app


def output_of(*arguments):
    done = typer.testing.CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def refusal_of(*arguments):
    with pytest.raises(InputError) as raised:
        output_of(*arguments)
    return str(raised.value)
