"""What a user of `rtfilter export` gets, and what is refused."""

import re
import shlex
import shutil
import subprocess

import numpy as np
import pytest
import typer.testing
from support.exports import STRICT, built, opened
from support.files import CONFIGS, ROOT
from support.in_process import output_of, refusal_of

import rtfilter
from rtfilter._cli import app
from rtfilter._export import export

DECAY = {
    "model": {
        "states": ["x"],
        "parameters": {"rate": 1, "noise": 0.1, "start": 2},
        "drift": {"x": "-rate*x"},
        "diffusion": {"x": 0.3},
    },
    "prior": {"mean": "start", "std": 1},
    "sensors": {"s": {"measures": {"z": "x"}, "std": "2*noise"}},
}


def run(folder, *command):
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def test_the_manual_s_example(tmp_path, monkeypatch):
    page = (ROOT / "docs/export.md").read_text().split("\n## ")[1]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "main.c").write_text(re.search(r"```c\n(.*?)```", page, re.DOTALL)[1])
    for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        for words in (shlex.split(line, comments=True) for line in block.splitlines()):
            said = output_of(*words[1:]) if words[0] == "rtfilter" else run(tmp_path, *words)
    assert said == re.findall(r"```text\n(.*?)```", page, re.DOTALL)[-1]


def test_two_filters_link_into_one_cpp_program_whose_parameters_change(tmp_path):
    if not shutil.which("c++"):
        pytest.skip("needs a C++ compiler")
    exports = [export(opened(DECAY), "one"), export(opened(CONFIGS / "manoeuvring_tracker.toml"), "two", True)]
    for each in exports:
        run(tmp_path, "cc", *STRICT, "-c", each.write(tmp_path)[0])
    (tmp_path / "main.cpp").write_text("""
        #include <cstdio>
        #include "one.h"
        #include "two.h"
        int main() {
            one_filter a;
            two_filter b;
            double z[] = {1}, mean, cov;
            one_init(&a), two_init(&b);
            a.parameters[ONE_P_rate] = 3, a.parameters[ONE_P_noise] = 0.4;
            int status = one_step(&a, 0, nullptr, nullptr, nullptr);
            status |= one_step(&a, 0.5, nullptr, z, nullptr);
            one_estimate(&a, &mean, &cov);
            std::printf("%d %.17g %.17g %zu %zu %g", status, mean, cov, sizeof a, sizeof b,
                        b.parameters[TWO_P_right_turn_rate]);
        }""")
    run(tmp_path, "c++", "-pedantic", "-Wall", "-Werror", "main.cpp", "one.o", "two.o", "-o", "both")
    retuned = opened(DECAY, {"model.parameters.rate": 3, "model.parameters.noise": 0.4})
    expected = rtfilter.Filter(retuned).run([0, 0.5], [np.nan, 1])
    sizes = [int(re.search(r"_filter is (\d+) bytes", each.header)[1]) for each in exports]
    printed = list(map(float, run(tmp_path, "./both").split()))
    assert printed == pytest.approx([0, expected.mean[1, 0], expected.cov[1, 0, 0], *sizes, -0.3], rel=1e-9)
    assert "ONE_P_start" not in exports[0].header

    symbols = [line.split()[-2:] for line in run(tmp_path, "nm", "two.o").splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtrU")
    needed = {name for kind, name in symbols if kind == "U" and not name.startswith("_")}
    assert needed <= {"sqrtf", "expf", "logf", "log1pf", "floorf", "memcpy", "memset"}


def test_names_stay_inside_identifiers_and_comments(tmp_path):
    labels = ["*/ #error x /*", "a??/", "a\\", "a b", "a-b", "a_b", "$indices", "model_real", "1.5 sin(", "é"]
    states = ["double", "NAN", "θ", "model_step"]
    tables = {
        "model": {"states": states, "diffusion": 1, "drift": {"θ": "-θ"}},
        "prior": {"std": 1},
        "sensors": {label: {"measures": {label: states[i % 4]}, "std": 1} for i, label in enumerate(labels)},
    }
    config = opened(tables)
    header = export(config).header
    assert header.isascii()
    assert len(set(re.findall(r"#define (MODEL_Z_\w+) ", header))) == len(labels)
    assert "#define MODEL_Z_a_b 5 " in header
    z = np.arange(10.0)
    expected = rtfilter.Filter(config).run([0], [z]).mean
    np.testing.assert_allclose(built(config, is_single=True).run([[0, *z]]).mean, expected, rtol=1e-5)


@pytest.mark.parametrize("name", ["", "2x", "a-b", "../a", "_a", "a__b", "é", "math", "stdint", "noise_covs*/"])
def test_a_name_that_c_cannot_have(name, tmp_path):
    assert refusal_of("export", CONFIGS / "pendulum.toml", "-o", tmp_path, "--name", name).startswith("--name: ")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"filter.kind": "sir"}, "filter.kind"),
        ({"filter.kind": "moment"}, "filter.kind"),
        ({"filter.kind": "kalman", "model.drift.x": "x^2"}, "filter.kind"),
        ({"filter.kind": "ukf", "filter.iterations": 2, "sensors.s.measures.z": "x^2"}, "filter.iterations"),
        ({"filter.kind": "ukf", "filter.beta": 0, "filter.kappa": -0.5}, "filter.beta"),
        ({"timing.max_lag": 1}, "timing.max_lag"),
        ({"sensors.s.offset": -0.1}, "sensors.s.offset"),
        ({"sensors.s.kind": "cumulative"}, "sensors.s.kind"),
        ({"prior.std": 1e30}, "--float32"),
    ],
)
def test_what_cannot_be_exported_is_refused_by_name(changes, key):
    with pytest.raises(rtfilter.ConfigError, match=f"^{key}: "):
        export(opened(DECAY, changes), is_single=True)


def test_check_says_where_single_precision_cannot_serve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "far.toml").write_text(
        'model = { states = ["x"], diffusion = 0.1 }\nprior = { mean = 2e7, std = 10 }\nfilter.backend = "portable"\n'
        'sensors.s = { measures = { z = "x" }, std = 0.5 }'
    )
    output_of("simulate", "far.toml", "-o", "far.csv")
    assert "They agree to within 0.001" in output_of("export", "far.toml", "--check", "far.csv")
    done = typer.testing.CliRunner().invoke(app, ["export", "far.toml", "--check", "far.csv", "--float32"])
    assert done.exit_code == 1
    assert "Single precision cannot serve" in done.output
    assert "degenerate in C" in done.output
    assert sorted(path.name for path in tmp_path.iterdir()) == ["far.csv", "far.toml"]
