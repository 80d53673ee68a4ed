"""From a message to a checked timeline, without a running node."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("rclpy")

import pkm_dynamics as pkm
from checks import all_rows, compiled_of, coordinates, mechanism_of, near
from pkm_dynamics.planning.motions import plan_waypoints
from pkm_dynamics.ros.common import messages
from plans import assert_continuous, at_home
from topics import waypoints


def plan(robot, message, start_state=None, start=0.0):
    return plan_waypoints(
        compiled_of(robot),
        messages.read_waypoints(mechanism_of(robot), message),
        start,
        start_state or at_home(robot),
    )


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
