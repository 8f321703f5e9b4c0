"""Given values, rotations and angles in a log, and numbers that look like a mistake."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.models import random_walk

from rtfilter import InputError
from rtfilter._config import read_config
from rtfilter._logs import read_whole_log
from rtfilter._logs.truth import errors_against, quantities

LANDMARKS = random_walk({"given": {"mark": 2}, "measures": {"z": "hypot(x - mark_x, mark_y)"}})
POSE = {
    "model": {"states": {"a": 1, "q": "rotation", "p": 2, "r": "rotation"}, "angles": {"a": [0, 360]}},
    "prior": {"std": 1},
    "sensors": {"s": {"measures": {"seen": "q", "z": "a"}, "std": 1, "angles": {"z": 360}}},
}
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(tables, text, **options):
        (tmp_path / "log.csv").write_text(text)
        return read_whole_log(read_config(tables | {"log": options}), tmp_path / "log.csv")

    return read


def test_given_values_stay_in_their_rows(read):
    log = read(LANDMARKS, "t,north,z,mark_x\n1,4,5,3\n2,,,\n3,1,2,0\n", columns={"mark_y": "north"})
    np.testing.assert_array_equal(log.given, [[3, 4], [NAN, NAN], [0, 1]])


@pytest.mark.parametrize("cell", ["", "NaN", "-999", "inf"])
def test_a_reading_without_its_given_value_is_refused_with_its_line(read, cell):
    text = "t,z,mark_x,mark_y\n" + "0,1,3,4\n" * 9000 + f"# a pause\n\n1,1,3,{cell}\n"
    with pytest.raises(InputError, match=r"line 9004: .* sensor 's' comes without 'mark_y'.*never carries over"):
        read(LANDMARKS, text, missing=[-999])


def test_a_given_column_is_required(read):
    with pytest.raises(InputError, match="no column 'mark_y'"):
        read(LANDMARKS, "t,z,mark_x\n1,1,1\n")


@pytest.mark.parametrize("cells", ["1,0,,0", "0,0,0,0", "0.1,0,0,0", "16384,0,0,0"])
def test_part_of_a_rotation_is_refused(read, cells):
    with pytest.raises(InputError, match="line 3: seen_w, seen_x, seen_y, seen_z are no rotation"):
        read(POSE, f"t,seen_w,seen_x,seen_y,seen_z,z\n0,,,,,1\n1,{cells},1\n")


def test_truth_has_the_names_of_the_mean(read, capsys):
    log = read(POSE, "t,seen_w,seen_x,seen_y,seen_z,z (deg),true_q_w,true_p_y\n0,1,0,0,0,350,0.5,7\n")
    np.testing.assert_array_equal(log.truth, [[NAN, 0.5, NAN, NAN, NAN, NAN, 7, NAN, NAN, NAN, NAN]])
    assert not capsys.readouterr().err
    with pytest.raises(InputError, match="in radians, but the config gives it the period 360"):
        read(POSE, "t,seen_w,seen_x,seen_y,seen_z,z (rad)\n0,1,0,0,0,1\n")


def test_errors_of_rotations_agree_with_scipy():
    model, rng = read_config(POSE).model, np.random.default_rng(0)
    mean, truth = rng.normal(size=(2, 50, 11))
    mean[:, 0], truth[:, 0] = 359, 2
    errors = errors_against(model, mean, truth)
    assert [(each.name, each.kind, each.first) for each in quantities(model)] == [
        ("a", "number", 0), ("q", "rotation", 1), ("p", "vector", 4), ("r", "rotation", 6),
    ]  # fmt: skip
    np.testing.assert_allclose(errors[:, 0], -3)
    np.testing.assert_allclose(errors[:, 4:6], (mean - truth)[:, 5:7])
    for first, columns in ((1, [2, 3, 4, 1]), (6, [8, 9, 10, 7])):
        turn = Rotation.from_quat(truth[:, columns]).inv() * Rotation.from_quat(mean[:, columns])
        np.testing.assert_allclose(errors[:, first : first + 3], turn.as_rotvec(), atol=1e-12)
    assert not errors_against(model, mean, mean * [1, *[-2] * 4, 1, 1, *[1] * 4]).any()
    assert np.isnan(errors_against(model, mean, 0 * truth)[:, 1:4]).all()


@pytest.mark.parametrize(("stamps", "line"), [([0.4, 0.8, 1.2], 2), ([1, 2, 3.5], 4), ([1.02, 1.97, 5], None)])
def test_stamps_off_the_grid(read, capsys, stamps, line):
    read(random_walk(model={"period": 1, "diffusion": None}), "t,z\n" + "".join(f"{t},0\n" for t in stamps))
    warnings = capsys.readouterr().err
    assert warnings.count("\n") == (line is not None)
    assert line is None or (f"line {line}: " in warnings and "in terms of dt" in warnings)


def test_degrees_in_an_angle(read, capsys):
    compass = random_walk({"angles": ["z"]})
    read(compass, "t,z\n1,-3.2\n2,6.4\n")
    assert not capsys.readouterr().err
    read(compass, "t,z\n" + "".join(f"{k},{k}\n" for k in range(360)))
    (warning,) = capsys.readouterr().err.splitlines()
    assert "line 10: 'z' is an angle in radians, but reads 8" in warning
    assert "sensors.s.angles = { z = 360 }" in warning
