"""The player and the drive guard keep under a stepper's torque curve."""

from functools import partial

import numpy as np
import pytest
from motorised import write_delta

import pkm_dynamics as pkm
from checks import compiled_of, driven, mechanism_of, near
from pkm_dynamics.planning.motions import plan_path
from pkm_dynamics.planning.plan_options import NodeOptions
from pkm_dynamics.solver.compiled_robot import load_mechanism
from plans import plan
from stepped import SteppedPlayer

CURVE = np.array([[0, 30], [0.15, 30], [0.2, 17], [0.25, 26], [1.5, 18]])


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    drive = {"torque_curve": CURVE.tolist(), "rotor_inertia": 2.0}
    return pkm.load(write_delta(tmp_path_factory.mktemp("stepper"), drive))


def highest_use(robot, motion):
    speeds = np.abs(motion.velocity[:, driven(robot)])
    return (np.abs(motion.effort) / np.interp(speeds, *CURVE.T)).max()


def test_a_target_and_a_path_are_reached_under_the_curve(robot):
    stepped = SteppedPlayer(robot)
    stepped.go(0.1, 0, 0.05)
    near(stepped.run(2), [0.1, 0, 0.05])
    assert highest_use(robot, stepped.check()) > 0.6
    options = NodeOptions(scale=1.0)
    stepped.player.submit(partial(plan_path, compiled_of(robot), stepped.home[None], options))
    near(stepped.run(1.5), [0, 0, 0])
    assert 0.95 < highest_use(robot, stepped.check(max_acceleration=20)) <= 1


def test_a_planned_file_is_played_and_a_quicker_one_is_refused(robot):
    x, y, z = robot.home.platform_pose[:3]
    move = robot.plan({"x": [x, x + 0.1], "y": y, "z": [z, z + 0.05]})
    plan(robot, pkm.Trajectory(1 + move.t, **move.columns))
    powers = {"v": 1, "a": 2}
    quicker = {name: 1.1 ** powers.get(name[0], 0) * v for name, v in move.columns.items()}
    with pytest.raises(pkm.InputError, match="torque_curve"):
        plan(robot, pkm.Trajectory(1 + move.t / 1.1, **quicker))


def test_efforts_are_clipped_at_their_speed(robot):
    pytest.importorskip("rclpy")
    from pkm_dynamics.ros.common.drive_limits import DriveLimits

    limits = DriveLimits(mechanism_of(robot))
    effort, sentence = limits.clip(np.array([29.0, -29, 29]), np.array([0, 0.2, -1.5]))
    near(effort, [29, -17, 18])
    assert sentence == "limb2_hip needs -29 N·m, and its limit at 0.2 rad/s is 17."


def test_an_export_to_mjcf_keeps_the_motors(tmp_path):
    pytest.importorskip("mujoco")
    drive = {"gear_ratio": -5, "rated_torque": 9, "torque_curve": [[0, 30], [20, 10]]}
    pkm.load(write_delta(tmp_path, drive)).export(tmp_path / "out", format="mjcf")
    limits = load_mechanism(tmp_path / "out/robot.yaml").limits
    near(limits.effort_at(np.array([0, 2, 4.0])), [150, 100, 50])
    near(limits.motors.rated_effort, 45)
