"""The maps of what the drives give, against `solve` in many directions and against closed forms."""

from itertools import product

import limited
import numpy as np
import pytest

import pkm_dynamics as pkm
import spaces
from checks import driven

pytestmark = pytest.mark.compiled
AROUND = np.column_stack([f(np.linspace(0, 2 * np.pi, 720)) for f in (np.cos, np.sin)])
SHOULDERS = ("left_shoulder", "right_shoulder")


def five_bar(folder, drive=None, joint=None, **keys):
    if drive:
        keys["drives"] = dict.fromkeys(SHOULDERS, drive)
    if joint:
        keys["joints"] = dict.fromkeys(SHOULDERS, joint)
    return pkm.load(spaces.variant("five_bar", folder, **keys))


def all_round(robot, point, speed=0.0, acceleration=0.0, load=None):
    """Return the states at a point, for that speed and acceleration in every direction."""
    stream = robot.stream(load=load)
    return [stream.step(0, point, speed * way, acceleration * way) for way in AROUND]


def some_points(space):
    """Return the indices of a few points that a straight line from home reaches."""
    return np.flatnonzero(np.linalg.norm(space.points - [0, -0.5], axis=1) < 0.2)[:4]


def test_each_map_takes_a_drive_just_to_its_limit(robots):
    robot = robots("five_bar")
    load = pkm.Load(2.0, (0.01, 0, 0))
    space = robot.workspace(step=[1e-6, 3e-6], load=load)
    assert not space.missing
    for i in some_points(space):
        point = space.points[i]
        states = all_round(robot, point, speed=space.maps["speed"][i])
        fastest = np.abs([state.velocity[driven(robot)] for state in states]).max()
        assert fastest == pytest.approx(30, rel=1e-4)
        states = all_round(robot, point, acceleration=space.maps["acceleration"][i], load=load)
        assert np.abs([state.effort for state in states]).max() == pytest.approx(100, rel=1e-4)
        laden = robot.stream(load=load.with_mass(space.maps["payload"][i])).step(0, point)
        assert np.abs(laden.effort).max() == pytest.approx(100, rel=1e-6)

        errors = np.array(list(product((-1e-6, 1e-6), (-3e-6, 3e-6))))
        tips = spaces.five_bar_tip(*(spaces.five_bar_angles(point[None]) + errors).T)
        moved = np.linalg.norm(tips - point, axis=1).max()
        assert space.maps["resolution"][i] == pytest.approx(moved, rel=1e-4)


def test_the_maps_count_the_motors_and_their_losses(tmp_path):
    curve = [[0, 2.0], [50, 2.0], [200, 0.0]]
    drive = {"gear_ratio": 10, "efficiency": 0.8, "rated_torque": 0.9, "torque_curve": curve}
    readings = {"position": {"counts_per_turn": 4096, "at_motor": True}}
    robot = five_bar(tmp_path, drive, {"friction": 0.5}, readings=readings)
    space = robot.workspace()
    given = robot.workspace(step=2 * np.pi / 40960)
    assert space.at_home["resolution"] == pytest.approx(given.at_home["resolution"])
    for i in some_points(space):
        point = space.points[i]
        states = all_round(robot, point, 1e-3, space.maps["acceleration"][i])
        assert np.abs([state.effort for state in states]).max() == pytest.approx(20, rel=0.01)
        laden = robot.stream(load=pkm.Load(space.maps["payload"][i])).step(0, point)
        assert np.abs(laden.effort).max() == pytest.approx(9, rel=1e-6)

        creeping = all_round(robot, point, 1e-3)
        rates = np.abs([state.velocity[driven(robot)] for state in creeping]) / 1e-3
        given = np.interp(rates * space.maps["speed"][i], [5, 20], [20, 0])
        spare = given - np.abs([state.effort for state in creeping])
        assert spare.min() == pytest.approx(0, abs=0.05)


def test_a_level_gantry_has_no_limit_to_its_payload(tmp_path):
    space = limited.gantry(tmp_path, velocity=2, effort=10, lower=-1, upper=1).workspace(step=1e-3)
    expected = {"resolution": 2**0.5 * 1e-3, "speed": 2, "acceleration": 5, "payload": np.inf}
    assert space.at_home == pytest.approx(expected)


def test_no_number_is_shown_for_a_limit_that_is_not_stated(tmp_path):
    space = limited.gantry(tmp_path, velocity=2, lower=-1, upper=1).workspace()
    assert list(space.maps) == list(space.at_home) == ["speed"]
    assert "counts_per_turn" in space.missing["resolution"]
    assert "along: {effort: ...}" in space.missing["acceleration"]
    assert "rated_torque" in space.missing["payload"]


@pytest.mark.parametrize("step", [0, -1e-3, [1e-3] * 3, np.nan])
def test_a_bad_step_is_refused(robots, step):
    with pytest.raises(pkm.InputError, match="step"):
        robots("five_bar").workspace(step=step)
