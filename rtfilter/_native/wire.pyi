from typing import Any

from .._config import Config
from .runtime import Sensors

REASONS: dict[str, str]

class Decoder:
    def __init__(self, config: Config, sensors: Sensors) -> None: ...
    def explain(self, message: bytes) -> str | dict[str, Any]: ...
