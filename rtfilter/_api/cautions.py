"""What a filter has seen that is allowed, but was probably not meant."""

from .._config import Config
from .._native.runtime import Stepper


class ReadingWarning(RuntimeWarning):
    pass


def cautions(config: Config, stepper: Stepper) -> list[str]:
    found = []
    if stepper.off_grid:
        found.append(
            f"some stamps are not a whole number of model.period = {config.model.period:g} after the first, and were "
            "rounded to one. Correct the period, or drop it and write model.transition and model.noise in dt"
        )
    for sensor, counters in zip(config.sensors, stepper.sensors.counters(), strict=True):
        if counters["beyond_radians"]:
            names = [sensor.components[c] for c in sensor.measured_components]
            angle = next(
                x for x, wraps, unit in zip(names, sensor.is_angle, sensor.scales, strict=True) if wraps and unit == 1
            )
            found.append(
                f"sensors.{sensor.name}.angles: readings go beyond 2 pi, yet are taken as radians. If they are "
                f"degrees, write angles = {{ {angle} = 360 }}, and its formula in degrees"
            )
    return found
