"""The equations that `check` shows. SymPy is slow to load and to tidy them, so their text is cached."""

import contextlib
import functools
import importlib
from collections.abc import Callable, Iterator

from .._api.assembly import Assembly
from .._compiler import cache, source_digest, toolchain
from .._config import Config, formula
from .._derive.code import TooLongError
from .._filters import builder_of
from .supervision import ExhaustedError, supervised

_SHORT_LINES = 60
_SHORT_CHARACTERS = 4000
_SHORT_SECONDS = 2


def equation_paragraphs(assembly: Assembly, latex: bool, whole: bool, until: float) -> Iterator[str]:
    """Those of the model, then the filter's own. Unless `whole`, only short ones. `until` is a processor time."""
    setup, config = assembly.setup, assembly.setup.config
    parts: dict[str, Callable[[], str]] = {"The model's": functools.partial(_of_the_model, config, latex)}
    if describe := getattr(builder_of(setup.kind), "describe", None):
        parts[f"The {setup.kind} filter's"] = lambda: (
            f"The {setup.kind} filter\n{describe(setup, assembly.setup.options, latex).rstrip()}"
        )
    tables = [config.tables.get(name) for name in ("model", "sensors", "filter", "prior", "modes")]
    for owner, write in parts.items():
        name = cache.key(tables, owner, latex, whole, source_digest()) + ".equations"
        if entry := cache.read(name):
            text = entry[1].decode()
        elif not whole and _is_long(config):
            text = ""
            cache.write(name, b"")
        else:
            # Loaded here, SymPy is loaded once for both parts, and not at their expense.
            importlib.import_module("rtfilter._derive.text.model")
            left = until - toolchain.processor_seconds()
            text = _within(write, left if whole else min(left, _SHORT_SECONDS))
            if text or (not whole and left >= _SHORT_SECONDS):
                cache.write(name, text.encode())
        if whole:
            yield text or f"{owner} equations are too long or too deeply nested to write out."
        elif text and text.count("\n") <= _SHORT_LINES and len(text) <= _SHORT_CHARACTERS:
            yield text
        else:
            yield f"{owner} equations are long. --equations shows them."


def _within(write: Callable[[], str], seconds: float) -> str:
    """Empty if it takes longer."""

    def attempt() -> Iterator[str]:
        # SymPy evaluates numbers to sort terms, and exp(exp(exp(9))) is beyond it.
        with contextlib.suppress(ArithmeticError, RecursionError, TypeError, ValueError, TooLongError):
            yield write()

    try:
        return "".join(supervised(attempt, seconds)) if seconds > 0 else ""
    except ExhaustedError:
        return ""


def _is_long(config: Config) -> bool:
    model = config.model
    trees = [*model.motion, *(tree for sensor in config.sensors for tree in sensor.measures)]
    return len(trees) > _SHORT_LINES / 3 or formula.expanded_size(trees) > _SHORT_CHARACTERS / 10


def _of_the_model(config: Config, latex: bool) -> str:
    from .._derive.text.model import model_equations

    return "\n\n".join(model_equations(config, latex))
