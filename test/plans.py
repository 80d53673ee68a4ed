"""Plans made without ROS, and how they are judged."""

import numpy as np

import pkm_dynamics as pkm
from checks import HOME_Z, compiled_of
from pkm_dynamics.planning.checks import StartState
from pkm_dynamics.planning.motions import plan_waypoints
from pkm_dynamics.trajectory.curve import Timeline


def waypoints(*points):
    """Return a trajectory of the IRSBot-2 from points (t, x, height above home)."""
    t, x, height = np.transpose(points)
    return pkm.Trajectory(t, x=x, z=HOME_Z + height)


def at_home(robot):
    return StartState(
        Timeline.resting(compiled_of(robot).home_task), 0.0, robot.home.position, pkm.Load(), True
    )


def plan(robot, trajectory, situation=None, start=0.0):
    return plan_waypoints(compiled_of(robot), trajectory, start, situation or at_home(robot))


def assert_continuous(timeline, end):
    t = np.linspace(-0.1, end + 0.1, 20_001)
    x, v, a = timeline.at(t).swapaxes(0, 1)
    assert np.abs(np.diff(x, axis=0)).max() <= 1.1 * np.abs(v).max() * (t[1] - t[0]) + 1e-12
    assert np.abs(np.diff(v, axis=0)).max() <= 1.5 * np.abs(a).max() * (t[1] - t[0]) + 1e-12
    assert not v[-1].any()
