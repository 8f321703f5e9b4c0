"""Writes a config's filter as one C file and its header."""

from pathlib import Path
from typing import NamedTuple

from .._config import Config, blaming
from .._derive.code import TooLongError
from .._derive.step.limits import UnsuitedError
from .._errors import ConfigError, InputError
from .._output.files import atomic_output
from . import names
from .equations import Equations
from .header import header_text
from .source import source_text
from .subject import read_subject


class Exported(NamedTuple):
    config: Config
    name: str
    is_single: bool
    header: str
    source: str

    def write(self, folder: Path) -> list[Path]:
        """Returns the paths of the source and the header."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from None
        paths = [folder / f"{self.name}.{suffix}" for suffix in "ch"]
        with atomic_output(paths[0]) as source, atomic_output(paths[1]) as header:
            source.write(self.source)
            header.write(self.header)
        return paths


def export(config: Config, name: str = "model", is_single: bool = False) -> Exported:
    """Raises ConfigError, with the key, for what cannot be exported."""
    names.check_prefix(name)
    with blaming(config.path):
        subject = read_subject(config, is_single)
        try:
            equations = Equations(subject)
        except TooLongError:
            raise ConfigError("model: its step is too long to export as C. Use fewer states or terms") from None
        except UnsuitedError as error:
            raise ConfigError(f"model.drift: it cannot be exported, since {error}") from None
        return Exported(config, name, is_single, header_text(equations, name), source_text(equations, name))
