"""The sizes and the features of an exported filter, which its header and its source share."""

from .equations import Equations


def sizes_of(equations: Equations) -> dict[str, int]:
    """C has no empty arrays, so each room is at least 1."""
    config, model, n = equations.config, equations.config.model, equations.n
    widest = max(len(sensor.measures) for sensor in config.sensors)
    return {
        "N": n,
        "ROTATIONS": len(model.rotations),
        "POINT": n + 4 * len(model.rotations),
        "PACKED": n * (n + 1) // 2,
        "MODES": len(config.modes) or 1,
        "BOUNDS": len(model.bounded),
        "SENSORS": len(config.sensors),
        "WIDEST": widest,
        "MOST_VALUES": max(n, widest),
        "INPUT_ROOM": len(model.inputs) or 1,
        "GIVEN_ROOM": max(sensor.slots for sensor in config.sensors) or 1,
        "PARAMETER_ROOM": len(equations.parameters) or 1,
        "START_VALUES": len(config.prior.start.columns) if config.prior.start else 0,
    }


def flags_of(equations: Equations) -> dict[str, object]:
    """For the conditions in c/."""
    subject, config, model = equations.subject, equations.config, equations.config.model
    iterates = getattr(subject.options, "iterations", 1) > 1
    return {
        "IS_SINGLE": subject.is_single,
        "IS_CUBIC": subject.is_cubic,
        "IS_EULER": subject.is_cubic and subject.options.scheme == "euler",
        "HAS_THIRD_MOMENT": subject.is_cubic and subject.truncation == 3,
        "IS_DISCRETE": model.discrete,
        "HAS_PERIOD": model.period,
        "IS_EXACT": equations.is_exact,
        "IS_ADDITIVE": equations.model.is_additive,
        "HAS_SPARSE_PROPAGATE": equations.column_starts,
        "HAS_POINT_MOTION": equations.has_point_motion,
        "HAS_POINT_DRIFT": equations.has_point_drift,
        "HAS_POINT_SENSORS": equations.has_point_sensors,
        "HAS_ITERATIONS": iterates and not all(subject.facts["linear_sensors"]),
        "HAS_ROTATIONS": model.rotations,
        "HAS_BOUNDS": model.bounded,
        "CAN_BE_CUT": not subject.facts["still"] and not model.is_map_in_dt,
        "HAS_MODES": config.modes,
        "HAS_OUTPUTS": model.outputs,
        "HAS_START": config.prior.start,
        "HAS_GIVEN": config.given_columns,
        "HAS_MEASURED_ROTATIONS": any(sensor.rotations for sensor in config.sensors),
        "HAS_CORRELATIONS": any(sensor.is_correlated for sensor in config.sensors),
        "HAS_STD_FORMULAS": any(sensor.std_formulas for sensor in config.sensors),
        "HAS_TAILS": not all(sensor.noise_model.is_gaussian for sensor in config.sensors),
    }


def state_bytes(equations: Equations) -> int:
    """The size of the struct in c/header.h, where a double is aligned to 8 bytes."""
    size, real = sizes_of(equations), 4 if equations.subject.is_single else 8

    def aligned(count: int) -> int:
        return -(-count // 8) * 8

    belief = size["MODES"] * (size["POINT"] + size["PACKED"] + 2 * equations.subject.is_cubic + 1)
    reals = 1 + size["INPUT_ROOM"] + size["START_VALUES"] + belief
    track = aligned(24 + size["SENSORS"] * aligned(20 + real) + 16 + real * reals)
    return aligned(2 * track + 16 + real * size["PARAMETER_ROOM"])
