import numpy as np
import pytest

import linkages
import models
import pkm_dynamics as pkm
from checks import public_model
from pkm_dynamics.fitting.calibration.calibrate import calibrate
from pkm_dynamics.mechanism.model_warnings import model_warnings
from pkm_dynamics.spatial.numeric import transform
from surveys import (
    DEVICE,
    FIVE_BAR,
    SHIPPED,
    TOOL,
    Survey,
    forward,
    hexapod_errors,
    shifted,
    shipped,
    written,
)


def fitted(survey, table, folder, device=False, tool=False):
    """Return the result, and the mechanism that its files load as."""
    found = calibrate(survey.nominal, table, device, tool)
    mechanism = written(found, folder)
    assert mechanism.mobility.total == survey.nominal.mobility.total
    assert not found.ratios
    assert len(model_warnings(mechanism)) <= len(model_warnings(survey.nominal))
    return found, mechanism


@pytest.mark.parametrize("turns", [True, False], ids=["poses", "positions"])
@pytest.mark.parametrize("name", SHIPPED)
def test_under_5_percent_of_the_error_is_left(name, turns, tmp_path):
    """Pinocchio also checks that the fitted loops close to 1e-10 at each new pose."""
    survey = shipped(name, seed=int(turns))
    found, mechanism = fitted(survey, survey.table(turns=turns), tmp_path)
    assert survey.error_left(mechanism) < 0.05
    assert mechanism.platform.varying == survey.nominal.platform.varying
    assert found.error_before > 10 * found.error_after
    assert 2e-5 < found.error_after < 6e-5  # the noise is 35 µm in space
    assert (found.angle_error_after is not None) == turns
    assert not found.outliers


@pytest.mark.parametrize(
    ("build", "errors", "reach"),
    [
        (models.planar, shifted("leg1_hip", "leg2_knee", "leg4_hip", along=(1, 1, 0)), 0.05),
        (models.rss, shifted("leg1_hip", "leg2_knee1", "leg3_head_1_mount"), 0.2),
        (models.rps, shifted("leg1_foot", "leg2_slide", "leg3_head_1_mount"), 0.1),
        (lambda: models.five_bar("fixed"), shifted(*FIVE_BAR, along=(1, 0, 1)), 0.3),
        (linkages.ZOO["geared_five_bar"], shifted(*FIVE_BAR, along=(1, 0, 1)), 0.3),
        (linkages.ZOO["palletizer"], shifted(), 0.3),
    ],
    ids=["redundant", "idle spins", "parasitic motion", "cut body", "gears", "mimics"],
)
def test_other_kinds_of_robot(build, errors, reach, tmp_path):
    survey = Survey(build().write(tmp_path), errors, reach, zeros=5e-3)
    assert survey.error_left(fitted(survey, survey.table(), tmp_path)[1]) < 0.05


@pytest.mark.filterwarnings("ignore::pkm_dynamics.PkmWarning")
@pytest.mark.parametrize("name", ["cassie_mjcf", "ros_delta_robot", "talos_like", "minitaur"])
def test_public_models(name, tmp_path):
    if "mjcf" in name:
        pytest.importorskip("mujoco")
    survey = Survey(public_model(name) / "pkm.yaml", shifted(), 0.2, zeros=0.02)
    assert survey.error_left(fitted(survey, survey.table(), tmp_path)[1]) < 0.05


def test_a_hexapods_joints_are_found_where_they_are(tmp_path):
    survey = shipped("stewart")
    found, mechanism = fitted(survey, survey.table(noise=1e-7), tmp_path)
    ours, true = (m.description.urdf.joints for m in (mechanism, survey.true))
    for name in (f"leg{i}_foot_1" for i in range(1, 7)):
        np.testing.assert_allclose(ours[name].origin, true[name].origin, rtol=0, atol=2e-5)
    assert found.undetermined.count == 0
    assert found.undetermined.total == 42


def test_tilted_axes_are_found(tmp_path):
    tilts = dict.fromkeys(("limb2_motor_mount", "limb2_side_mount"), "0 0 0.528")
    survey = Survey("delta", *SHIPPED["delta"], tilts=tilts)
    assert survey.error_left(fitted(survey, survey.table(), tmp_path)[1]) < 0.05


def test_a_platform_stays_level_if_it_was(tmp_path):
    path = linkages.ZOO["palletizer"]().write(tmp_path)
    survey = Survey(path, shifted(), 0.3)
    _, mechanism = fitted(survey, survey.table(turns=False), tmp_path)
    assert mechanism.platform.varying == ("x", "y", "z", "yaw")


def test_home_and_limits_go_with_the_encoders_zeros(tmp_path):
    survey = Survey("delta", shifted(), 0.5, zeros=0.1)
    found, mechanism = fitted(survey, survey.table(), tmp_path)
    np.testing.assert_allclose(list(found.zeros.values()), survey.zeros, rtol=0, atol=1e-4)
    np.testing.assert_allclose(mechanism.home[mechanism.driven], -survey.zeros, rtol=0, atol=1e-4)
    lower = mechanism.description.urdf.joints["limb1_hip"].lower
    assert lower == pytest.approx(-1.0 - survey.zeros[0], abs=1e-4)


@pytest.mark.parametrize("turns", [True, False], ids=["poses", "positions"])
@pytest.mark.parametrize("name", ["stewart", "delta"])
def test_device_frame_tool_and_outliers(name, turns, tmp_path):
    survey = shipped(name, seed=2)
    table = survey.table(turns=turns, device=DEVICE, tool=TOOL)
    table["x"][[3, 40]] += [0.5, -0.001]
    table[next(iter(table))][[17, 79]] += [0.02, 9.0]
    found, mechanism = fitted(survey, table, tmp_path, device=True, tool=True)
    device = transform(found.device_frame[:3], found.device_frame[3:])
    assert survey.error_left(mechanism, DEVICE, device, TOOL) < 0.05
    assert found.outliers == (3, 17, 40, 79)
    assert "rows 3, 17, 40, 79" in str(found)
    assert found.undetermined.count >= 3  # moving the base is the same as moving the device


def test_what_positions_cannot_tell_stays_nominal(tmp_path):
    """Turning the platform's frame about its origin changes no position."""
    survey = Survey("stewart", shifted("leg2_foot_1", "leg5_foot_1"), 0.07)
    found, mechanism = fitted(survey, survey.table(turns=False, noise=1e-7), tmp_path)
    readings, true = survey.poses(3)
    np.testing.assert_allclose(forward(mechanism, readings)[1], true, rtol=0, atol=2e-5)
    assert found.undetermined.count == 3
    assert {change.joint for change in found.changes[:2]} == {"leg2_foot_1", "leg5_foot_1"}


def test_a_placeholder_for_a_lost_reading_is_an_outlier():
    survey = shipped("five_bar")
    table = survey.table(40)
    table["x"][3] = table["left_shoulder.position"][7] = 1e99
    assert calibrate(survey.nominal, table, True, True).outliers == (3, 7)


def test_few_poses_make_no_false_outlier():
    survey = shipped("stewart", seed=1)
    assert not calibrate(survey.nominal, survey.table(14), False, False).outliers


def test_a_robot_that_is_right_stays_so():
    survey = Survey("five_bar", shifted(), 0.3, zeros=0)
    with pytest.warns(pkm.PkmWarning, match="hardly lowers"):
        found = calibrate(survey.nominal, survey.table(), False, False)
    assert found.changes[0].shift < 2e-5


def test_poses_that_are_too_alike_are_refused():
    survey = Survey("stewart", hexapod_errors, 5e-4)
    with pytest.raises(pkm.InputError, match="too alike"):
        calibrate(survey.nominal, survey.table(), False, False)
