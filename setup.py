"""Compiles each folder of cython_kernels/ and io/ into one module of rtfilter._native, and ships configs/."""

import gc
import graphlib
import multiprocessing
import os
import platform
import re
import shutil
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

FOLDERS = sorted(path for top in ("cython_kernels", "io") for path in Path(top).iterdir() if path.is_dir())
HEADER_FOLDERS = ["cython_kernels", "io", "rtfilter/_compiler"]
PACKAGE = Path("build/cython/rtfilter/_native")
# An editable install would compile in a temporary folder, and the next build or wheel would start over.
BUILT = {"build_lib": f"build/lib.{sysconfig.get_config_var('SOABI')}"}
SANITIZE = ["-fsanitize=address", "-O1", "-g"] if os.environ.get("RTFILTER_SANITIZE") else []
# No contraction into FMA: the AVX2 and the portable path, and both back ends, then round alike.
ARITHMETIC = ["-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off", "-fno-wrapv"]
# Passes that cost more time than they save. Warnings would be about Cython's C, not about our source.
QUICK = ["-g0", "-w", "-Wno-all", "-Wno-psabi", "-fno-unswitch-loops", "--param=vect-epilogues-nomask=0"]
QUICK += ["-fno-schedule-insns2"] * (platform.machine() == "x86_64")
# Their inner loops need unrolling and vectorising. Elsewhere -O3 only costs time.
UNROLLED = ("numerics", "core", "gaussian", "densities")
# They pass sizes to inline functions as constants, which helps only if those are always inlined.
SPECIALISED = ("dynamics", "runtime", "moments", "mixture_closure")

NEIGHBOUR = re.compile(r"^from \.(\w+) cimport (?:\([^)]*\)|.*)", re.MULTILINE)
OTHER_FOLDER = re.compile(r"^from \.\.(\w+)\.\w+ (c?import)", re.MULTILINE)
DEFINITION = re.compile(r"^(?:def |cdef [\w *]+[ *])?(\w+)(?:\(| =)", re.MULTILINE)

C_FUNCTION = re.compile(r"^static [^\n;=]*?(__pyx_\w+)\([^;{]*\{\n.*?^\}", re.MULTILINE | re.DOTALL)
CYTHON_SUPPORT = "/* #### Code section: module_exttypes ### */"
SUPPORT_FAST_PATHS = ("VECTORCALL_TPNEW", "USE_PYLONG_INTERNALS", "FAST_THREAD_STATE", "UNPACK_METHODS")
OWN_INLINE = re.compile(r"^static CYTHON_INLINE (?=[^\n(]*__pyx_f_)", re.MULTILINE)
RUNS_PER_READING = re.compile(r"(NativeFilter|Scanner)_(?!\d*__init__)|read_floats|_address$|_to_array$")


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
    headers = [header for top in HEADER_FOLDERS for header in Path(top).rglob("*.h")]
    includes_c = any(re.search(r'from "(\w+/\w+|formula_math)\.h"', path.read_text()) for path in folder.glob("*.p*"))
    return Extension(
        f"rtfilter._native.{folder.name}",
        [str(join(folder))],
        include_dirs=HEADER_FOLDERS,
        depends=[str(header) for header in headers] if includes_c else [],
        define_macros=[] if folder.name == "runtime" else [(f"CYTHON_{name}", "0") for name in SUPPORT_FAST_PATHS],
        libraries=["m", "dl"],
        extra_compile_args=["-O3" if folder.name in UNROLLED else "-O2", *ARITHMETIC, *QUICK, *SANITIZE],
        extra_link_args=SANITIZE,
    )


def spare_set_up(function: re.Match[str]) -> str:
    holds_objects = "__Pyx_RefNannyDeclarations" in function[0]
    lets_go_of_the_gil = "PyEval_SaveThread" in function[0] or "Py_UNBLOCK_THREADS" in function[0]
    is_spared = holds_objects and not (lets_go_of_the_gil or RUNS_PER_READING.search(function[1]))
    return '__attribute__((cold, optimize("O0"))) ' * is_spared + function[0]


class BuildWithPlainSetUp(build_ext):
    """Code that handles Python objects mostly runs once, yet optimising it would take a third of the build."""

    # An editable install finds the command's options by this name.
    command_name = "build_ext"

    def build_extension(self, module: Extension) -> None:
        source = Path(module.sources[0])
        text = C_FUNCTION.sub(spare_set_up, source.read_text())
        if source.stem in SPECIALISED:
            text = OWN_INLINE.sub("static inline __attribute__((always_inline)) ", text)
        if source.stem != "runtime":  # `step` reads its arguments through Cython's support code
            text = text.replace(CYTHON_SUPPORT, '#pragma GCC optimize("O0")')
        write_if_changed(source, text)
        super().build_extension(module)


class BuildWithExamples(build_py):
    def run(self) -> None:
        super().run()
        shutil.copytree("configs", Path(self.build_lib) / "rtfilter" / "_examples", dirs_exist_ok=True)


# Cython makes many objects and little garbage.
gc.set_threshold(50_000)
for package in (PACKAGE, PACKAGE.parent):
    write_if_changed(package / "__init__.py", "")
setup(
    cmdclass={"build_ext": BuildWithPlainSetUp, "build_py": BuildWithExamples},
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
            "emit_code_comments": bool(SANITIZE),
        },
    ),
)
