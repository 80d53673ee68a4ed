"""The usable workspace, against closed forms."""

import pickle
from functools import cache, partial

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pkm_dynamics as pkm
import spaces
from checks import near

PLANE = ([-0.66, -0.75], [0.66, 0.75])
CLOSED_FORMS = {
    "five_bar": (spaces.joined_to([0, -0.5], spaces.five_bar, *PLANE), *PLANE),
    "delta": (spaces.delta, [-1.3, -1.3, -1.8], [1.3, 1.3, 0.0]),
    "stewart": (spaces.stewart, [-0.45, -0.45, 0.35], [0.45, 0.45, 0.82]),
}


@pytest.fixture(scope="module")
def shipped(robots):
    return cache(lambda name: robots(name).workspace())


def check_against(space, is_usable, lower, upper):
    """The volume is right, and both shapes fit but are tight."""
    assert space.volume == pytest.approx(spaces.monte_carlo(is_usable, lower, upper), rel=0.01)
    assert is_usable(space.points).all()
    for surface in spaces.surfaces(space):
        assert is_usable(surface).all()
    for surface in spaces.surfaces(space, grown=1.01):
        assert not is_usable(surface).all()


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_a_shipped_robot_has_the_space_of_its_closed_form(shipped, name):
    check_against(shipped(name), *CLOSED_FORMS[name])


def test_no_cylinder_on_the_axis_is_larger(shipped):
    radii = np.linspace(0, 0.45, 226)
    heights = np.linspace(0.35, 0.82, 236)
    r, z = np.meshgrid(radii, heights)
    usable = np.ones(r.size, dtype=bool)
    for angle in np.radians(np.arange(0, 61, 5)):  # the robot has three planes of symmetry
        points = np.c_[r.ravel() * np.cos(angle), r.ravel() * np.sin(angle), z.ravel()]
        usable &= spaces.stewart(points)
    widest = radii[np.maximum(np.argmin(usable.reshape(r.shape), axis=1) - 1, 0)]
    best = max(
        (np.pi * np.minimum.accumulate(widest[i:]) ** 2 * (heights[i:] - bottom)).max()
        for i, bottom in enumerate(heights)
    )
    cylinder = shipped("stewart").cylinder
    assert 0.995 * best < cylinder.volume < 1.04 * best
    assert cylinder.axis == "z"
    assert {"the upper limit of leg1_slide", "the lower limit of leg4_slide"} <= set(
        cylinder.bounded_by
    )


@pytest.mark.parametrize("name", ["five_bar", "delta"])
def test_the_mesh_is_closed_and_holds_the_volume(shipped, name):
    space = shipped(name)
    corners = space.vertices[space.faces]
    cones = np.linalg.det(corners - [5.0, -3.0, 2.0][: len(space.coordinates)])
    assert cones.sum() / (6 if name == "delta" else 2) == pytest.approx(space.volume, rel=0.015)
    assert sum(space.bounded_by.values()) == pytest.approx(1)


def test_travel_and_tilt_end_where_a_leg_does(shipped):
    space = shipped("stewart")
    home = np.array([[0, 0, 0.6]])
    for share, is_usable in ((0.9999, True), (1.0001, False)):
        for name, axis in zip(("x", "y", "z"), np.eye(3), strict=True):
            ends = [space.travel[name].lower, space.travel[name].upper]
            assert (spaces.stewart(home + share * np.outer(ends, axis)) == is_usable).all()
        yaw = Rotation.from_rotvec([0, 0, share * space.travel["yaw"].upper])
        assert spaces.stewart(home, yaw)[0] == is_usable
        assert spaces.tilted_stewart(home, share * space.tilt.upper, 720)[0] == is_usable
    assert space.travel["z"].bounded_by[0].startswith("the lower limit of leg")
    assert space.travel["pitch"].bounded_by[0] == "an output singularity"
    assert shipped("five_bar").travel["x"].bounded_by == ("the reach of right", "the reach of left")
    assert shipped("five_bar").tilt is None


def test_the_space_of_a_tilt(robots):
    space = robots("stewart").workspace(tilt=0.3)
    check_against(
        space, partial(spaces.tilted_stewart, tilt=0.3), [-0.3, -0.3, 0.44], [0.3, 0.3, 0.74]
    )


@pytest.mark.parametrize(
    ("name", "tilt", "message"),
    [
        ("stewart", 15, "859°.*0.2618.*15deg"),
        ("stewart", -0.1, "zero or more"),
        ("delta", 0.1, "no angle"),
    ],
)
def test_a_tilt_that_makes_no_sense_is_refused(robots, name, tilt, message):
    with pytest.raises(pkm.InputError, match=message):
        robots(name).workspace(tilt=tilt)


def test_a_workspace_pickles_and_has_a_short_repr(shipped):
    space = shipped("five_bar")
    again = pickle.loads(pickle.dumps(space))
    assert type(again) is pkm.Workspace
    assert repr(again) == f"Workspace(coordinates=('x', 'z'), volume={space.volume:.4g}, unit='m²')"
    near(again.cylinder.centre, space.cylinder.centre, 0)
    assert again.travel == space.travel
