"""Orientations and angular rates, for robots with fewer than three task angles."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import models
import pkm_dynamics as pkm
from checks import near
from pkm_dynamics.solver.results import platform_columns

T = np.arange(300) / 1000
TURN, RATE, CHANGE = 0.1 * np.sin(5 * T), 0.5 * np.cos(5 * T), -2.5 * np.sin(5 * T)


@pytest.mark.parametrize("tilt", [0.0, 0.4])
def test_a_turn_about_one_axis_follows_quaternions_and_given_rates(tmp_path, tilt):
    mount, yaw = Rotation.from_rotvec([tilt, 0, 0]), np.pi - 0.05
    model = models.planar(3, yaw=yaw)
    model.xml.append(
        '<link name="wall"/><joint name="mount" type="fixed"><parent link="wall"/>'
        f'<child link="base"/><origin rpy="{tilt} 0 0"/></joint>'
    )
    robot, axis = pkm.load(model.write(tmp_path)), mount.apply(models.Z)
    turns = mount * Rotation.from_rotvec(np.outer(yaw + TURN, models.Z))
    rough = turns.as_quat() * np.resize([1.01, -0.99, 1.0], len(T))[:, None]
    columns = dict(zip(("qx", "qy", "qz", "qw"), rough.T, strict=True), x=0, y=0)
    for given, speed, change in (
        ({}, RATE, CHANGE),
        ({"wz": 2 * RATE * axis[2]}, 2 * RATE, 2 * CHANGE),
        ({"wz": 2 * RATE * axis[2], "dwz": 3 * CHANGE * axis[2]}, 2 * RATE, 3 * CHANGE),
    ):
        motion = robot.solve(pkm.Trajectory(T, **columns, **given))
        near(Rotation.from_quat(motion.platform_pose[:, 3:]).as_matrix(), turns.as_matrix(), 1e-9)
        near(motion.platform_velocity[:, 3:], np.outer(speed, axis), 1e-9)
        near(motion.platform_acceleration[:, 3:], np.outer(change, axis), 1e-7)


def test_two_angles_follow_given_rates_through_a_dependent_third(tmp_path):
    robot = pkm.load(models.rps().write(tmp_path))
    angles = {"z": 0.5, "roll": 0.2 + TURN, "pitch": 0.3 * RATE}
    fast = robot.solve(pkm.Trajectory(T / 2, **angles))
    columns = platform_columns(fast)
    for names in ("wx wy dwx dwy", "wx wy wz dwx dwy dwz"):
        given = {name: columns[name] for name in f"z qx qy qz qw {names}".split()}
        near(robot.solve(pkm.Trajectory(T, **given)).effort, fast.effort, 1e-9)
