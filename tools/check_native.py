"""Checks what neither mypy nor stubtest can see of the border between Python and Cython."""

import ast
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from rtfilter._native.spec import DaemonSpec, FilterSpec, SensorSpec

ROOT = Path(__file__).resolve().parent.parent
SPECS = {"spec": FilterSpec._fields, "sensor_spec": SensorSpec._fields, "daemon_spec": DaemonSpec._fields}
PROSE = re.compile(r'""".*?"""|"[^"\n]*"|#[^\n]*', re.DOTALL)


def read_sources() -> dict[Path, str]:
    """The Cython files without their comments and strings, and with their line numbers."""
    paths = sorted(path for top in ("cython_kernels", "io") for path in (ROOT / top).glob("*/*.p[xy][dx]"))
    return {
        path.relative_to(ROOT): PROSE.sub(lambda found: "\n" * found[0].count("\n"), path.read_text()) for path in paths
    }


def check_specs(sources: dict[Path, str]) -> Iterator[str]:
    unread = {(name, field) for name, fields in SPECS.items() for field in fields}
    for path, text in sources.items():
        for number, line in enumerate(text.splitlines(), 1):
            for name, field in re.findall(r"(\w*spec)\.(\w+)", line):
                unread.discard((name, field))
                if field not in SPECS.get(name, ()):
                    yield f"{path}:{number}: {name} has no field {field}"
            for name in re.findall(r"for (?:\w+, )?(\w+) in (?:\w+\()?[\w.]*spec\.sensors", line):
                if name != "sensor_spec":
                    yield f"{path}:{number}: call {name} sensor_spec, so that its fields are checked"
            if re.search(r"\bconfig\b", line):
                yield f"{path}:{number}: Cython takes a spec, not a config"
    yield from (f"rtfilter/_native/spec.py: no Cython reads {name}.{field}" for name, field in sorted(unread))


def check_constructors(sources: dict[Path, str]) -> Iterator[str]:
    """Cython embeds the signature of `__init__` only if it has a docstring, so stubtest passes over most."""
    for path, text in sources.items():
        stub = Path("rtfilter/_native") / f"{path.parent.name}.pyi"
        declared = declared_constructors(ROOT / stub)
        for name, body in re.findall(r"^cdef class (\w+).*\n((?: .*\n|\n)*)", text, re.MULTILINE):
            if name in declared and (found := re.search(r"def __init__\((.*?)\):", body, re.DOTALL)):
                parts = [part.replace("not None", "").partition("=") for part in found[1].split(",") if part.strip()]
                actual = [typed.split()[-1] + sign for typed, sign, _ in parts]
                if actual != declared[name]:
                    yield f"{stub}: {name} takes ({', '.join(declared[name])}), but ({', '.join(actual)}) in {path}"


def declared_constructors(stub: Path) -> dict[str, list[str]]:
    """By class, the names of the arguments. One that has a default ends with =."""
    found: dict[str, list[str]] = {}
    for node in ast.parse(stub.read_text()).body:
        if isinstance(node, ast.ClassDef):
            found[node.name] = found.get(ast.unparse(node.bases[0]), []) if node.bases else []
            for method in node.body:
                if isinstance(method, ast.FunctionDef) and method.name == "__init__":
                    required = len(method.args.args) - len(method.args.defaults)
                    found[node.name] = [each.arg + "=" * (i >= required) for i, each in enumerate(method.args.args)]
    return found


def main() -> None:
    sources = read_sources()
    sys.exit("\n".join([*check_specs(sources), *check_constructors(sources)]) or None)


if __name__ == "__main__":
    main()
