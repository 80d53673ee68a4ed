"""From a message to a checked timeline, without a running node."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("rclpy")

import pkm_dynamics as pkm
from checks import HOME_Z, all_rows, coordinates, core_of, mechanism_of, near
from pkm_dynamics.planning.checks import Situation, plan_stop, plan_waypoints
from pkm_dynamics.playback.clock import PlayClock
from pkm_dynamics.ros import messages
from pkm_dynamics.trajectory.curve import Timeline
from topics import waypoints


def at_home(robot):
    return Situation(
        Timeline.resting(core_of(robot).home_task), 0.0, robot.home.position, pkm.Load(), True
    )


def plan(robot, message, situation=None, start=0.0):
    return plan_waypoints(
        core_of(robot),
        messages.read_waypoints(mechanism_of(robot), message),
        start,
        situation or at_home(robot),
    )


def assert_continuous(timeline, end):
    t = np.linspace(-0.1, end + 0.1, 20_001)
    x, v, a = timeline.at(t).swapaxes(0, 1)
    assert np.abs(np.diff(x, axis=0)).max() <= 1.1 * np.abs(v).max() * (t[1] - t[0]) + 1e-12
    assert np.abs(np.diff(v, axis=0)).max() <= 1.5 * np.abs(a).max() * (t[1] - t[0]) + 1e-12
    assert not v[-1].any()


def test_waypoints_are_passed_and_a_repeat_is_a_pause(irsbot2):
    timeline = plan(
        irsbot2, waypoints((1, 0.1, 0.1), (2, 0.1, 0.1), (3, -0.1, 0.2), (4, 0, 0))
    ).timeline
    found = timeline.at(np.array([1, 1.5, 3, 4.0]))[:, 0] - [0, HOME_Z]
    near(found, [[0.1, 0.1], [0.1, 0.1], [-0.1, 0.2], [0, 0]], 0)
    assert_continuous(timeline, 4)


@pytest.mark.parametrize("levels", [1, 2, 3])
@pytest.mark.parametrize("name", ["irsbot2", "stewart", "rps", "rss", "five_bar", "redundant"])
def test_a_solved_motion_is_played_as_it_was(robots, name, levels):
    robot = robots(name)
    motion = robot.solve(robot.demo())
    rows = (motion.platform_pose, motion.platform_velocity, motion.platform_acceleration)
    preview = plan(
        robot, messages.platform_trajectory(mechanism_of(robot), motion.t, *rows[:levels])
    ).preview
    for played, wanted in ((preview.position, motion.position), (preview.effort, motion.effort)):
        expected = np.column_stack([np.interp(preview.t, motion.t, column) for column in wanted.T])
        near(played[1:-1], expected[1:-1], 1e-3)  # the two ends are at rest
    near(np.sin(coordinates(preview.platform_pose[-1]) - coordinates(motion.platform_pose[-1])), 0)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (waypoints(), "0 points"),
        (waypoints((0, 0.1, 0), (1, 0, 0)), "would jump"),
        (waypoints((0, 0, 0, 0.5), (1, 0.1, 0, 0)), "jump in velocity"),
        (waypoints((1, 0.1, 0, 0.2)), "ends while moving"),
        (waypoints(*[(i / 100, (i / 100) ** 3, 0) for i in range(50)]), "ends while moving"),
        (waypoints((1, 0.1, 0), frame="map"), "frame 'map'"),
        (waypoints((1, 0.1, 0), (1, 0.2, 0)), "Time must increase"),
        (waypoints((1, 0.1, 0, 0), (2, 0.2, 0)), "point 1 has 0 velocities"),
        (waypoints((1, np.nan, 0)), "nan"),
        (waypoints((1, 0, -1)), "cannot reach"),
        (waypoints((4000, 0, 0)), "3600 s"),
        (waypoints((0.02, 0.2, 0.2)), r"joint\d.* exceeds its .* limit .* by .* at t ="),
    ],
)
def test_refusals(irsbot2, message, cause):
    with pytest.raises(pkm.PkmError, match=cause):
        plan(irsbot2, message)


def test_a_jump_is_refused_with_limits_off_too(irsbot2):
    with pytest.raises(pkm.InputError, match="would jump"):
        plan(irsbot2, waypoints((1e-6, 0.1, 0)), replace(at_home(irsbot2), enforce_limits=False))


def test_a_position_limit_between_waypoints(robots):
    robot = robots("stewart")
    pose = robot.home.platform_pose + np.eye(7)[2]
    with pytest.raises(pkm.InputError, match="slide exceeds its position limit"):
        plan(robot, messages.platform_trajectory(mechanism_of(robot), np.array([20.0]), pose[None]))


ODD = st.sampled_from([0.0, 1e-9, 1.0, -1.0, 1e300, np.nan, np.inf])
POINT = st.tuples(
    st.floats(0, 3), st.floats(-0.3, 0.3) | ODD, st.floats(0, 0.3), st.just(0.0) | ODD
)


@given(st.lists(POINT, max_size=4), st.booleans(), st.just(1.0) | ODD, st.floats(0, 1.2))
def test_any_message_is_refused_or_joins_smoothly(irsbot2, points, rates, qw, start):
    running = plan(irsbot2, waypoints((1, 0.2, 0.1))).timeline
    message = waypoints(*(p if rates else p[:3] for p in sorted(points, key=lambda p: p[0])))
    for point in message.points:
        point.transforms[0].rotation.w = qw
    try:
        joined = plan(irsbot2, message, replace(at_home(irsbot2), timeline=running), start)
    except pkm.PkmError as refusal:
        assert len(str(refusal)) > 20
    else:
        assert np.isfinite(all_rows(joined.preview)).all()
        assert_continuous(joined.timeline, start + 3)


def test_a_stop_stays_on_the_path(irsbot2):
    running = plan(irsbot2, waypoints((2, 0.2, 0.1)))
    joints = running.preview.position[np.searchsorted(running.preview.t, 1.0)]
    stop = plan_stop(
        core_of(irsbot2), 0.5, Situation(running.timeline, 1.0, joints, pkm.Load(), True)
    )
    x, _, z = stop.preview.platform_pose[:, :3].T
    near(z - HOME_Z, x / 2)
    assert 0.1 < x[-1] < 0.15
    assert_continuous(stop.timeline, 2)


def test_the_play_clock_leaves_out_jumps(irsbot2):
    timeline, clock = plan(irsbot2, waypoints((2, 0.2, 0.1))).timeline, PlayClock(0.25)
    found = []
    for seconds in (100, 100.1, 100.1, 7, 7.2, 500, 500.1):
        clock.advance(round(seconds * 1e9), timeline)
        found.append(clock.now)
    near(found, [0, 0.1, 0.1, 0.1, 0.3, 0.3, 0.4])
