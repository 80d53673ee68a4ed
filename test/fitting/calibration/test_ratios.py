"""Readings with a wrong scale: a small error goes into the robot, and a large one is named."""

import re

import numpy as np
import pytest
import yaml

import pkm_dynamics as pkm
from geared import geared_plotter
from pkm_dynamics.fitting.calibration.calibrate import calibrate
from pkm_dynamics.fitting.calibration.gearing import with_ratios
from pkm_dynamics.fitting.saving import as_written, save_robot
from pkm_dynamics.mechanism.model_warnings import model_warnings
from pkm_dynamics.solver.compiled_robot import load_mechanism
from surveys import NOISE, SHIPPED, Survey, arm_survey, forward, shifted, shipped, written


def misread(table, factors, zero=0.0):
    """Return the table with each actuator's readings multiplied by its factor."""
    names = [name for name in table if name.endswith(".position")]
    return table | {n: table[n] * factor + zero for n, factor in zip(names, factors, strict=True)}


@pytest.mark.parametrize(
    ("robot", "factors"),
    [("five_bar", [1.02, 1.02]), ("stewart", [1, 1.004, 1, 1, 0.997, 1]), ("geared", [1.01, 1])],
)
def test_the_written_robot_takes_the_raw_readings(robot, factors, tmp_path):
    if robot == "geared":
        survey = Survey(geared_plotter(tmp_path, 5), shifted(), 1.5)
    else:
        survey = shipped(robot)
    found = calibrate(survey.nominal, misread(survey.table(40), factors), False, False)
    names = survey.nominal.description.drives
    expected = {name: 1 / f for name, f in zip(names, factors, strict=True) if f != 1}
    assert found.ratios == pytest.approx(expected, abs=1e-3 if robot == "stewart" else 4e-3)
    assert ("screw pitch" if robot == "stewart" else "gear ratio") in str(found)

    mechanism = written(found, tmp_path)
    assert len(model_warnings(mechanism)) <= len(model_warnings(survey.nominal))
    readings, true = survey.poses(8)
    points = forward(mechanism, readings * factors)[1][:, :3, 3]
    np.testing.assert_allclose(points, true[:, :3, 3], rtol=0, atol=3 * NOISE)


def test_a_ratio_that_a_short_stroke_hides_is_said_to_stay_open():
    survey = Survey("five_bar", SHIPPED["five_bar"][0], 0.2)
    table = misread(survey.table(30, turns=False), [1.01, 1.01])
    found = calibrate(survey.nominal, table, False, False)
    assert not found.ratios
    bound = re.search(r"a gear ratio or screw pitch: an error below (.*)%", str(found))
    assert float(bound[1]) > 1


def test_whole_turns_count_in_a_wrong_ratio(tmp_path):
    """The joint has no stops, and all its readings are a turn from home."""
    survey = arm_survey(tmp_path, 3, kind="continuous")
    table = survey.table(30, turns=False)
    table["joint1.position"] = 1.01 * (table["joint1.position"] + 2 * np.pi)
    found = calibrate(survey.nominal, table, False, False)
    points = forward(written(found, tmp_path), survey.readings_in(table))[1][:, :3, 3]
    measured = np.transpose([table[axis] for axis in "xyz"])
    np.testing.assert_allclose(points, measured, rtol=0, atol=5 * NOISE)


def test_a_gear_keeps_the_motion_the_power_and_the_stops(robots, tmp_path):
    nominal = robots("five_bar")
    mechanism = shipped("five_bar").nominal
    ratios = np.array([0.9, 1.1])
    by_name = dict(zip(nominal.actuator_names, ratios.tolist(), strict=True))
    description = with_ratios(mechanism.description, by_name)
    geared = pkm.load(save_robot(description, tmp_path, {})[0])
    assert geared.actuator_names == nominal.actuator_names

    move = nominal.demo(rate=20)
    before = nominal.solve(move)
    after = geared.solve(move)
    driven = mechanism.driven
    np.testing.assert_allclose(
        after.position[:, driven] * ratios, before.position[:, driven], atol=1e-9
    )
    np.testing.assert_allclose(after.effort, before.effort * ratios, rtol=0, atol=1e-8)
    limits = as_written(description).limits
    np.testing.assert_allclose(limits.upper[driven] * ratios, mechanism.limits.upper[driven])
    np.testing.assert_allclose(limits.effort, mechanism.limits.effort * [0.9, 1])


@pytest.mark.parametrize(
    ("factors", "zero", "cause"),
    [
        ([40, 40, -40], 0, "wrong factor"),
        ([5000] * 3, 20000, "wrong zero"),
        ([1] * 3, 2, "wrong zero"),
    ],
)
def test_the_advised_line_mends_a_large_factor_or_zero(factors, zero, cause, tmp_path):
    survey = arm_survey(tmp_path, 3)
    table = misread(survey.table(30, turns=False), factors, zero)
    with pytest.raises(pkm.InputError, match=cause) as refusal:
        calibrate(survey.nominal, table, False, False)
    robot_file = survey.nominal.description.source
    line = yaml.safe_load(str(refusal.value).splitlines()[-1])
    robot_file.write_text(robot_file.read_text() + yaml.safe_dump(line))
    found = calibrate(load_mechanism(robot_file), table, False, False)
    assert found.error_after < 3 * NOISE
    assert found.changes[0].shift < 5e-3
