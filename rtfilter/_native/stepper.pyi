from .._config import Config
from .kernel import Kernel
from .sensors import Sensors

class Stepper:
    kernel: Kernel
    sensors: Sensors
    def __init__(self, kernel: Kernel, sensors: Sensors, config: Config) -> None: ...
