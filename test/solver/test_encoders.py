"""Forward kinematics from the actuators' values."""

import numpy as np
import pytest

import linkages
import models
import pkm_dynamics as pkm
from checks import (
    driven,
    near,
    standard,
)
from geared import ARMS, geared_plotter, tool_position


def test_redundant_encoders_must_agree(robots):
    robot = robots("redundant")
    near(robot.forward_kinematics([0, 0, 0, 1e-4]).position, 0, floor=1e-3)
    with pytest.raises(pkm.PoseError, match="disagree"):
        robot.forward_kinematics([0, 0, 0, 0.05])


def test_rows_of_readings_are_followed_in_order(irsbot2):
    motion = irsbot2.solve(irsbot2.demo(rate=5000))
    readings, rates = (x[:, driven(irsbot2)] for x in (motion.position, motion.velocity))
    posture = irsbot2.forward_kinematics(readings, rates)
    for field in ("position", "velocity", "platform_pose", "platform_velocity"):
        near(getattr(posture, field), getattr(motion, field), 1e-9)


def test_rows_pass_a_stretched_limb_and_a_bad_one_is_named(tmp_path):
    robot = pkm.load(linkages.crank_rocker("rocker").write(tmp_path))
    angles, model = np.linspace(0, 7, 400)[:, None], standard(robot)
    q, expected = model.home, []
    for angle in angles:
        q = model.solve(q, model.actuator_rows(angle), [0], np.zeros(1))[0]
        expected.append(q[model.order])
    near(robot.forward_kinematics(angles).position, expected, 1e-9)
    robot = pkm.load(models.five_bar(shift=(0, 0.3, 0, 0)).write(tmp_path))
    with pytest.raises(pkm.PoseError, match=r"row 1: .*output singularity"):
        robot.forward_kinematics([[0, 0], [0.6, 0.6]])


@pytest.mark.parametrize("ratio", [160, -50])
def test_the_turns_of_a_geared_motor_count(tmp_path, ratio):
    robot = pkm.load(geared_plotter(tmp_path, ratio))
    for readings in (ratio * ARMS, ratio * ARMS[None]):
        posture = robot.forward_kinematics(readings)
        near(posture.position.ravel()[driven(robot)], ratio * ARMS, 1e-9)
        near(posture.platform_pose.ravel()[:3], tool_position(ARMS), 1e-9)


def test_an_ungeared_endless_joint_turns_the_short_way(tmp_path):
    robot = pkm.load(models.five_bar().write(tmp_path))
    posture = robot.forward_kinematics([0.1 - 2 * np.pi, 0.2 + 4 * np.pi])
    near(posture.position[driven(robot)], [0.1, 0.2], 1e-9)
