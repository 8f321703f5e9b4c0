"""Says in words whether a filter's confidence is earned. docs/tuning.md gives the rules."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .._config import Config
from .._logs.truth import ErrorSums, in_words
from .scores import Scores, SensorScores
from .second_opinion import SecondOpinion

_FEWEST_READINGS = 10
# A fault must be beyond chance, in standard deviations, and large enough to matter.
_BEYOND_CHANCE = 3.3
_VARIANCE_TOLERANCE = 1.5
_CORRELATION_TOLERANCE = 0.15
_RMSE_TOLERANCE = 3
_NOTICEABLE = 1.05
# Student's t has between 0.5 and 0.68 of its mass within its scale.
_SHARE_WITHIN_STD = (0.35, 0.85)

Key = tuple[str, ...]


class Finding(NamedTuple):
    diagnosis: str
    cure: str = ""
    keys: Sequence[Key] = ()
    """The noise levels that the cure multiplies by `factor`."""
    factor: float = 1.0


def verdicts(config: Config, scores: Scores, opinion: SecondOpinion) -> Iterator[str]:
    process = ("model", "noise" if config.model.discrete else "diffusion")
    yield from _against_truth(scores.errors, ".".join(process))
    for sensor in scores.sensors:
        name = sensor.sensor.name
        noise = ("sensors", name, "std" if "std" in config.tables["sensors"][name] else "cov")
        finding = _judge(sensor, noise, process) if sensor.values else _silence(config, sensor, scores.rows)
        yield f"{name}: {finding.diagnosis} {_tried(finding, opinion)}".rstrip()


def _against_truth(errors: ErrorSums, process: str) -> Iterator[str]:
    pairs = {x: (errors.rmse(x.coordinates), errors.expected_rmse(x.coordinates)) for x in errors.scored}
    if sizes := [f"{x.name} {in_words(x, rmse)}" for x, (rmse, _) in pairs.items() if x.kind != "number"]:
        yield f"RMS distance or angle from the truth: {', '.join(sizes)}."
    ratios = {x.name: rmse / expected for x, (rmse, expected) in pairs.items() if expected > 0}
    if worse := [f"{name} {ratio:.3g}" for name, ratio in ratios.items() if ratio > _RMSE_TOLERANCE]:
        yield (
            f"Against truth: over-confident. RMSE is far above the expected: {', '.join(worse)} times. If the sensors "
            f"are consistent, look at {process}, the prior, or a bias that the model lacks."
        )
    elif ratios and errors.rows >= _FEWEST_READINGS:
        if max(ratios.values()) < 1 / _RMSE_TOLERANCE:
            yield f"Against truth: cautious. RMSE is at most {max(ratios.values()):.2g} times the expected."
        else:
            yield f"Against truth: no gross fault. RMSE is at most {max(ratios.values()):.2g} times the expected."


def _tried(finding: Finding, opinion: SecondOpinion) -> str:
    """The cure, unless the log's truth shows that it does harm."""
    ratio = opinion.error_ratio(dict.fromkeys(finding.keys, finding.factor))
    if ratio is None or 1 / _NOTICEABLE <= ratio <= _NOTICEABLE:
        return finding.cure
    if ratio < 1:
        return f"{finding.cure} A trial of that cut the error against truth by {1 - ratio:.0%}."
    keys = " and ".join(map(".".join, finding.keys))
    return (
        f"But a trial with {finding.factor:.2g} times {keys} made the error against truth {ratio - 1:.0%} larger. "
        "Keep it, or tune with `rtfilter fit --truth`."
    )


def _silence(config: Config, scores: SensorScores, rows: int) -> Finding:
    sensor = scores.sensor
    if all(config.log.columns.get(name) == "" for name in scores.columns):
        return Finding("no readings.")
    cure = f"Look at the sensor, and at the log's column {scores.columns[0]!r}."
    if not sensor.timeout:
        cure += f" With sensors.{sensor.name}.timeout, such a silence marks the estimates stale."
    return Finding(f"no readings. It has only NaN or empty cells in all {rows} rows, so it corrected nothing.", cure)


def _mismatch(nis: float, components: int) -> int:
    """1 if the sum is too large for chi-squared, -1 if too small. Its cube root is normal (Wilson and Hilferty)."""
    ratio, variance = nis / components, 2 / (9 * components)
    score = (ratio ** (1 / 3) - 1 + variance) / math.sqrt(variance)
    if score > _BEYOND_CHANCE and ratio > _VARIANCE_TOLERANCE:
        return 1
    return -1 if score < -_BEYOND_CHANCE and ratio < 1 / _VARIANCE_TOLERANCE else 0


def _judge(scores: SensorScores, noise: Key, process: Key) -> Finding:
    total = scores.readings + scores.rejected
    by_chance = total * (1 - (scores.sensor.gate or 1))
    if scores.rejected > max(2 * by_chance + _BEYOND_CHANCE * math.sqrt(by_chance) + 2, 0.05 * total):
        return Finding(
            f"over-confident, or the sensor is faulty: the gate turns away {scores.rejected / total:.0%} of the "
            f"readings. If they are good, raise {'.'.join(process)} or {'.'.join(noise)}."
        )
    if scores.readings < _FEWEST_READINGS:
        return Finding("too few readings to judge." if total else "no readings to judge.")
    if not scores.sensor.noise_model.is_gaussian:
        return _judge_heavy_tails(scores, noise)
    mismatch = _mismatch(scores.nis, scores.components)
    is_rare = scores.outliers <= max(1, 0.05 * scores.readings)
    ordinary = (scores.nis - scores.outlier_nis, scores.components - scores.outlier_components)
    if mismatch > 0 and is_rare and _mismatch(*ordinary) <= 0 and ordinary[0] < 1.2 * ordinary[1]:
        return Finding(
            f"over-confident because of outliers: {scores.outliers} of {scores.readings} readings. Set "
            f"sensors.{scores.sensor.name}.gate, as to 0.999, or its tails; if they come first, widen the prior."
        )
    return _advice(scores, mismatch, noise, process)


def _judge_heavy_tails(scores: SensorScores, noise: Key) -> Finding:
    """The mean of squares says nothing of noise that may have no variance, so this looks at the bulk."""
    share, chance = scores.within_std / scores.components, _BEYOND_CHANCE / 2 / math.sqrt(scores.components)
    bulk = f"{share:.0%} of the innovations are within one std, where heavy tails give 50 to 68%."
    if share < min(_SHARE_WITHIN_STD[0], 0.5 - chance):
        return Finding(f"over-confident. {bulk}", f"Raise {'.'.join(noise)}.", [noise], 2)
    if share > max(_SHARE_WITHIN_STD[1], 0.68 + chance):
        return Finding(f"under-confident. {bulk}", f"Lower {'.'.join(noise)}.", [noise], 0.5)
    return Finding(f"consistent. {bulk}")


def _advice(scores: SensorScores, mismatch: int, noise: Key, process: Key) -> Finding:
    """Innovations that repeat their sign show too low a gain; ones that alternate, too high a gain."""
    limit = max(_CORRELATION_TOLERANCE, _BEYOND_CHANCE / math.sqrt(scores.components))
    lags, chases = scores.correlation > limit, scores.correlation < -limit
    noise_name, process_name = ".".join(noise), ".".join(process)
    if mismatch:
        factor = math.sqrt(scores.nis / scores.components)
        fault, verb = ("over", "Raise") if mismatch > 0 else ("under", "Lower")
        size = f"{fault}-confident. Innovations are {factor:.3g} times the size that the filter expects"
        if not (lags or chases):
            cure = f"{verb} {noise_name}, and perhaps {process_name} in proportion."
            return Finding(f"{size}.", cure, [noise, process], factor)
        key = process if lags == (mismatch > 0) else noise
        cure = f"{verb} {'.'.join(key)}{', or mend the model' * (lags and mismatch > 0)}."
        return Finding(
            f"{size}, and it {'lags behind the readings' if lags else 'chases the noise'}.", cure, [key], factor
        )
    if lags:
        return Finding(
            "innovations have the right size, but are correlated. The model may lack a bias, the sensor's noise may "
            f"not be white, or {process_name} may be too low."
        )
    if chases:
        cure = f"Lower {process_name} and raise {noise_name}."
        return Finding("innovations have the right size, but alternate in sign.", cure, [process], 0.5)
    return Finding("consistent. Innovations are about the size that the filter expects.")
