import pickle

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.spatial.transform import Rotation

import pkm_dynamics as pkm
from pkm_dynamics.cli.main import main
from pkm_dynamics.fitting.calibration.calibrate import calibrate
from pkm_dynamics.solver.compiled_robot import load_mechanism
from surveys import (
    shipped,
)


def write(path, table):
    rows = np.column_stack(list(table.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(table), comments="")
    return path


def test_the_command_and_a_second_fit(tmp_path, capsys):
    survey = shipped("five_bar")
    table = survey.table()
    turns = Rotation.from_quat(np.transpose([table.pop(f"q{axis}") for axis in "xyzw"]))
    table["x"][4] += 0.01
    workshop = {f"{n} [deg]": np.degrees(c) for n, c in table.items() if "." in n}
    workshop |= {"X (mm)": 1e3 * table["x"], "z_mm": 1e3 * table["z"]}
    workshop |= {"pitch [deg]": turns.as_euler("xyz", degrees=True)[:, 1]}
    poses, first = write(tmp_path / "poses.csv", workshop), tmp_path / "first"
    assert main(["calibrate", "five_bar", str(poses), "-o", str(first)]) == 0
    assert "line 6." in capsys.readouterr().out
    assert imread(first / "fit.png").std() > 0
    assert main(["check", str(first / "robot.yaml")]) == 0
    assert not capsys.readouterr().err

    robot = pkm.load(first / "robot.yaml")
    readings, true = survey.poses(5)
    points = robot.forward_kinematics(readings).platform_pose[:, :3]
    np.testing.assert_allclose(points, true[:, :3, 3], rtol=0, atol=2e-5)
    assert np.isfinite(robot.solve(robot.demo(rate=20)).effort).all()
    with pytest.warns(pkm.PkmWarning, match="hardly lowers"):
        again = robot.calibrate(poses)
    with pytest.raises(pkm.InputError, match="would replace"):
        again.save(first)
    assert survey.error_left(load_mechanism(again.save(tmp_path / "second")[0])) < 0.05


def test_a_result_pickles_and_has_a_short_repr(tmp_path):
    survey = shipped("five_bar")
    table = survey.table(30, turns=False)
    table["x"][4] += 0.01
    table["left_shoulder.position"][7] = 1e99  # out of reach, so the picture gets a NaN
    found = calibrate(survey.nominal, table, False, False)
    assert isinstance(found, pkm.Calibration)
    assert repr(found).startswith("Calibration(poses=30, outliers=2, error_before=0.0")
    for part in (found, found.changes[0], found.undetermined):
        assert len(repr(part)) < 120

    again = pickle.loads(pickle.dumps(found))
    assert str(again) == str(found)
    assert again.changes == found.changes
    assert again.undetermined == found.undetermined
    robot_file, _, picture = again.save(tmp_path / "fit")
    assert imread(picture).std() > 0
    assert survey.error_left(load_mechanism(robot_file)) < 0.05
