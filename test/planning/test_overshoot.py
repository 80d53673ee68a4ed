"""Bare waypoints are not overshot."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pkm_dynamics as pkm
from checks import HOME_Z, compiled_of
from pkm_dynamics.planning.checks import StartState
from pkm_dynamics.planning.path.task_vectors import task_states
from pkm_dynamics.trajectory.waypoints import Boxes, fit_curve
from plans import assert_continuous, at_home, plan, waypoints

GATE = [
    (1, -0.2, 0),
    (1.2, -0.2, 0.1),
    (2.5, 0.2, 0.1),
    (2.7, 0.2, 0),
    (3.7, 0.2, 1e-6),
    (4, 0.2, 0.1),
]


def overshoot(t, x, position_at):
    worst = 0.0
    for i in range(len(t) - 1):
        found = position_at(np.linspace(t[i], t[i + 1], 101))
        worst = max(worst, (x[i : i + 2].min(0) - found).max(), (found - x[i : i + 2].max(0)).max())
    return worst


def fitted(t, x, boxes=True):
    present = np.array([x[0], 0 * x[0], 0 * x[0]])
    return fit_curve(t, x, None, present, Boxes(0.1, np.ones(x.shape[1])) if boxes else None)


def test_a_gate_with_a_dwell_keeps_to_its_boxes_unless_the_plain_spline_is_asked_for(irsbot2):
    t, x = np.array(GATE)[:, 0], np.array(GATE)[:, 1:] + [0, HOME_Z]
    timeline = plan(irsbot2, waypoints(*GATE)).timeline
    assert overshoot(t, x, lambda times: timeline.at(times)[:, 0]) < 1e-4
    plain = plan(irsbot2, waypoints(*GATE), replace(at_home(irsbot2), plain_spline=True)).timeline
    assert overshoot(t, x, lambda times: plain.at(times)[:, 0]) > 0.05


@pytest.mark.parametrize("seed", range(40))
def test_any_mixture_of_corners_dwells_and_dense_stretches(seed):
    random = np.random.default_rng(seed)
    t, x = [0.0, 1.0], [np.zeros(2), random.normal(0, 0.1, 2)]
    for kind in [*random.choice(["corner", "dwell", "dense"], 8), "corner"]:
        t.append(t[-1] + 10 ** random.uniform(-1.2, 0.7))
        x.append(x[-1] + random.normal(0, 1e-6 if kind == "dwell" else 0.1, 2))
        if kind == "dense":
            u = np.arange(1, 40) * 0.01
            x += list(x[-1] + np.sin(5 * u)[:, None] * random.normal(0, 0.05, 2))
            t += list(t[-1] + u)
    t, x = np.array(t), np.array(x)
    curve = fitted(t, x)
    assert np.abs(curve.at(t)[:, 0] - x).max() < 1e-9
    assert overshoot(t, x, lambda times: curve.at(times)[:, 0]) < 1e-3
    before, after = curve.at(curve.t[1:-1]), curve.at(np.nextafter(curve.t[1:-1], np.inf))
    assert after == pytest.approx(before, abs=1e-5)


@pytest.mark.parametrize("count", [34, 101, 1001])
def test_dense_samples_keep_the_plain_spline(count):
    t = np.linspace(0, 1, count)
    x = 0.2 * (1 - np.cos(2 * np.pi * t[:, None] * [1, 2]))
    between = np.linspace(0, 1, 777)
    assert np.array_equal(fitted(t, x).at(between), fitted(t, x, boxes=False).at(between))


def test_a_dense_stretch_is_not_bent_by_far_waypoints():
    u = np.linspace(0, 1, 101)
    t, x = np.r_[0, 1 + u, 5], np.r_[-0.3, 0.1 * np.sin(3 * u), 0.0][:, None]
    acceleration = fitted(t, x).at(1 + u)[:, 2, 0]
    assert acceleration == pytest.approx(-0.9 * np.sin(3 * u), abs=1e-4)


def stewart_turns(robot, t, angles):
    x, y, z = robot.home.platform_pose[:3]
    roll, pitch, yaw = np.transpose(angles)
    return pkm.Trajectory(t, x=x, y=y, z=z, roll=roll, pitch=pitch, yaw=yaw)


def test_roll_pitch_and_yaw_each_keep_to_their_boxes(robots):
    robot, t = robots("stewart"), np.array([2, 3, 7, 8, 10.0])
    angles = np.array([[0.2, 0, 0], [0.2, 0.1, 0.1], [-0.2, 0.1, 0.4], [-0.2, 0, 0.4], [0, 0, 0]])
    timeline = plan(robot, stewart_turns(robot, t, angles)).timeline

    def angles_at(times):
        return Rotation.from_quat(timeline.at(times)[:, 0, 3:]).as_euler("xyz")

    assert np.abs(angles_at(t) - angles).max() < 1e-9
    assert overshoot(t, angles, angles_at) < 2e-4


def in_flight(running, now):
    joints = running.preview.position[np.searchsorted(running.preview.t, now)]
    return StartState(running.timeline, now, joints, pkm.Load(), True)


def test_a_turn_is_replaced_with_no_step_in_any_rate(robots):
    robot = robots("stewart")
    running = plan(robot, stewart_turns(robot, [2.0], [[0.2, 0.2, 0.4]]))
    goal = stewart_turns(robot, [3.0], [[-0.1, 0.1, 0]])
    timeline = plan(robot, goal, in_flight(running, 0.7), 0.7).timeline
    for before, after in task_states(compiled_of(robot), timeline.at(np.array([0.7, 0.7 + 1e-10]))):
        assert after == pytest.approx(before, abs=1e-6)


@pytest.mark.parametrize("now", [0.2, 0.35, 0.5, 0.8])
def test_a_replacement_overshoots_by_its_braking_distance_at_most(irsbot2, now):
    running = plan(irsbot2, waypoints((1, 0.3, 0)))
    (x, _), (v, _), _ = running.timeline.state_at(now)
    timeline = plan(irsbot2, waypoints((5, 0.1, 0)), in_flight(running, now), now).timeline
    reached = timeline.at(np.linspace(now, now + 5, 5000))[:, 0, 0]
    assert reached.max() <= max(0.1, x + v**2 / (2 * 5.0)) + 1e-3
    assert reached[-1] == pytest.approx(0.1)
    assert_continuous(timeline, 6)
