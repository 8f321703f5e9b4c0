"""Finds the example configs: inside an installed package, or in a checkout's configs/."""

from pathlib import Path


def example_configs() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    folder = package / "_examples" if (package / "_examples").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
