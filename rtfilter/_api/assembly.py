"""Puts a config's kernel, stepper and streams together."""

from dataclasses import dataclass

from .._config import Config, blaming, limits
from .._errors import ConfigError
from .._filters.fast_path import find_fast_path
from .._filters.setup import Setup, too_much_memory
from .._filters.wrapping import build_kernel
from .._native.core import Kernel
from .._native.runtime import Sensors, Stepper, Streams
from .._types import Array


@dataclass(frozen=True)
class Assembly:
    setup: Setup
    kernel: Kernel
    streams: Streams
    step: str
    """Whether a Gaussian filter got the generated step, or why not; empty for other kinds."""

    @property
    def mean(self) -> Array:
        return self.kernel.read_state()[: self.kernel.n]

    @property
    def cov(self) -> Array:
        n = self.kernel.n
        return self.kernel.read_state()[n : n + n * n].reshape(n, n)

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
        setup = Setup(config)
        kernel = build_kernel(setup)
        fast_path, step = find_fast_path(setup, kernel)
        try:
            streams = Streams(Stepper(kernel, Sensors(setup.system), fast_path), stream_count, limits.MEMORY_BYTES)
        except MemoryError as error:
            key = "streams.count" if stream_count > 1 else "timing.history"
            raise ConfigError(f"{key}: {too_much_memory(error.args[0]) if error.args else 'out of memory'}") from None
    return Assembly(setup, kernel, streams, step)
