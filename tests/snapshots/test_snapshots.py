"""Generated C, exported C and results, kept so that a change to any of them shows in a diff.

They say that something has changed, not what is right. `make snapshots` renews them.
"""

import io
import os
import re
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from support.exports import simulated
from support.features import manual_table
from support.files import CONFIGS, ROOT

import rtfilter
from rtfilter._compiler import native
from rtfilter._config import read_config
from rtfilter._export import export

HERE = Path(__file__).parent
OWN = {path.stem: path for path in sorted(HERE.glob("configs/*.toml"))}
SHIPPED = ("attitude", "battery", "cubic_sensor", "manoeuvring_tracker", "tracker")
RUNS = {
    **{name: (path, {}) for name, path in OWN.items()},
    **{name: (CONFIGS / f"{name}.toml", {}) for name in SHIPPED},
    **{f"heavy_tails-{kind}": (OWN["heavy_tails"], {"filter.kind": kind}) for kind in ("sir", "gaussian_sum")},
    "heavy_tails-mixture": (OWN["heavy_tails"], {"filter.kind": "moment", "filter.closure": "mixture"}),
    "pendulum-grid": (OWN["pendulum"], {"filter.kind": "grid", "filter.points": 32}),
}
ROWS = 24
HEADERS = [path.read_text() for path in Path(native.__file__).parent.rglob("*.h")]


def kept(name, text):
    path = HERE / "expected" / name
    if os.environ.get("RTFILTER_RENEW_SNAPSHOTS"):
        path.write_text(text)
    return path.read_text()


def assert_kept(name, text):
    assert text == kept(name, text), "if this change is meant, run `make snapshots` and read the diff"


@pytest.mark.parametrize("name", OWN)
def test_generated_c(name):
    """Without the headers that are pasted in unchanged."""
    with (
        mock.patch.object(native, "library", wraps=native.library) as library,
        mock.patch.dict("rtfilter._compiler.step._generated", clear=True),
    ):
        rtfilter.load(OWN[name], backend="native")
    text = "".join(call.args[0] for call in library.call_args_list)
    for header in HEADERS:
        text = text.replace(header, "")
    assert_kept(f"{name}.generated.c", text)


@pytest.mark.parametrize(("name", "is_single"), [("heavy_tails", False), ("pendulum", True)])
def test_exported_c(name, is_single):
    exported = export(read_config(read_config(OWN[name]).tables), name, is_single)
    for suffix, text in (("h", exported.header), ("c", exported.source)):
        assert_kept(f"{name}.exported.{suffix}", text.replace(rtfilter.__version__, "VERSION"))


def test_the_manuals_table_of_features():
    page = ROOT / "docs" / "features.md"
    assert_kept(page, re.sub(r"(^\|.*\n)+", manual_table(), page.read_text(), flags=re.MULTILINE))


def readings(name, config):
    """Simulated once and then kept, with an outlier, a missing row and a late stamp."""
    path = HERE / "readings" / f"{name}.csv"
    if not path.exists():
        chunk = simulated(config, ROWS)
        chunk.z[8, 0] += 3
        chunk.z[12], chunk.t[16] = np.nan, chunk.t[14]
        np.savetxt(path, np.column_stack([chunk.t, chunk.z, *[chunk.u] * (chunk.u is not None)]), "%.6g", ",")
    t, z, u = np.split(np.loadtxt(path, delimiter=","), [1, 1 + len(config.columns)], axis=1)
    return t[:, 0], z, u if u.size else None


@pytest.mark.parametrize("name", RUNS)
def test_results(name):
    """Hosts differ in their fused multiply-add and their libm, so the last digits may."""
    path, overrides = RUNS[name]
    estimator = rtfilter.Filter(read_config(path, overrides))
    result = estimator.run(*readings(path.stem, read_config(path)))
    stds = np.sqrt(np.einsum("kii->ki", result.cov))
    table, text = np.column_stack([result.status, result.mean, stds]), io.StringIO()
    titles = f"status, {', '.join(estimator.states)}, stds; log-likelihood {result.log_likelihood:.9g}"
    np.savetxt(text, table, "%.9g", ",", header=titles)
    header, *rows = kept(f"{name}.csv", text.getvalue()).splitlines()
    np.testing.assert_allclose(table, np.loadtxt(rows, delimiter=","), rtol=1e-7, atol=1e-10)
    assert result.log_likelihood == pytest.approx(float(header.split()[-1]), rel=1e-7)
