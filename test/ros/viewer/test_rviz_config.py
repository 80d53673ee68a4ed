"""RViz's camera and lengths, for robots of any size and place."""

import numpy as np
import pytest
import yaml

import models
import pkm_dynamics as pkm
from checks import compiled_of, near
from models import X, Y, Z
from pkm_dynamics.ros.viewer.rviz_config import rviz_config


def configured(robot, xml=None, drag=False):
    """Return the view, and the displays by their names."""
    config = yaml.safe_load(rviz_config(compiled_of(robot), xml or robot.urdf, drag=drag))
    manager = config["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == robot.root_link
    return manager["Views"]["Current"], {shown["Name"]: shown for shown in manager["Displays"]}


def on_screen(view, points):
    """Project points as RViz's orbit camera does. The edges of a square view are at ±1."""
    yaw = view["Yaw"]
    back = np.r_[
        np.cos(view["Pitch"]) * np.array([np.cos(yaw), np.sin(yaw)]), np.sin(view["Pitch"])
    ]
    right = np.array([-np.sin(yaw), np.cos(yaw), 0])
    offsets = points - np.array([view["Focal Point"][axis] for axis in "XYZ"])
    depth = view["Distance"] - offsets @ back
    assert depth.min() > view["Near Clip Distance"]
    across = offsets @ np.column_stack([right, np.cross(back, right)])
    return across / depth[:, None] / np.tan(np.pi / 8)


def two_link_arm(folder, size, place, normal):
    """Return an arm with links of length `size`, and the corners of all that its tool reaches."""
    first, second = (axis for axis in (X, Y, Z) if not axis @ normal)
    m = models.Model()
    m.joint("shoulder", "base", "upper", place, normal)
    m.joint("elbow", "upper", "fore", place + size * first, normal)
    m.frame("tool", "fore", place + size * (first + second))
    robot = pkm.load(m.set(platform="tool", actuators=["shoulder", "elbow"]).write(folder))
    return robot, place + size * np.array(
        [0 * first, first, first + second, 1.35 * (first + second)]
    )


@pytest.mark.filterwarnings("ignore::pkm_dynamics.PkmWarning")
@pytest.mark.parametrize(
    ("size", "place", "normal"), [(0.03, 0 * X, X), (4.0, 0 * X, Y), (0.3, 20 * X - 7 * Z, Z)]
)
def test_a_robot_and_its_reach_fill_the_view_and_face_it(tmp_path, size, place, normal):
    robot, points = two_link_arm(tmp_path, size, place, normal)
    view, displays = configured(robot)
    seen = on_screen(view, points)
    assert np.abs(seen).max() < 1
    assert np.ptp(seen, axis=0).min() > 0.5
    assert 0.1 < displays["Grid"]["Cell Size"] / size < 0.3
    assert -2 * size < displays["Grid"]["Offset"]["Z"] - place[2] <= 0
    near(displays["Planned path"]["Line Width"] / size, 0.007, 0.1)
    assert displays["Platform"]["Reference Frame"] == "tool"


def test_meshes_are_framed_and_a_floor_is_not(irsbot2, tmp_path):
    (tmp_path / "mast.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 0 2000\nf 1 2 3")
    mast = f'<mesh filename="{(tmp_path / "mast.obj").as_uri()}" scale="0.001 0.001 0.001"/>'
    visuals = "".join(
        f"<visual><geometry>{shape}</geometry></visual>"
        for shape in (mast, '<box size="99 99 1"/>')
    )
    view, _ = configured(
        irsbot2, f'<robot><link name="{irsbot2.root_link}">{visuals}</link></robot>'
    )
    assert 0.8 < on_screen(view, 2 * Z[None])[0, 1] < 1


def test_the_demo_is_in_view_and_the_handles_are_asked_for(irsbot2):
    view, displays = configured(irsbot2, drag=True)
    assert np.abs(on_screen(view, irsbot2.solve(irsbot2.demo()).platform_pose[:, :3])).max() < 1
    assert displays["Drag"]["Enabled"]
    assert not configured(irsbot2)[1]["Drag"]["Enabled"]
