"""The task coordinates, however a robot is mounted."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import linkages
import models
import pkm_dynamics as pkm
from checks import case_error, near

POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")
RATES = (("vx", "vy", "vz", "wx", "wy", "wz"), ("ax", "ay", "az", "dwx", "dwy", "dwz"))
ROBOTS = {
    "planar": (lambda: models.planar(legs=3), {"x": 0.03, "yaw": 0.5}),
    "rps": (models.rps, {"roll": 0.3, "pitch": -0.25, "z": 0.05}),
    "five_bar": (models.five_bar, {"x": 0.1, "z": 0.1}),
    "palletizer": (linkages.palletizer, {"y": 0.1, "yaw": 2.0}),
}
ANGLE = st.sampled_from([0.0, np.pi / 2, -np.pi / 2, 1.57, np.pi]) | st.floats(-3, 3)


@pytest.fixture(scope="module", params=ROBOTS)
def upright(request, tmp_path_factory):
    make, stroke = ROBOTS[request.param]
    robot = pkm.load(make().set(demo={"stroke": stroke}).write(tmp_path_factory.mktemp("upright")))
    return make, robot.solve(robot.demo(rate=200))


@settings(max_examples=4)
@example((0.0, np.pi / 2, 0.0))
@example((1e-3, 1.45, 0.7))
@given(st.tuples(ANGLE, ANGLE, ANGLE))
def test_turning_a_robot_with_its_gravity_changes_no_effort(upright, tmp_path_factory, rpy):
    (make, motion), turn = upright, Rotation.from_euler("xyz", rpy)
    robot = pkm.load(models.mounted(make(), rpy, tmp_path_factory.mktemp("mounted")))
    position, orientation = np.split(motion.platform_pose.copy(), [3], axis=1)
    pose = np.hstack([turn.apply(position), (turn * Rotation.from_quat(orientation)).as_quat()])
    columns = dict(zip(POSE, pose.T, strict=True))
    near(robot.solve(pkm.Trajectory(motion.t, **columns)).effort, motion.effort, 1e-3)
    twists = (motion.platform_velocity, motion.platform_acceleration)
    for names, twist in zip(RATES, twists, strict=True):
        turned = turn.apply(twist.reshape(-1, 3).copy()).reshape(-1, 6)
        columns.update(zip(names, turned.T, strict=True))
    near(robot.solve(pkm.Trajectory(motion.t, **columns)).effort, motion.effort, 1e-7)


@pytest.mark.parametrize(
    ("case", "file", "share"),
    [
        ("wall_mount", "move.csv", 1e-6),
        ("wall_mount_rounded", "move.csv", 1e-6),
        ("wall_mount_rounded", "poses.csv", 1e-3),
    ],
)
def test_a_planar_robot_on_a_wall(case, file, share):
    assert case_error(case, file)[0] < share


def test_at_gimbal_lock_a_lone_angle_counts_from_home(tmp_path):
    robot = pkm.load(models.mounted(models.planar(legs=3), (0, 1.57, 0), tmp_path))
    assert robot.task == ("y", "z", "roll")
    assert any("count from home" in note for note in robot.notes)
    pose = robot.solve(pkm.Trajectory([0], y=0, z=0, roll=0.3)).platform_pose[0]
    expected = Rotation.from_euler("ZY", [0, 1.57]) * Rotation.from_rotvec([0, 0, 0.3])
    near((Rotation.from_quat(pose[3:]) * expected.inv()).magnitude(), 0)


def test_elsewhere_a_lone_angle_is_an_euler_angle(tmp_path):
    robot = pkm.load(models.mounted(models.planar(legs=3), (0.4, 0.3, 0), tmp_path))
    pose = robot.solve(pkm.Trajectory([0], x=0, y=0, yaw=0.3)).platform_pose[0]
    near(Rotation.from_quat(pose[3:]).as_euler("xyz")[2], 0.3)
