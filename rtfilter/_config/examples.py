"""Finds the example configs: inside an installed package, or in a checkout's configs/."""

import tomllib
from pathlib import Path


def example_configs() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    folder = package / "_examples" if (package / "_examples").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def files_of(example: Path) -> list[Path]:
    """The look-up tables that an example reads."""
    tables = tomllib.loads(example.read_text(encoding="utf-8"))["model"].get("tables", {})
    return [example.parent / name for name in tables.values()]
