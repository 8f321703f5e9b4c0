"""How a config was understood, in a few lines."""

from collections.abc import Iterable

from .._api.assembly import Assembly
from .._config import Config, Sensor
from .._config.layout import Layout

_LONGEST_LIST = 400


def contents(config: Config) -> str:
    model = config.model
    grouped = {part: name for name, parts in model.groups.items() for part in parts}
    return _table(
        {
            "States": _listed(_declared(model.layout)),
            "Inputs": _listed(_declared(model.input_layout)),
            "Parameters": _listed(f"{name} = {value:g}" for name, value in model.parameters.items()),
            "Tables": _listed(config.tables["model"].get("tables", ())),
            "Outputs": _listed(dict.fromkeys(grouped.get(name, name) for name in model.outputs)),
            "Modes": _listed(mode.name for mode in config.modes),
            "Sensors": _listed(map(_sensor, config.sensors)),
        }
    )


def choices(assembly: Assembly) -> str:
    setup = assembly.setup
    asked = setup.config.filter.get("backend", "auto") != "auto"
    reason = setup.fallback or ("filter.backend asks for it" if asked else "the model was compiled for this processor")
    return _table({"Filter": setup.kind, "Back end": f"{setup.backend}, because {reason}", "Step": assembly.step})


def _table(lines: dict[str, str]) -> str:
    return "\n".join(f"  {label:11}{text}" for label, text in lines.items() if text)


def _declared(layout: Layout) -> list[str]:
    return [name if shape == 1 else f"{name}[{shape}]" for name, shape in layout.shapes.items()]


def _sensor(sensor: Sensor) -> str:
    given = f"; given {_listed(_declared(sensor.given_layout))}" if sensor.given else ""
    return f"{sensor.name} ({_listed(_declared(sensor.layout))}{given})"


def _listed(entries: Iterable[str]) -> str:
    entries, length = list(entries), 0
    for count, entry in enumerate(entries):
        length += len(entry) + 2
        if count and length > _LONGEST_LIST:
            return f"{', '.join(entries[:count])} and {len(entries) - count} more"
    return ", ".join(entries)
