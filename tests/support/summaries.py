"""Reads the figures in a replay's summary."""

import re

from rtfilter._config import read_config

from .models import merged


def portable(tables):
    return read_config(merged(tables, filter={"backend": "portable"}))


def rmse(summary, name):
    """The last two figures in a row of the table of states: the RMSE and the expected one."""
    return [float(cell) for cell in re.search(rf"^{name}  +(.*)", summary, re.MULTILINE)[1].split()[-2:]]
