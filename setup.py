"""Compiles each folder of cython_kernels/ and io/ into one module of rtfilter._native, and ships configs/."""

import gc
import graphlib
import multiprocessing
import os
import platform
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from Cython.Compiler import Options
from setuptools import Extension, setup
from setuptools.command.build_py import build_py

FOLDERS = sorted(path for top in ("cython_kernels", "io") for path in Path(top).iterdir() if path.is_dir())
HEADER_FOLDERS = ["cython_kernels", "io", "rtfilter/_compiler"]
HEADERS = sorted(str(path) for top in HEADER_FOLDERS for path in Path(top).rglob("*.h"))
PACKAGE = Path("build/cython/rtfilter/_native")
# An editable install would compile in a temporary folder, and the next build or wheel would start over.
BUILT = {"build_lib": f"build/lib.{sysconfig.get_config_var('SOABI')}"}
SANITIZE = ["-fsanitize=address", "-O1", "-g"] if os.environ.get("RTFILTER_SANITIZE") else []
# For developers only: a user's newer compiler may know new warnings.
STRICT = bool(os.environ.get("RTFILTER_STRICT"))
# No contraction into FMA: the AVX2 and the portable path, and both back ends, then round alike.
ARITHMETIC = ["-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off", "-fno-wrapv"]
# psabi is a note on how wide vectors are passed, and only inline functions pass them.
WARNINGS = ["-Wall", "-Wno-psabi", *["-Werror"] * STRICT]
# GCC's passes that cost more time than they save. Clang does not know these flags.
SKIPPED_PASSES = ["-fno-unswitch-loops", "--param=vect-epilogues-nomask=0"]
SKIPPED_PASSES += ["-fno-schedule-insns2"] * (platform.machine() == "x86_64")
IS_CLANG = "clang" in subprocess.getoutput(f"{os.environ.get('CC') or sysconfig.get_config_var('CC')} --version")
# Their inner loops need unrolling and vectorising. Elsewhere -O3 only costs time.
UNROLLED = ("numerics", "core", "gaussian", "densities")
# They pass sizes to inline functions as constants, which helps only if those are always inlined.
SPECIALISED = ("runtime", "moments", "mixture_closure")
ALWAYS_INLINE = "-DCYTHON_INLINE=inline __attribute__((always_inline, unused))"  # as Cython's own, it may go unused
# Cython's fast paths for Python objects take long to compile, and only the runtime's `step` gains by them.
PLAIN_OBJECTS = [f"-DCYTHON_{name}=0" for name in ("VECTORCALL_TPNEW", "USE_PYLONG_INTERNALS", "FAST_THREAD_STATE")]

NEIGHBOUR = re.compile(r"^from \.(\w+) cimport (?:\([^)]*\)|.*)", re.MULTILINE)
OTHER_FOLDER = re.compile(r"^from \.\.(\w+)\.\w+ (c?import)", re.MULTILINE)
DEFINITION = re.compile(r"^(?:def |cdef [\w *]+[ *])?(\w+)(?:\(| =)", re.MULTILINE)


def check_names(folder: Path) -> None:
    """A folder's modules share their top-level names, and Cython would let the last definition win."""
    owners: dict[str, Path] = {}
    for path in sorted(folder.glob("*.pyx")):
        for name in DEFINITION.findall(path.read_text()):
            if owners.setdefault(name, path) != path:
                raise SystemExit(f"{path} and {owners[name]} both define {name}. Rename one")


def write_if_changed(path: Path, text: str) -> None:
    if not path.exists() or path.read_text() != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def join(folder: Path) -> Path:
    """One link unit of a folder's modules, since most of a small module's build is Cython's boilerplate.

    Each file is included after those that it cimports, and keeps its line numbers.
    """
    texts = {path: path.read_text() for path in sorted(folder.glob("*.p[xy][dx]"))}
    order: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for path, text in texts.items():
        order.add(path.stem, *(name for name in NEIGHBOUR.findall(text) if name != path.stem))
        text = NEIGHBOUR.sub(lambda found: "\n" * found[0].count("\n"), text)
        write_if_changed(PACKAGE / path, OTHER_FOLDER.sub(r"from rtfilter._native.\1 \2", text))
    names = list(order.static_order())
    for suffix in (".pxd", ".pyx"):
        parts = [path for name in names if (path := folder / f"{name}{suffix}") in texts]
        write_if_changed(PACKAGE / f"{folder.name}{suffix}", "".join(f'include "{path}"\n' for path in parts))
    return PACKAGE / f"{folder.name}.pyx"


def extension(folder: Path) -> Extension:
    check_names(folder)
    flags = ["-O3" if folder.name in UNROLLED else "-O2", "-g0", *ARITHMETIC, *WARNINGS, *SANITIZE]
    flags += [ALWAYS_INLINE] * (folder.name in SPECIALISED) + PLAIN_OBJECTS * (folder.name != "runtime")
    flags += SKIPPED_PASSES * (not IS_CLANG)
    return Extension(
        f"rtfilter._native.{folder.name}",
        [str(join(folder))],
        include_dirs=HEADER_FOLDERS,
        depends=[*HEADERS, "setup.py"],
        libraries=["m", "dl"],
        extra_compile_args=flags,
        extra_link_args=SANITIZE,
    )


class BuildWithExamples(build_py):
    def run(self) -> None:
        super().run()
        shutil.copytree("configs", Path(self.build_lib) / "rtfilter" / "_examples", dirs_exist_ok=True)


Options.warning_errors = STRICT
# Cython makes many objects and little garbage.
gc.disable()
for package in (PACKAGE, PACKAGE.parent):
    write_if_changed(package / "__init__.py", "")
setup(
    cmdclass={"build_py": BuildWithExamples},
    options={"build": BUILT, "build_ext": BUILT | {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        [extension(folder) for folder in FOLDERS],
        nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
        include_path=[str(PACKAGE.parents[1]), str(PACKAGE)],
        compiler_directives={
            "language_level": 3,
            "boundscheck": bool(SANITIZE),
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
            "binding": False,
            "optimize.unpack_method_calls": False,
            "embedsignature": True,
            "embedsignature.format": "clinic",  # which `help` and `inspect.signature` read
            "emit_code_comments": bool(SANITIZE),
        },
    ),
)
