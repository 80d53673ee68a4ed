"""From waypoints to a checked timeline."""

from dataclasses import replace

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import HOME_Z, compiled_of, near
from pkm_dynamics.planning.checks import StartState
from pkm_dynamics.planning.motions import plan_stop
from pkm_dynamics.trajectory.names import POSE
from plans import assert_continuous, at_home, plan, waypoints


def test_waypoints_are_passed_and_a_repeat_is_a_pause(irsbot2):
    timeline = plan(
        irsbot2, waypoints((1, 0.1, 0.1), (2, 0.1, 0.1), (3, -0.1, 0.2), (4, 0, 0))
    ).timeline
    found = timeline.at(np.array([1, 1.5, 3, 4.0]))[:, 0] - [0, HOME_Z]
    near(found, [[0.1, 0.1], [0.1, 0.1], [-0.1, 0.2], [0, 0]], 0)
    assert_continuous(timeline, 4)


def test_a_jump_is_refused_with_limits_off_too(irsbot2):
    with pytest.raises(pkm.InputError, match="would jump"):
        plan(irsbot2, waypoints((1e-6, 0.1, 0)), replace(at_home(irsbot2), enforce_limits=False))


def test_a_position_limit_between_waypoints(robots):
    robot = robots("stewart")
    pose = robot.home.platform_pose + np.eye(7)[2]
    with pytest.raises(pkm.InputError, match="slide exceeds its position limit"):
        plan(robot, pkm.Trajectory([20.0], **dict(zip(POSE, pose, strict=True))))


def test_a_stop_stays_on_the_path(irsbot2):
    running = plan(irsbot2, waypoints((2, 0.2, 0.1)))
    joints = running.preview.position[np.searchsorted(running.preview.t, 1.0)]
    stop = plan_stop(
        compiled_of(irsbot2), 0.5, StartState(running.timeline, 1.0, joints, pkm.Load(), True)
    )
    x, _, z = stop.preview.platform_pose[:, :3].T
    near(z - HOME_Z, x / 2)
    assert 0.1 < x[-1] < 0.15
    assert_continuous(stop.timeline, 2)
