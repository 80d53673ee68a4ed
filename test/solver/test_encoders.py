"""Forward kinematics from the actuators' values."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import linkages
import models
import pkm_dynamics as pkm
from checks import (
    ROOT,
    driven,
    near,
    standard,
)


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


def geared_plotter(folder, ratio):
    """Write a five-bar whose two `continuous` motors turn `ratio` times as far as its arms."""
    for name in ("robot.urdf", "robot.yaml"):
        text = (ROOT / "test/data/cases/mimic_gear" / name).read_text()
        (folder / name).write_text(text.replace('multiplier="0.2"', f'multiplier="{1 / ratio}"'))
    return folder / "robot.yaml"


@pytest.mark.parametrize("ratio", [160, -50])
def test_the_turns_of_a_geared_motor_count(tmp_path, ratio):
    robot = pkm.load(geared_plotter(tmp_path, ratio))
    arms = np.array([0.25, -0.15])
    elbows = [  # each arm is turned about y, from its shoulder
        np.array([x, 0, 0]) + Rotation.from_rotvec([0, angle, 0]).apply([1.8 * x, 0, -0.04])
        for x, angle in zip((-0.025, 0.025), arms, strict=True)
    ]
    for readings in (ratio * arms, ratio * arms[None]):
        posture = robot.forward_kinematics(readings)
        near(posture.position.ravel()[driven(robot)], ratio * arms, 1e-9)
        tool = posture.platform_pose.ravel()[:3]
        near(np.linalg.norm(tool - elbows, axis=1), np.hypot(0.07, 0.06), 1e-9)


def test_an_ungeared_endless_joint_turns_the_short_way(tmp_path):
    robot = pkm.load(models.five_bar().write(tmp_path))
    posture = robot.forward_kinematics([0.1 - 2 * np.pi, 0.2 + 4 * np.pi])
    near(posture.position[driven(robot)], [0.1, 0.2], 1e-9)
