"""Puts a config's kernel, stepper and streams together."""

from dataclasses import dataclass
from typing import Any

from ._config import Config, blaming, limits
from ._errors import ConfigError
from ._filters import builder_of, read_options
from ._filters.setup import Setup, too_much_memory
from ._gate import gate_limits
from ._native.kernel import Kernel
from ._native.sensors import Sensors
from ._native.stepper import Stepper
from ._native.streams import Streams


@dataclass(frozen=True)
class Assembly:
    setup: Setup
    options: Any
    kernel: Kernel
    streams: Streams

    @property
    def higher_names(self) -> list[str]:
        """Each higher central moment as the product whose expectation it is, such as x^2*y."""
        states = self.setup.config.model.states
        return [
            "*".join(x if power == 1 else f"{x}^{power}" for x, power in zip(states, powers, strict=True) if power)
            for powers in self.kernel.higher_powers()
        ]


def assemble(config: Config, stream_count: int = 1) -> Assembly:
    with blaming(config.path):
        choice, options = read_options(config)
        setup = Setup(config, choice.kind, choice.backend)
        kernel = builder_of(choice.kind).build(setup, options)
        sensors = Sensors(config.sensors, [gate_limits(s.gate, len(s.components)) for s in config.sensors])
        try:
            streams = Streams(Stepper(kernel, sensors, config), config, stream_count, limits.MEMORY_BYTES)
        except MemoryError as error:
            key = "streams.count" if stream_count > 1 else "timing.history"
            raise ConfigError(f"{key}: {too_much_memory(error.args[0]) if error.args else 'out of memory'}") from None
    return Assembly(setup, options, kernel, streams)
