"""Each kind of measurement, from Pinocchio's poses of a machine that differs from its model."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pkm_dynamics as pkm
from pkm_dynamics.fitting.calibration.calibrate import calibrate
from pkm_dynamics.fitting.calibration.measurement import MeasurementModel, UnknownFrames
from pkm_dynamics.fitting.calibration.pose_table import read_poses
from pkm_dynamics.spatial.numeric import homogeneous, transform
from surveys import DEVICE, NOISE, TOOL, arm_survey, forward, shipped, written

REFLECTORS = np.array([[0.2, 0, 0.05], [-0.1, 0.15, 0.05], [-0.1, -0.15, 0.1]])
PIVOTS = np.array([[0.9, 0.1, 0.2], [0.2, -0.6, 0.9]])


def reflector_columns(poses):
    points = poses[:, None, :3, 3] + REFLECTORS @ poses[:, :3, :3].swapaxes(1, 2)
    return {f"{a}{k + 1}": points[:, k, i] for k in range(3) for i, a in enumerate("xyz")}


def distances(poses, pivot):
    return np.linalg.norm(poses[:, :3, 3] - pivot, axis=1)


@pytest.mark.parametrize("angles", [("roll", "yaw"), ("pitch",), ("roll", "pitch", "yaw")])
def test_the_jacobians_are_those_of_finite_differences(angles):
    random = np.random.default_rng(0)
    mechanism = shipped("stewart").nominal
    names = [f"{name}.position" for name in mechanism.description.drives]
    names += ["x", "z", "x1", "y1", "z1", "y2", "distance1", "distance2", *angles]
    names += ["pivot2_x", "pivot2_y", "pivot2_z"]
    table = {name: random.uniform(-1e-5, 1e-5, 4) for name in names}
    table["y1"][2] = np.nan
    model = MeasurementModel(read_poses(mechanism, table), UnknownFrames(True, True), 1.0)
    setup = model.corrected(model.identity(np.ones(3)), random.normal(0, 0.5, model.size))
    platform = np.array([transform(*random.normal(0, 0.5, (2, 3))) for _ in range(4)])
    if len(angles) == 3:  # a rotation vector is linear only near zero
        platform[:, :3, :3] = setup.device[:3, :3] @ setup.tool[:3, :3].T
    by_platform, by_setup = model.jacobians(setup, platform)
    errors = model.errors(setup, platform)

    step = 1e-7
    for i, twist in enumerate(step * np.eye(6)):
        moved = homogeneous(Rotation.from_rotvec(twist[:3]).as_matrix()) @ platform
        moved[:, :3, 3] = platform[:, :3, 3] + twist[3:]
        expected = (model.errors(setup, moved) - errors) / step
        np.testing.assert_allclose(by_platform[..., i], expected, rtol=0, atol=1e-4)
    for i in np.flatnonzero(model.fitted):
        other = model.corrected(setup, step * np.eye(model.size)[i])
        expected = (model.errors(other, platform) - errors) / step
        np.testing.assert_allclose(by_setup[..., i], expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("joints", [3, 6])
def test_an_open_chain_and_its_reported_error(joints, tmp_path):
    survey = arm_survey(tmp_path, joints)
    found = calibrate(survey.nominal, survey.table(50, turns=False), False, False)
    assert not found.ratios
    fresh = survey.table(60, turns=False)
    predicted = forward(written(found, tmp_path), survey.readings_in(fresh))[1][:, :3, 3]
    errors = predicted - np.transpose([fresh[axis] for axis in "xyz"])
    assert found.error_after == pytest.approx(np.sqrt(3 * np.mean(errors**2)), rel=0.2)
    assert found.error_after < 1.5 * np.sqrt(3) * NOISE


def test_heights(tmp_path):
    survey = arm_survey(tmp_path, 3)
    table = survey.measured(50, lambda poses: {"z": poses[:, 2, 3]})
    found = calibrate(survey.nominal, table, False, False)
    readings, true = survey.poses(10)
    heights = forward(written(found, tmp_path), readings)[1][:, 2, 3]
    np.testing.assert_allclose(heights, true[:, 2, 3], rtol=0, atol=2 * NOISE)
    assert "the whole robot: a shift along x or y, or a turn about z" in str(found)


def test_angles_alone(tmp_path):
    def inclinometer(poses):
        roll, pitch, _ = Rotation.from_matrix(poses[:, :3, :3]).as_euler("xyz").T
        return {"roll": roll, "pitch": pitch}

    survey = arm_survey(tmp_path, 6, reach=0.3)
    found = calibrate(survey.nominal, survey.measured(40, inclinometer), False, False)
    readings, true = survey.poses(10)
    upward = forward(written(found, tmp_path), readings)[1][:, 2, :3]
    np.testing.assert_allclose(upward, true[:, 2, :3], rtol=0, atol=3 * NOISE)
    assert found.error_after is None
    assert found.angle_error_after < found.angle_error_before / 10
    assert "the whole robot: a shift along any axis, or a turn about z" in str(found)


@pytest.mark.parametrize("layout", ["a column each", "numbered rows", "stated", "with an offset"])
def test_a_ballbar_on_two_pivots(layout, tmp_path):
    survey = arm_survey(tmp_path, 3)
    which = np.arange(70) % 2
    offset = 0.1 if layout == "with an offset" else 0.0
    table = survey.measured(70, lambda p: {"distance": distances(p, PIVOTS[which]) - offset})
    if layout == "a column each":
        lengths = table.pop("distance")
        table |= {f"distance{k}": np.where(which == k, lengths, np.nan) for k in (0, 1)}
    elif layout == "stated":
        table |= {f"pivot_{axis}": PIVOTS[which, i] for i, axis in enumerate("xyz")}
    else:
        table["pivot"] = which
    found = calibrate(survey.nominal, table, bool(offset), False)
    assert not found.outliers
    assert "empty cells" not in str(found)

    places = PIVOTS if layout == "stated" else [found.pivots["0"], found.pivots["1"]]
    np.testing.assert_allclose(places, PIVOTS, rtol=0, atol=5e-3)
    readings, true = survey.poses(10)
    ours = forward(written(found, tmp_path), readings)[1]
    for label, place, pivot in zip("01", places, PIVOTS, strict=True):
        predicted = distances(ours, place) - found.distance_offsets.get(label, 0.0)
        np.testing.assert_allclose(predicted, distances(true, pivot) - offset, atol=3 * NOISE)


@pytest.mark.parametrize("device", [None, DEVICE], ids=["root frame", "device's frame"])
def test_reflectors_of_which_some_are_hidden(device, tmp_path):
    survey = arm_survey(tmp_path, 6)
    seen = np.eye(4) if device is None else np.linalg.inv(device)
    table = survey.measured(30, lambda poses: reflector_columns(seen @ poses))
    for name in reflector_columns(np.eye(4)[None]):
        table[name][[4, 9] if name.endswith("2") else 4] = np.nan
    table["joint2.position"][11] = np.nan
    table["x3"][20] += 0.01
    found = calibrate(survey.nominal, table, device is not None, False)
    assert found.outliers == (4, 11, 20)
    assert "Left out for their empty cells: rows 4, 11." in str(found)
    assert "Used without their empty cells: row 9." in str(found)

    readings, true = survey.poses(10)
    ours = forward(written(found, tmp_path), readings)[1]
    if device is not None:
        ours = np.linalg.inv(transform(found.device_frame[:3], found.device_frame[3:])) @ ours
    for place, reflector in zip(found.reflectors.values(), REFLECTORS, strict=True):
        expected = seen @ true @ [*reflector, 1]
        np.testing.assert_allclose(ours @ [*place, 1], expected, rtol=0, atol=3 * NOISE)


def test_two_coordinates_of_a_tool_in_a_cameras_frame(tmp_path):
    def camera(poses):
        x, y, _ = (np.linalg.inv(DEVICE) @ poses @ TOOL)[:, :3, 3].T
        return {"x": x, "y": y}

    survey = arm_survey(tmp_path, 6)
    found = calibrate(survey.nominal, survey.measured(50, camera), True, True)
    readings, true = survey.poses(10)
    device = transform(found.device_frame[:3], found.device_frame[3:])
    ours = np.linalg.inv(device) @ forward(written(found, tmp_path), readings)[1]
    expected = np.transpose(list(camera(true).values()))
    np.testing.assert_allclose(ours[:, :2, 3], expected, rtol=0, atol=3 * NOISE)


def test_a_file_with_lost_cells_and_readings_that_wrap(tmp_path):
    survey = arm_survey(tmp_path, 3)
    table = survey.table(30, turns=False)
    rows = np.c_[survey.readings_in(table) % (2 * np.pi), table["x"], table["y"], table["z"]]
    cells = rows.astype(str)
    cells[3, 3:] = ""
    cells[7, 3:] = "NaN"
    path = tmp_path / "poses.csv"
    np.savetxt(path, cells, "%s", ",", header=",".join(table), comments="")
    found = calibrate(survey.nominal, path, False, False)
    assert "Left out for their empty cells: lines 5, 9." in str(found)
    assert survey.error_left(written(found, tmp_path)) < 0.05


def test_distances_in_millimetres_are_named(tmp_path):
    survey = arm_survey(tmp_path, 3)
    table = survey.measured(30, lambda poses: {"distance": 1e3 * distances(poses, PIVOTS[0])})
    with pytest.raises(pkm.InputError, match=r"'distance \[mm\]'"):
        calibrate(survey.nominal, table, False, False)


def test_reflectors_in_another_frame_are_not_taken_for_a_wrong_unit():
    survey = shipped("stewart")
    table = survey.measured(25, lambda poses: reflector_columns(np.linalg.inv(DEVICE) @ poses))
    with pytest.raises(pkm.InputError, match=r"Add --device-frame\."):
        calibrate(survey.nominal, table, False, False)


def test_a_hexapods_heights_are_fitted_down_to_their_noise():
    survey = shipped("stewart", seed=1)
    table = survey.measured(150, lambda poses: {"z": poses[:, 2, 3]})
    found = calibrate(survey.nominal, table, False, False)
    assert found.error_after < 1.3 * NOISE
    assert not found.ratios
