"""Spaces that are thin, hollow, endless, walled, or made of angles."""

from functools import partial

import numpy as np
import pytest

import linkages
import models
import pkm_dynamics as pkm
import spaces
from checks import near
from models import X, Y, Z

pytestmark = pytest.mark.compiled


def load(model, folder, **keys):
    return pkm.load(model.set(**keys).write(folder))


def stops(**ranges):
    return {name: {"lower": lower, "upper": upper} for name, (lower, upper) in ranges.items()}


def gantry(along=X, has_stops=True):
    """Two slides carry a ball of 4 mm."""
    m = models.Model()
    m.joint("along", "base", "bridge", 0 * Z, along, "prismatic")
    m.joint("across", "bridge", "head", Z, Y, "prismatic")
    ball = '<collision><geometry><sphere radius="0.002"/></geometry></collision>'
    m.xml = [part.replace('<link name="head">', f'<link name="head">{ball}') for part in m.xml]
    if not has_stops:
        m.xml = [part.replace('lower="-9" upper="9"', 'lower="-inf" upper="inf"') for part in m.xml]
    m.frame("tool", "head", Z, np.eye(3))
    return m.set(platform="tool", task=["x", "y"], actuators=["along", "across"])


def turret(task):
    """A pan and a tilt hinge. For a task of positions, they carry a slide."""
    m = models.Model()
    m.joint("pan", "base", "fork", 0 * Z, Z)
    tip = m.joint("tilt", "fork", "barrel", 0 * Z, Y, "revolute")
    if "x" in task:
        tip = m.joint("slide", tip, "rod", X, X, "prismatic")
    m.frame("tool", tip, X, np.eye(3))
    return m.set(platform="tool", task=task, actuators=["pan", "tilt", "slide"][: len(task)])


def test_a_thin_hollow_shell(tmp_path):
    limits = stops(tilt=(-0.2, 0.2), slide=(-0.06, 0.02))
    space = load(turret(["x", "y", "z"]), tmp_path, joints=limits).workspace()
    volume = 4 * np.pi * np.sin(0.2) * (1.02**3 - 0.94**3) / 3
    assert space.volume == pytest.approx(volume, rel=0.01)
    for surface in spaces.surfaces(space):
        assert (np.abs(np.linalg.norm(surface, axis=1) - 0.98) <= 0.04).all()
    assert space.box.volume > 0.04 * 0.37 * 0.42  # that one fits, from x = 0.94 outwards


def test_a_thin_curved_strip(tmp_path):
    limits = stops(left_shoulder=(0.795, 0.805), right_shoulder=(-1.5, -0.3))
    space = pkm.load(spaces.variant("five_bar", tmp_path, joints=limits)).workspace()
    # The area is the integral of the forward kinematics' Jacobian over both shoulders' ranges.
    right = np.linspace(-1.5, -0.3, 2001)
    inner, outer = (spaces.five_bar_tip(left, right) for left in (0.795, 0.805))
    along = np.diff(inner + outer, axis=0) / 2
    across = ((outer - inner)[1:] + (outer - inner)[:-1]) / 2
    area = np.abs(along[:, 0] * across[:, 1] - along[:, 1] * across[:, 0]).sum()
    assert space.volume == pytest.approx(area, rel=0.01)


@pytest.mark.filterwarnings("ignore:.*the mass of links")
def test_an_output_singularity_is_not_crossed(tmp_path):
    sizes = {"spacing": 0.2, "upper_arm": 0.3, "forearm": 0.33}
    home = {"left_shoulder": 0.4, "right_shoulder": -0.4, "left_elbow": -1.1}
    space = pkm.load(spaces.variant("five_bar", tmp_path, xacro_args=sizes, home=home)).workspace()
    plane = ([-0.55, -0.65], [0.55, 0.65])
    is_usable = spaces.joined_to([0, -0.5], partial(spaces.five_bar, forearm=0.33), *plane)
    assert space.volume == pytest.approx(spaces.monte_carlo(is_usable, *plane), rel=0.01)
    assert "an output singularity" in space.cylinder.bounded_by
    for surface in spaces.surfaces(space):
        assert is_usable(surface).all()


def test_a_long_rail_with_home_in_a_corner(tmp_path):
    space = load(gantry(), tmp_path, joints=stops(along=(0, 40), across=(0, 0.2))).workspace()
    assert space.volume == pytest.approx(8, rel=0.005)
    np.testing.assert_allclose(space.box.size, [40, 0.2], rtol=0.003)
    assert space.cylinder.radius == pytest.approx(0.1, rel=0.003)
    assert len(space.box.bounded_by) == 4


@pytest.mark.parametrize("along", [X, (2 * X + Y) / np.sqrt(5)])
def test_a_slide_without_limits_has_no_end(tmp_path, along):
    model = gantry(along, has_stops=False)
    space = load(model, tmp_path, joints=stops(across=(-0.1, 0.1))).workspace()
    assert space.volume == np.inf
    assert space.cylinder is None
    assert space.travel["y"].upper == pytest.approx(0.1, abs=1e-6)
    assert np.isinf(space.travel["x"].upper) == (along[1] == 0)


@pytest.mark.parametrize(("length", "area"), [(3.0, 1.2975 * 2), (1.6, 4.0)])
def test_a_wall_thinner_than_a_cell_is_not_jumped(tmp_path, length, area):
    pytest.importorskip("fcl")
    wall = {"name": "sheet", "box": [0.001, length, 1], "origin": [0.3, 0, 1]}
    limits = stops(along=(-1, 1), across=(-1, 1))
    space = load(gantry(), tmp_path, joints=limits, collisions={"obstacles": [wall]}).workspace()
    assert space.volume == pytest.approx(area, rel=0.01)
    np.testing.assert_allclose(space.box.size, [1.2975, 2], rtol=0.003)
    assert "head hitting sheet" in space.box.bounded_by
    assert space.travel["x"].upper == pytest.approx(0.2975, abs=1e-5)


def test_only_what_is_within_the_limits_counts_if_home_is_not(tmp_path):
    with pytest.warns(pkm.PkmWarning, match="along"):
        limits = stops(along=(0.2, 1), across=(-1, 1))
        space = load(gantry(), tmp_path, joints=limits, home={"along": 0.0}).workspace()
    assert space.volume == pytest.approx(1.6, rel=0.005)


def test_a_cone_bounds_a_platform_that_only_turns(tmp_path):
    cone = {"name": "socket", "links": ["base", "tool"], "axes": [[1, 0, 0]] * 2, "range": [0, 0.5]}
    robot = load(turret(["pitch", "yaw"]), tmp_path, cones=[cone])
    space = robot.workspace()
    area = spaces.monte_carlo(lambda a: np.cos(a).prod(axis=1) > np.cos(0.5), [-0.5] * 2, [0.5] * 2)
    assert (space.coordinates, space.unit) == (("pitch", "yaw"), "rad²")
    assert space.volume == pytest.approx(area, rel=0.005)
    assert space.tilt.upper == pytest.approx(0.5, abs=1e-4)
    assert list(space.bounded_by) == ["the range of socket"]
    with pytest.raises(pkm.InputError, match="only turns"):
        robot.workspace(tilt=0.1)


def test_a_hinge_without_stops_counts_one_turn(tmp_path):
    space = load(turret(["pitch", "yaw"]), tmp_path, joints=stops(tilt=(-0.2, 0.6))).workspace()
    assert space.volume == pytest.approx(0.8 * 2 * np.pi, rel=0.005)
    assert space.travel["yaw"].upper == np.inf


def test_a_tripod_has_a_range_of_heights(tmp_path):
    limits = stops(**{f"leg{i}_slide": (-0.1, 0.15) for i in (1, 2, 3)})
    robot = load(models.rps(), tmp_path, joints=limits)
    lengths = np.hypot(0.18, 0.5) + np.array([-0.1, 0.15])
    lowest, highest = np.sqrt(lengths**2 - 0.18**2)
    space = robot.workspace()
    assert (space.coordinates, space.unit, space.cylinder) == (("z",), "m", None)
    near([space.volume, *space.box.centre], [highest - lowest, (highest + lowest) / 2], 1e-5)

    # At either end of the range for a tilt, some direction takes a leg to its limit.
    box = robot.workspace(tilt=0.2).box
    azimuths = np.linspace(0, 2 * np.pi, 90)
    roll = np.arcsin(np.sin(0.2) * np.cos(azimuths))
    pitch = np.arctan(np.tan(0.2) * np.sin(azimuths))
    slides = [robot.joint_names.index(name) for name in robot.actuator_names]
    for side, extreme, limit in ((-0.5, np.min, -0.1), (0.5, np.max, 0.15)):
        z = box.centre[0] + side * box.size[0]
        motion = robot.solve(pkm.Trajectory(100 * azimuths, z=z, roll=roll, pitch=pitch))
        assert 0 <= np.sign(side) * (limit - extreme(motion.position[:, slides])) < 2e-4
    assert robot.workspace(tilt=1.2).volume == 0


def test_spare_actuators_do_not_hide_an_output_singularity(robots):
    # All four shins point at the platform's centre when each knee is shin + top from there.
    knee = np.hypot(0.3, 0.33) + 0.1
    yaw = np.arccos((0.6**2 + knee**2 - np.hypot(0.2, 0.33) ** 2) / (2 * 0.6 * knee))
    travel = robots("redundant").workspace().travel["yaw"]
    assert travel.upper == pytest.approx(yaw, abs=1e-4)
    assert travel.bounded_by[1] == "an output singularity"


def test_a_robot_with_one_freedom_has_a_range(tmp_path):
    space = load(linkages.crank_rocker(), tmp_path).workspace()
    (travel,) = space.travel.values()
    assert space.volume == pytest.approx(travel.upper - travel.lower, rel=1e-3)
    assert len(space.vertices) == 2
