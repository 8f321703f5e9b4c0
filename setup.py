"""Compiles cython_kernels/ and io/ into rtfilter._native, and ships configs/ inside the package."""

import multiprocessing
import os
import re
import shutil
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_py import build_py

SOURCE_FOLDERS = [Path("cython_kernels"), Path("io")]
HEADER_FOLDERS = [*SOURCE_FOLDERS, Path("rtfilter/_compiler")]
PXD_ROOT = Path("build/pxd")
GENERATED = Path("build/cython")
# An editable install would compile in a temporary folder, and the next build or wheel would start over.
BUILT = {"build_lib": f"build/lib.{sysconfig.get_config_var('SOABI')}"}
SANITIZE = ["-fsanitize=address", "-O1", "-g"] if os.environ.get("RTFILTER_SANITIZE") else []
# No contraction into FMA: the AVX2 and the portable path, and both back ends, then round alike.
ARITHMETIC = ["-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off", "-fno-wrapv"]
FLAGS = ["-O3", "-g0", *ARITHMETIC, "-Wno-psabi", "-Wno-unused-function"]


def find(pattern: str, folders: list[Path]) -> list[Path]:
    return sorted(path for folder in folders for path in folder.glob(pattern))


def stage_declarations() -> None:
    """Cython finds a .pxd by package path, which the source folders do not have."""
    package = PXD_ROOT / "rtfilter" / "_native"
    package.mkdir(parents=True, exist_ok=True)
    for folder in (package, package.parent):
        (folder / "__init__.py").touch()
    for declaration in find("*.pxd", SOURCE_FOLDERS):
        shutil.copy2(declaration, package)


def declarations_of(source: Path, found: set[Path]) -> set[Path]:
    for name in re.findall(r"^from \.(\w+) cimport", source.read_text(), re.MULTILINE):
        for declaration in set(find(f"{name}.pxd", SOURCE_FOLDERS)) - found:
            found.add(declaration)
            declarations_of(declaration, found)
    return found


def discard_outdated_c(source: Path) -> None:
    """Cython does not follow relative cimports into the staged folder, and would keep C with old struct layouts."""
    own = find(f"{source.stem}.pxd", SOURCE_FOLDERS)
    declarations = {*own, *(found for part in (source, *own) for found in declarations_of(part, set()))}
    generated = GENERATED / source.with_suffix(".c")
    if generated.exists() and any(path.stat().st_mtime > generated.stat().st_mtime for path in declarations):
        generated.unlink()


def extension(source: Path) -> Extension:
    discard_outdated_c(source)
    return Extension(
        f"rtfilter._native.{source.stem}",
        [str(source)],
        include_dirs=[str(folder) for folder in HEADER_FOLDERS],
        depends=[str(header) for header in find("*.h", HEADER_FOLDERS) if '.h"' in source.read_text()],
        libraries=["m", "dl"],
        extra_compile_args=FLAGS + SANITIZE,
        extra_link_args=SANITIZE,
    )


class BuildWithExamples(build_py):
    def run(self) -> None:
        super().run()
        shutil.copytree("configs", Path(self.build_lib) / "rtfilter" / "_examples", dirs_exist_ok=True)


stage_declarations()
setup(
    cmdclass={"build_py": BuildWithExamples},
    options={"build": BUILT, "build_ext": BUILT | {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        [extension(source) for source in find("*.pyx", SOURCE_FOLDERS)],
        build_dir=str(GENERATED),
        nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
        include_path=[str(PXD_ROOT)],
        compiler_directives={
            "language_level": 3,
            "boundscheck": bool(SANITIZE),
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
            "binding": False,
        },
    ),
)
