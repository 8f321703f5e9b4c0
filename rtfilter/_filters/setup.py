"""What a builder is given."""

from .._compiler import Backend, Compiled, compile_model
from .._config import Config, limits
from .._errors import ConfigError, KindError
from .._native.core import System
from . import read_options
from .spec import filter_spec_of


class Setup:
    def __init__(self, config: Config, backend: Backend | None = None) -> None:
        choice, self.options = read_options(config)
        self.config, self.kind, self._requested = config, choice.kind, backend or choice.backend
        compiled = compile_model(config, self._requested, "system")
        self.backend = compiled.backend
        self.fallback = compiled.fallback
        self.facts = compiled.facts
        """See rtfilter/_derive/system.py."""
        self.system = System(filter_spec_of(config, compiled.facts), compiled.programs)

    def compile(self, module: str, **options: object) -> Compiled:
        """A builder's own derivation, from that module of rtfilter._derive."""
        return compile_model(self.config, "portable" if self.fallback else self._requested, module, **options)

    def refusal(self, reason: str, alternative: str) -> KindError:
        message = f"filter.kind: {self.kind!r} cannot take this model: {reason}. The kind {alternative!r} can"
        return KindError(message, reason)

    def check_memory(self, doubles: float, key: str) -> None:
        if 8 * doubles > limits.MEMORY_BYTES:
            raise ConfigError(f"{key}: {too_much_memory(8 * doubles)}")


def too_much_memory(size: float) -> str:
    return f"this needs {size / 2**30:.3g} GiB, above the limit of {limits.MEMORY_BYTES / 2**30:g} GiB. Lower it"
