"""Says in words whether a filter's confidence is earned. docs/tuning.md gives the rules."""

import math
from collections.abc import Iterator

from .._config import Config
from .scores import Scores, SensorScores

_FEWEST_READINGS = 10
# A fault must be beyond chance, in standard deviations, and large enough to matter.
_BEYOND_CHANCE = 3.3
_VARIANCE_TOLERANCE = 1.5
_CORRELATION_TOLERANCE = 0.15
_RMSE_TOLERANCE = 3


def verdicts(config: Config, scores: Scores) -> Iterator[str]:
    process = "model.diffusion" if config.model.period is None else "model.noise"
    for sensor in scores.sensors:
        name = sensor.sensor.name
        noise = f"sensors.{name}.{'std' if 'std' in config.tables['sensors'][name] else 'cov'}"
        yield f"{name}: {_judge(sensor, noise, process)}"
    errors = zip(config.model.states, scores.rmse, scores.expected_rmse, strict=True)
    if worse := [f"{x} {rmse / expected:.3g}" for x, rmse, expected in errors if rmse > _RMSE_TOLERANCE * expected > 0]:
        yield (
            f"RMSE is far above the expected: {', '.join(worse)} times. If the sensors are consistent, look at "
            f"{process}, the prior, or a bias that the model lacks."
        )


def _mismatch(nis: float, components: int) -> int:
    """1 if the sum is too large for chi-squared, -1 if too small. Its cube root is normal (Wilson and Hilferty)."""
    ratio, variance = nis / components, 2 / (9 * components)
    score = (ratio ** (1 / 3) - 1 + variance) / math.sqrt(variance)
    if score > _BEYOND_CHANCE and ratio > _VARIANCE_TOLERANCE:
        return 1
    return -1 if score < -_BEYOND_CHANCE and ratio < 1 / _VARIANCE_TOLERANCE else 0


def _judge(scores: SensorScores, noise: str, process: str) -> str:
    total = scores.readings + scores.rejected
    by_chance = total * (1 - (scores.sensor.gate or 1))
    if scores.rejected > max(2 * by_chance + _BEYOND_CHANCE * math.sqrt(by_chance) + 2, 0.05 * total):
        return (
            f"over-confident, or the sensor is faulty: the gate turns away {scores.rejected / total:.0%} of the "
            f"readings. If they are good, raise {process} or {noise}."
        )
    if scores.readings < _FEWEST_READINGS:
        return "too few readings to judge." if total else "no readings."
    mismatch = _mismatch(scores.nis, scores.components)
    is_rare = scores.outliers <= max(1, 0.05 * scores.readings)
    ordinary = (scores.nis - scores.outlier_nis, scores.components - scores.outlier_components)
    if mismatch > 0 and is_rare and _mismatch(*ordinary) <= 0 and ordinary[0] < 1.2 * ordinary[1]:
        return (
            f"over-confident because of outliers: {scores.outliers} of {scores.readings} readings. Set "
            f"sensors.{scores.sensor.name}.gate, as to 0.999; if they come first, widen the prior."
        )
    return _advice(scores, mismatch, noise, process)


def _advice(scores: SensorScores, mismatch: int, noise: str, process: str) -> str:
    """Innovations that repeat their sign show too low a gain; ones that alternate, too high a gain."""
    limit = max(_CORRELATION_TOLERANCE, _BEYOND_CHANCE / math.sqrt(scores.components))
    lags, chases = scores.correlation > limit, scores.correlation < -limit
    size = f"Innovations are {math.sqrt(scores.nis / scores.components):.3g} times the size that the filter expects"
    if mismatch > 0 and lags:
        return f"over-confident. {size}, and it lags behind the readings. Raise {process}, or mend the model."
    if mismatch > 0 and chases:
        return f"over-confident. {size}, and it chases the noise. Raise {noise}."
    if mismatch > 0:
        return f"over-confident. {size}. Raise {noise}, and perhaps {process} in proportion."
    if mismatch < 0 and lags:
        return f"under-confident. {size}, and it lags behind the readings. Lower {noise}."
    if mismatch < 0 and chases:
        return f"under-confident. {size}, and it chases the noise. Lower {process}."
    if mismatch < 0:
        return f"under-confident. {size}. Lower {noise}, and perhaps {process} in proportion."
    if lags:
        return (
            "innovations have the right size, but are correlated. The model may lack a bias, the sensor's noise may "
            f"not be white, or {process} may be too low."
        )
    if chases:
        return f"innovations have the right size, but alternate in sign. Lower {process} and raise {noise}."
    return "consistent. Innovations are about the size that the filter expects."
