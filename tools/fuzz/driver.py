"""The sanitized process. Usage: driver.py TARGET CORPUS (--reach | LIBFUZZER'S OPTIONS...)"""

import importlib
import json
import os
import sys
import warnings
from pathlib import Path
from types import FunctionType, ModuleType

from reach import python_lines

_PARSING_PACKAGES = {
    "control": ["rtfilter._daemon.control", "rtfilter._api.calls", "rtfilter._api.arrays"],
    "csv": ["rtfilter._logs"],
    "formula": ["rtfilter._config"],
    "checkpoint": ["rtfilter._daemon.checkpoint_file", "rtfilter._daemon.checkpointer"],
    "recording": ["rtfilter._logs.recording"],
}


def main(name: str, folder: str, *options: str) -> None:
    del os.environ["LD_PRELOAD"]
    warnings.simplefilter("ignore")
    corpus = Path(folder)
    if options == ("--reach",):

        def replay() -> None:
            target, _ = getattr(importlib.import_module("targets"), name)()
            for path in sorted(corpus.iterdir()):
                target(path.read_bytes())

        print(json.dumps(python_lines(replay)))
        return
    atheris = importlib.import_module("atheris")
    target, seeds = getattr(importlib.import_module("targets"), name)()
    for module in [
        module for key, module in sys.modules.items() if key.startswith(tuple(_PARSING_PACKAGES.get(name, ())))
    ]:
        instrument(atheris, module)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    atheris.Setup([sys.argv[0], folder, *options], target)
    atheris.Fuzz()


def instrument(atheris: ModuleType, module: ModuleType) -> None:
    """Atheris' own import hook can choose only whole distributions, and all of rtfilter would take long."""
    members = list(vars(module).values())
    members += [part for member in members if isinstance(member, type) for part in vars(member).values()]
    for member in members:
        if isinstance(member, FunctionType) and member.__code__.co_filename == module.__file__:
            atheris.instrument_func(member)


if __name__ == "__main__":
    main(*sys.argv[1:])
