"""Puts an exported filter's C file together."""

import re

from .._errors import InputError
from .._version import __version__
from . import constants, names, text
from .equations import Equations
from .sizes import flags_of
from .statements import function_text

_OPENING = """\
/* Written by rtfilter {version}. {name}.h describes this filter. To change it, change the config and export again. */

#include "{name}.h"

#include <float.h>
#include <math.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "NaN marks a missing reading and a failed step here. Compile without -ffast-math and -ffinite-math-only."
#endif

/* The model's period and the time of its prior, in double precision like all times. */
#define PERIOD {period!r}
#define PRIOR_TIME {start!r}

"""


def source_text(equations: Equations, name: str) -> str:
    subject, config = equations.subject, equations.config
    if subject.is_cubic:
        kernel = ["reading", "cubic"]
    else:
        kernel = ["predict", *(["sigma"] if subject.rule else []), "advance"]
        kernel += [*(["step_size"] if equations.has_point_drift else []), "reading", "update"]
    order = ", ".join(config.model.states[i] for i in equations.order)
    parts = [
        "".join(_macro(key, value, subject.is_single) for key, value in constants.macros(equations).items()),
        "typedef model_real real;",
        text.shared_rules(),
        text.part("basics"),
        f"/* ---- The config's numbers ----\n * In here the coordinates stand in this order: {names.remark(order)} */",
        constants.tables(equations),
        "/* ---- The model's formulas ---- */",
        *(function_text(function, equations.leaves, subject.is_single) for function in equations.functions),
        *map(text.part, ["factor", "points", *kernel, "features", "modes", "stepper", "interface"]),
    ]
    body = text.pruned(text.chosen("\n".join(parts), flags_of(equations)))
    _check_clashes(body, name)
    opening = _OPENING.format(
        version=__version__, name=name, period=float(config.model.period or 0), start=float(config.prior.t or 0)
    )
    return opening + text.renamed(text.in_single(body) if subject.is_single else body, name)


def _macro(key: str, value: float | int | str, is_single: bool) -> str:
    written = text.literal(value, is_single) if isinstance(value, float) else str(value)
    return f"#define {key} {f'({written})' if written.startswith('-') else written}\n"


def _check_clashes(body: str, name: str) -> None:
    words = set(re.findall(r"\w+", text.without_comments(body)))
    public = set(re.findall(r"\b(?:model|MODEL)_\w+", text.part("header") + text.part("rows")))
    if clashes := sorted({text.renamed(word, name) for word in public} & words - public):
        raise InputError(f"--name: with {name!r}, the header's {clashes[0]} would be a name in the source. Change it")
