"""Find how large a robot and its workspace are, and a camera that shows them.

Points have shape (points, 3), and are in metres in the root link.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.formats.meshes import read_triangles
from pkm_dynamics.formats.xml.elements import read_pose
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.inspection.workspace.rays import rays
from pkm_dynamics.inspection.workspace.walker import Walker
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.spatial.numeric import Array, frame_about, unit

FIELD_OF_VIEW = np.radians(45)
"""From top to bottom, as RViz has it. A view no taller than wide has at least that much across."""
_FILL = 0.95
"""The share of the view that is used, which leaves a border."""

# The view's angles in rad, which only set the look.
_FRONT = -np.pi / 2  # from -y
_ASIDE = 0.4  # so that the view has depth
_LOW_PITCH = 0.25
_HIGH_PITCH = 0.9
_FLAT = 0.4
"""A robot is flat if its thickness is less than this share of its width."""

_SHIFT = 0.8
_TURN = 1.6
"""In robot sizes and rad. If nothing else ends a line, it ends so far from home."""
_PRECISION = 0.05
"""The share of that length to which the end of a line is found."""
_SCENERY = 2.0
"""A shape that reaches more robot sizes from the robot's middle is scenery, such as a floor."""
_POINT = 1e-6
"""Points that lie within this many metres have no size."""
_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3)))


@dataclass(frozen=True, eq=False)
class Framing:
    """An orbit camera, and the box that it shows."""

    lower: Array
    upper: Array
    yaw: float
    pitch: float
    distance: float
    """From the camera to the `centre`, in m."""

    @property
    def centre(self) -> Array:
        """The point at which the camera looks."""
        return (self.lower + self.upper) / 2


def frame_robot(compiled: CompiledRobot, xml: str) -> Framing:
    """Return the nearest camera that shows the robot throughout its workspace.

    `xml` is the URDF that is drawn.
    """
    mechanism = compiled.mechanism
    shapes = _shape_corners(mechanism, xml)
    clouds = []
    for position in (mechanism.home, *_workspace_edge(compiled)):
        poses = mechanism.description.urdf.poses(position)
        clouds.append(_skeleton(mechanism, poses))
        clouds += [_placed(poses[link], corners) for link, corners in shapes]
    points = np.vstack(clouds)
    lower = points.min(axis=0)
    upper = points.max(axis=0)

    yaw, pitch = view_angles(mechanism)
    camera_axes = frame_about(towards_camera(yaw, pitch), across=np.eye(3)[2])
    seen = (points - (lower + upper) / 2) @ camera_axes  # to the right, up, towards the camera
    off_axis = np.abs(seen[:, :2]).max(axis=1)
    distances = seen[:, 2] + off_axis / (_FILL * np.tan(FIELD_OF_VIEW / 2))
    return Framing(lower, upper, yaw, pitch, max(float(distances.max()), drawn_size(mechanism)))


def drawn_size(mechanism: Mechanism) -> float:
    """Return the length to which markers are scaled: the widest span of the joints at home, in m.

    Unlike `Mechanism.length`, it counts the parts that stand still, such as a walker's other legs.
    """
    points = _skeleton(mechanism, mechanism.linkage.poses)
    span = float(np.linalg.norm(points[:, None] - points, axis=-1).max())
    return span if span > _POINT else mechanism.length


def view_angles(mechanism: Mechanism) -> tuple[float, float]:
    """Return the camera's yaw and pitch in rad, from which no flat robot is seen edge-on."""
    points = _skeleton(mechanism, mechanism.linkage.poses)
    offsets = points - points.mean(axis=0)
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    thickness, width, _ = np.sqrt(np.abs(variances))
    if thickness + _POINT >= _FLAT * width:
        return _FRONT + _ASIDE, _LOW_PITCH
    x, y, z = axes[:, 0]  # the normal of its plane
    if abs(z) > np.hypot(x, y):
        return _FRONT + _ASIDE, _HIGH_PITCH
    side = 1.0 if x > y else -1.0  # the one that is nearer to the usual view
    return float(np.arctan2(side * y, side * x)) + _ASIDE, _LOW_PITCH


def towards_camera(yaw: float, pitch: float) -> Array:
    """Return the unit vector from an orbit camera's focal point to the camera."""
    return np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])


def _skeleton(mechanism: Mechanism, poses: dict[str, Array]) -> Array:
    """Return the points of the joints, the loops and the platform, for the links' (4, 4) poses.

    The root may lie far from the robot. So it is left out, with the joints of a floating base.
    """
    description = mechanism.description
    floating = description.urdf.paths[description.platform] & set(mechanism.outside)
    links = [joint.child for joint in description.urdf.moving if joint.name not in floating]
    links += [closure.frames[0] for closure in description.closures]
    return np.array([poses[link][:3, 3] for link in (*links, description.platform)])


def _workspace_edge(compiled: CompiledRobot) -> Array:
    """Return the joint values where straight lines from home leave the workspace, (lines, joints).

    The lines follow each axis and diagonal of the task. A whole orientation stays as it is.
    """
    walker = Walker(compiled)
    platform = compiled.mechanism.platform
    is_angle = np.array([name in ANGLES for name in platform.task])
    lengths = np.where(is_angle, _TURN * (not platform.rotates_freely), _SHIFT) * walker.units
    signs = np.array(list(product((-1.0, 0.0, 1.0), repeat=len(lengths))))
    signs = signs[~signs[:, lengths == 0].any(axis=1)]
    signs = signs[np.isin(np.count_nonzero(signs, axis=1), (1, 2))]
    if not len(signs):
        return walker.joints(walker.home)
    return walker.joints(rays(walker, walker.home, lengths * unit(signs), _PRECISION).poses)


def _shape_corners(mechanism: Mechanism, xml: str) -> list[tuple[str, Array]]:
    """Return each visual's link, and the corners of a box around the visual in that link."""
    poses = mechanism.linkage.poses
    middle = _skeleton(mechanism, poses).mean(axis=0)
    farthest = _SCENERY * drawn_size(mechanism)
    shapes = []
    for link in parse_xml(xml, mechanism.description.source).findall("link"):
        name = link.attrib["name"]
        for visual in link.findall("visual"):
            origin = read_pose(visual.find("origin"), f"link '{name}'")
            corners = _placed(origin, _bounding_box(visual.findall("geometry/*")[0]))
            if np.abs(_placed(poses[name], corners) - middle).max() <= farthest:
                shapes.append((name, corners))
    return shapes


def _bounding_box(shape: Element) -> Array:
    """Return the corners of a box around a URDF shape. A mesh that we cannot read is a point."""

    def numbers(name: str) -> Array:
        return np.array(shape.get(name, "1").split(), dtype=float)

    if shape.tag == "box":
        return _CORNERS * numbers("size") / 2
    if shape.tag == "sphere":
        return _CORNERS * numbers("radius")
    if shape.tag == "cylinder":
        return _CORNERS * np.r_[numbers("radius"), numbers("radius"), numbers("length") / 2]
    vertices = read_triangles(shape.attrib["filename"]).reshape(-1, 3) * numbers("scale")
    if not len(vertices):
        return np.zeros((1, 3))
    return np.where(_CORNERS < 0, vertices.min(axis=0), vertices.max(axis=0))


def _placed(pose: Array, points: Array) -> Array:
    return points @ pose[:3, :3].T + pose[:3, 3]
