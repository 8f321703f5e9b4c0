"""What `rtfilter check` says about a config."""

from collections.abc import Iterator

from .._api.filter import Filter
from .._compiler import toolchain
from .._config import Config, blaming
from .._daemon.preflight import preflight
from .._errors import InputError
from .._trials.scenario import read_scenario
from . import at_prior, summary
from .equations import equation_paragraphs
from .observability import observability_warnings
from .supervision import MOST_MEMORY, ExhaustedError, supervised
from .trial import trial

SECONDS = 10.0
"""The processor time that a command may take, apart from starting Python."""
_COMPILING_SHARE = 0.6
_BUILDING = "building the filter"


class _Stage(str):
    """Names the work that starts now, in case it is cut short."""


def report(
    config: Config, latex: bool = False, whole: bool = False, host: bool = True, seconds: float = SECONDS
) -> Iterator[str]:
    """Paragraphs: the verdict first, and the warnings last so that long equations do not push them off the screen.

    `whole` shows long equations too. Without `host`, nothing that depends on this host is a reason to refuse.
    """
    stage, warnings = _BUILDING, []
    try:
        for found in supervised(lambda: _findings(config, latex, whole or latex, host, seconds), seconds):
            if isinstance(found, _Stage):
                stage = found
            elif found.startswith("Warning: "):
                warnings.append(found)
            else:
                yield found
    except ExhaustedError as needed:
        if stage == _BUILDING:
            yield f"{_name(config)} is well formed, but its filter was not tried.\n{summary.contents(config)}"
        warnings.append(f"Warning: {stage} needs {needed}, so `check` stopped there. Other commands set no such limit.")
    yield from warnings


def _findings(config: Config, latex: bool, whole: bool, host: bool, seconds: float) -> Iterator[str]:
    """This runs in a process of its own."""
    toolchain.patience = toolchain.Patience(_COMPILING_SHARE * seconds, MOST_MEMORY)
    with blaming(config.path):
        read_scenario(config)
    estimator = Filter(config)
    assembly = estimator._assembly
    preflight(config, assembly, host)
    faults = at_prior.faults(config, assembly.setup.system)
    verdict = "is well formed, but its model fails at the prior's mean" if faults else "is valid"
    yield f"{_name(config)} {verdict}.\n{summary.contents(config)}\n{summary.choices(assembly)}"
    if faults:
        yield f"Warning: at the prior's mean, {'; '.join(faults)}. Change prior.mean or the formula."
    yield _Stage("timing a step")
    try:
        yield from trial(estimator)
    except InputError as error:
        yield f"Warning: no step was timed, because the model could not be simulated: {error}"
    yield _Stage("the test of observability")
    yield from observability_warnings(config, assembly.setup.system)
    yield _Stage("writing the equations")
    yield from equation_paragraphs(assembly, latex, whole, seconds - 0.5)


def _name(config: Config) -> str:
    return str(config.path or "The config")
