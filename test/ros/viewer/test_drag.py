"""The handles of a task, and the targets that a drag gives."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import models
import pkm_dynamics as pkm
from checks import COORDINATES, compiled_of, coordinates, mechanism_of, near
from pkm_dynamics.ros.viewer.drag import Drag
from pkm_dynamics.view.handles import TaskHandles, marker_size


def pose(x=0.0, turn=(0, 0, 0)):
    return np.r_[x, 0, 0, Rotation.from_rotvec(turn).as_quat()]


def turned(start, rotation_vector):
    """Return the target for a ring that is turned, as RViz does it."""
    orientation = Rotation.from_rotvec(rotation_vector) * Rotation.from_quat(start[3:].copy())
    drag = Drag(marker_size=1)
    drag.press("rviz", start, start, 0)
    drag.move("rviz", np.r_[start[:3], orientation.as_quat()], 0)
    return drag.take_target(0)


@pytest.mark.parametrize("name", ["irsbot2", "redundant", "rps", "ankle", "stewart"])
def test_each_task_coordinate_has_a_handle_that_changes_no_other(robots, name):
    robot = robots(name)
    angles = {"redundant": [0, 0, 0.3], "irsbot2": [0, 0, 0]}.get(name, [0.3, -0.4, 0.2])
    start = np.r_[robot.home.platform_pose[:3], Rotation.from_euler("xyz", angles).as_quat()]
    handles = TaskHandles(compiled_of(robot)).at(start)
    assert [handle.name for handle in handles] == list(robot.task)
    for handle in handles:
        index = COORDINATES.index(handle.name)
        assert handle.turns == (index >= 3)
        if handle.turns and name != "stewart":
            change = coordinates(turned(start, 0.1 * handle.axis)) - coordinates(start)
            near(change, 0.1 * np.eye(6)[index])
        else:
            near(handle.axis, np.eye(3)[index % 3])


@pytest.mark.parametrize("rpy", [(0.4, 0.3, 0.2), (0, np.pi / 2, 0)])
def test_on_a_tilted_mount_the_ring_lies_in_the_robots_plane(tmp_path, rpy):
    robot = pkm.load(models.mounted(models.planar(legs=3), rpy, tmp_path))
    home = robot.home.platform_pose
    (ring,) = (handle for handle in TaskHandles(compiled_of(robot)).at(home) if handle.turns)
    near(abs(ring.axis @ Rotation.from_euler("xyz", rpy).apply(models.Z)), 1)
    target = turned(home, 0.1 * ring.axis)
    reached = robot.stream().step(0, compiled_of(robot).task_of_pose.vector(target)).platform_pose
    near(reached * np.r_[1, 1, 1, [np.sign(reached[3:] @ target[3:])] * 4], target)


def test_the_handles_begin_outside_a_wide_platform(robots):
    assert 0.22 < marker_size(mechanism_of(robots("rps"))) / 2 < 0.3  # its balls lie at 0.22 m


@pytest.fixture
def drag():
    """A drag that began at 10 s, on a marker that was shown 5 m from the platform."""
    drag = Drag(marker_size=1)
    drag.press("rviz", pose(5, (0, 1, 0)), pose(0), 10)
    return drag


def test_the_platform_moves_as_far_as_the_marker_and_the_release_is_sent_once(drag):
    drag.move("rviz", pose(5.2, (0, 1.1, 0)), 10.1)
    for time in (10.2, 10.3):
        near(drag.take_target(time), pose(0.2, (0, 0.1, 0)))
    drag.move("rviz", pose(5, (0, 1, 0)), 10.4, release=True)
    drag.move("rviz", pose(6), 10.4)
    near(drag.take_target(10.5), pose(0))
    assert drag.take_target(10.6) is None


def test_a_click_and_a_second_client_move_nothing(drag):
    drag.press("other", pose(0), pose(0), 10.1)
    drag.move("other", pose(1), 10.1)
    assert drag.take_target(10.1) is None
    drag.move("rviz", pose(5.01, (0, 1, 0)), 10.2, release=True)
    assert drag.take_target(10.2) is None


@pytest.mark.parametrize("ticks_meanwhile", [True, False])
def test_silence_ends_a_drag(drag, ticks_meanwhile):
    drag.move("rviz", pose(5.2), 10.1)
    if ticks_meanwhile:
        assert drag.take_target(11.2) is None
    drag.move("rviz", pose(5.3), 11.3)
    assert drag.take_target(11.3) is None


def test_after_a_stop_only_a_later_press_moves_the_robot(drag):
    drag.cancel(10.2)
    for pressed, moves in ((10.1, False), (10.3, True)):
        drag.press("rviz", pose(0), pose(0), pressed)
        drag.move("rviz", pose(1), 10.4)
        assert (drag.take_target(10.4) is not None) == moves
