"""Paths that a player runs with `enforce_limits` off."""

from functools import partial

import numpy as np
import pytest
import yaml
from limited import gantry, with_limits

import models
import pkm_dynamics as pkm
from checks import near
from pkm_dynamics.planning.motions import plan_path
from pkm_dynamics.planning.online.segments import CartesianLimits
from pkm_dynamics.planning.plan_options import NodeOptions
from stepped import STEP, SteppedPlayer

CARTESIAN = CartesianLimits(0.2, 1.0, 0.3, 2.0)


def run_path(robot, goal, scale=0.5, enforce_limits=False, load=None):
    stepped = SteppedPlayer(robot, enforce_limits, cartesian_limits=CARTESIAN)
    stepped.player.load = load or pkm.Load()
    options = NodeOptions(scale=scale)
    stepped.player.submit(partial(plan_path, stepped.compiled, goal[None], options))
    stepped.run(1.5)
    return stepped


def along_x(robot, distance=0.1):
    return robot.home.platform_pose + distance * np.eye(7)[0]


def peak(stepped, field, part):
    return np.linalg.norm(stepped.all(field)[:, part], axis=1).max()


@pytest.mark.parametrize(
    ("limits", "refusal"),
    [
        ({"velocity": 2, "upper": 0.05}, "on the way to row 1: along passes its position limit"),
        ({"velocity": 2, "effort": 1}, "along cannot hold the robot"),
        ({"velocity": 1e-6}, "it would take"),
        ({}, "no limits to plan against"),
    ],
)
def test_only_enforced_limits_refuse_a_path(tmp_path, limits, refusal):
    robot = gantry(tmp_path, **limits)
    goal = along_x(robot)
    load = pkm.Load(force=[5, 0, 0])
    [(reason,)] = run_path(robot, goal, enforce_limits=True, load=load).events["refused"]
    assert refusal in reason

    stepped = run_path(robot, goal, load=load)
    assert not stepped.events["refused"]
    near(stepped.states[-1].platform_pose, goal)
    assert peak(stepped, "platform_velocity", slice(3)) <= 0.2
    assert peak(stepped, "platform_acceleration", slice(3)) <= 1.0
    # A trapezoid takes distance / speed + speed / acceleration, and the ramp adds to that.
    moving_time = STEP * np.count_nonzero(stepped.all("platform_velocity")[:, 0])
    assert moving_time == pytest.approx(0.1 / 0.2 + 0.2 / 1.0 + 0.01, abs=2 * STEP)


def test_a_home_past_a_position_limit_refuses_only_if_enforced(tmp_path):
    gantry(tmp_path, velocity=2, lower=0.5)
    [file] = tmp_path.glob("*.yaml")
    fields = yaml.safe_load(file.read_text()) | {"home": {"along": 0.0, "across": 0.0}}
    file.write_text(yaml.safe_dump(fields))
    robot = pkm.load(file)
    goal = along_x(robot)
    [(reason,)] = run_path(robot, goal, enforce_limits=True).events["refused"]
    assert "row 0: along passes its position limit" in reason
    near(run_path(robot, goal).states[-1].platform_pose, goal)


def test_a_stated_velocity_limit_still_slows_a_path(tmp_path):
    robot = gantry(tmp_path, velocity=0.2, effort=1)
    stepped = run_path(robot, along_x(robot), scale=0.5)
    assert 0.099 < np.abs(stepped.all("velocity")).max() <= 0.1


def test_the_scale_slows_a_robot_without_limits(tmp_path):
    robot = gantry(tmp_path)
    stepped = run_path(robot, along_x(robot), scale=0.005)
    speed = 0.005 * 4 * stepped.compiled.mechanism.length
    assert 0.99 * speed < np.abs(stepped.all("velocity")).max() <= speed


def test_a_turn_keeps_to_the_angular_limits(tmp_path):
    robot = pkm.load(with_limits(models.planar(), tmp_path, effort=1000, velocity=1000))
    goal = np.r_[robot.home.platform_pose[:3], 0, 0, np.sin(0.1), np.cos(0.1)]
    stepped = run_path(robot, goal)
    near(stepped.states[-1].platform_pose, goal)
    assert 0.297 < peak(stepped, "platform_velocity", slice(3, 6)) <= 0.3
    assert 1.98 < peak(stepped, "platform_acceleration", slice(3, 6)) <= 2.0


def test_a_pose_out_of_reach_is_still_refused(irsbot2):
    [(reason,)] = run_path(irsbot2, along_x(irsbot2, 2.0)).events["refused"]
    assert "on the way to row 1" in reason
