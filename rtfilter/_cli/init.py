"""`rtfilter init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from .._config.examples import example_configs, files_of
from .._errors import InputError, suggestion


def _example_names() -> list[str]:
    return list(example_configs())


def command(
    name: Annotated[
        str | None,
        typer.Argument(metavar="NAME", help="The example. Leave it out for a list.", autocompletion=_example_names),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Where to write it.", show_default="NAME.toml")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write out an example config to start from."""
    examples = example_configs()
    if name is None:
        print("Run `rtfilter init NAME` with one of these:")
        for known, path in examples.items():
            summary = path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
            print(f"  {known:{max(map(len, examples))}}  {summary}")
        return
    name = name.removesuffix(".toml")
    if name not in examples:
        raise InputError(f"there is no example {name!r:.60}. {suggestion(name, examples)} To name the file, use -o")
    output = output or Path(f"{name}.toml")
    tables = {output.parent / path.name: path.read_bytes() for path in files_of(examples[name])}
    if output in tables:
        raise InputError(f"{output} is the name of the example's table. Name another file with -o")
    contents = {output: examples[name].read_bytes(), **tables}
    try:
        for path, content in contents.items():
            if path.exists() and not force and (path == output or path.read_bytes() != content):
                cure = "Name another file" if path == output else "Name a config in another folder"
                raise InputError(f"{path} exists. {cure} with -o, or replace it with --force")
        for path, content in contents.items():
            with path.open("wb" if force or path in tables else "xb") as file:
                file.write(content)
    except OSError as error:
        raise InputError(f"cannot write {error.filename or output}: {error.strerror}") from None
    print(f"Wrote {' and '.join(map(str, contents))}. Next: rtfilter check {shlex.quote(str(output))}")
