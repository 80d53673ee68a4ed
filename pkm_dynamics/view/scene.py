"""The robot in viser's 3D scene.

Nodes are named by numbers. A name from a model could hold slashes, by which viser nests its nodes.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
import viser

from pkm_dynamics.description import Shape
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import (
    Array,
    frame_about,
    homogeneous,
    quaternion_from_rpy,
    rpy_from_matrix,
)
from pkm_dynamics.view.faults import Fault
from pkm_dynamics.view.figure import Figure
from pkm_dynamics.view.framing import FIELD_OF_VIEW, Framing, towards_camera
from pkm_dynamics.view.outline import Outline
from pkm_dynamics.view.readout import RED, actuator_colour

LAYERS = ("actuators", "loops", "names", "loop names", "path")
"""The groups of marks that can be hidden."""

# Lengths are in drawn sizes. They and the colours only set the look.
_AXES = 0.09
_LOOP_RADIUS = 0.02
_FAULT_RADIUS = 0.05
_ARROW = 0.26
_RING = 0.085
_RING_SIDES = 32
_LINE_PIXELS = 2.5
_LOOP_COLOUR = "#2fd04a"
_PATH_COLOUR = "#7048e8"
_WORKSPACE_COLOUR = "#4dabf7"
_WORKSPACE_OPACITY = 0.25
_SEE_THROUGH = 0.35

_NEAR = 2e-3
_FAR = 200.0
"""The clipping planes, in camera distances. Their ratio is one that a depth buffer resolves."""
_PATH_POINTS = 2000
_MOST_SPOTS = 6
"""So many faults at a time get a ball. All have their links coloured."""


def rgb(colour: str) -> tuple[int, int, int]:
    """Return the three bytes of a colour such as "#ff8000"."""
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue


def placed(pose: Array) -> dict[str, Any]:
    """Return a (4, 4) pose as viser's arguments."""
    quaternion = quaternion_from_rpy(rpy_from_matrix(pose[:3, :3]))
    return {"position": pose[:3, 3], "wxyz": np.roll(quaternion, 1)}


def aim_camera(camera: viser.InitialCameraConfig | viser.CameraHandle, framing: Framing) -> None:
    """Make a camera show the whole robot, with clipping planes that suit its size."""
    camera.fov = FIELD_OF_VIEW
    camera.near = _NEAR * framing.distance
    camera.far = _FAR * framing.distance
    camera.position = framing.centre + framing.distance * towards_camera(framing.yaw, framing.pitch)
    camera.look_at = framing.centre
    if isinstance(camera, viser.CameraHandle):
        camera.min_orbit_distance = 2 * camera.near


class RobotScene:
    """The nodes of one robot, all below `root`."""

    def __init__(
        self, scene: viser.SceneApi, figure: Figure, motion: Motion | None, root: str = "/robot"
    ) -> None:
        self._scene = scene
        self._figure = figure
        self._numbers = count()
        self._root = scene.add_frame(root, show_axes=False)
        self._bodies = [
            scene.add_frame(f"{root}/body{i}", show_axes=False) for i in range(len(figure.bodies))
        ]
        self._solids = [self._add_shape(solid.shape) for solid in figure.solids]
        self._layers: dict[str, list[viser.SceneNodeHandle]] = {name: [] for name in LAYERS}
        self._mark_platform()
        self._mark_actuators()
        self._mark_loops()
        if motion is not None and len(motion) > 1:
            self._add_path(motion)
        self._spots = [self._add_spot() for _ in range(_MOST_SPOTS)]
        self._outline: viser.SceneNodeHandle | None = None
        self._opacity = 1.0
        self._faulty: set[str] = set()
        self._paint()
        self.show_layer("loop names", False)

    def remove(self) -> None:
        """Take all its nodes out of the scene."""
        self._root.remove()

    def show(self, position: Array, faults: Sequence[Fault]) -> None:
        """Put the robot at these joint values, and mark the faults on it."""
        for body, pose in zip(self._bodies, self._figure.body_poses(position), strict=True):
            body.position = pose[:3]
            body.wxyz = np.roll(pose[3:], 1)

        mechanism = self._figure.mechanism
        spots = list(dict.fromkeys(fault.spot for fault in faults if fault.spot))
        poses = mechanism.description.urdf.poses(position) if spots else {}
        for i, ball in enumerate(self._spots):
            if i < len(spots):
                link, point = spots[i]
                ball.position = poses[link][:3] @ [*point, 1.0]
            ball.visible = i < len(spots)

        faulty = {part for fault in faults for part in fault.parts}
        if faulty != self._faulty:
            self._faulty = faulty
            self._paint()

    def show_layer(self, name: str, is_shown: bool) -> None:
        """Show or hide one of the `LAYERS`."""
        for node in self._layers[name]:
            node.visible = is_shown

    def see_through(self, is_clear: bool) -> None:
        """Make the links translucent, so that the marks inside them show, or solid again."""
        self._opacity = _SEE_THROUGH if is_clear else 1.0
        self._paint()

    def show_outline(self, outline: Outline | None) -> None:
        """Draw the workspace, or take it away."""
        if self._outline is not None:
            self._outline.remove()
            self._outline = None
        if outline is None or not len(outline.faces):
            return
        name = self._name_below(self._root)
        if outline.faces.shape[1] == 2:
            ends = outline.vertices[outline.faces]
            self._outline = self._add_lines(ends, _WORKSPACE_COLOUR, {"name": name})
            return
        self._outline = self._scene.add_mesh_simple(
            name,
            outline.vertices,
            outline.faces,
            color=rgb(_WORKSPACE_COLOUR),
            opacity=_WORKSPACE_OPACITY,
            cast_shadow=False,
            receive_shadow=False,
        )

    def _name_below(self, parent: viser.SceneNodeHandle) -> str:
        return f"{parent.name}/{next(self._numbers)}"

    def _on(self, link: str, pose: Array | None = None) -> dict[str, Any]:
        """Return viser's arguments for a new node that has a (4, 4) pose in a link."""
        body, in_body = self._figure.placement(link)
        name = self._name_below(self._bodies[body])
        return {"name": name, **placed(in_body if pose is None else in_body @ pose)}

    def _add_shape(self, shape: Shape) -> Any:
        common = self._on(shape.link, shape.origin) | {
            "cast_shadow": False,
            "receive_shadow": False,
        }
        if shape.triangles is not None:
            vertices = shape.triangles.reshape(-1, 3)
            faces = np.arange(len(vertices)).reshape(-1, 3)
            # Both sides, since a mesh may be mirrored or open.
            return self._scene.add_mesh_simple(
                vertices=vertices, faces=faces, flat_shading=True, side="double", **common
            )
        if shape.kind == "box":
            return self._scene.add_box(dimensions=shape.size, **common)
        radius = float(shape.size[0]) / 2
        if shape.kind == "cylinder":
            return self._scene.add_cylinder(radius=radius, height=float(shape.size[2]), **common)
        return self._scene.add_icosphere(radius=radius, subdivisions=2, **common)

    def _paint(self) -> None:
        """Colour the faulty parts red, and the rest as the model does."""
        bodies = self._figure.mechanism.linkage.body
        ground = bodies[self._figure.mechanism.description.urdf.root]
        # A joint's own link may have no shape, so all that moves with it is coloured.
        moving = {bodies[part] for part in self._faulty if part in bodies} - {ground}
        for node, solid in zip(self._solids, self._figure.solids, strict=True):
            is_faulty = solid.shape.name in self._faulty or bodies[solid.shape.link] in moving
            own = tuple(round(255 * value) for value in solid.rgba[:3].tolist())
            node.color = rgb(RED) if is_faulty else own
            opacity = min(float(solid.rgba[3]), self._opacity)
            node.opacity = opacity if opacity < 1 else None

    def _mark_platform(self) -> None:
        description = self._figure.mechanism.description
        length = _AXES * self._figure.size
        self._scene.add_frame(
            axes_length=length, axes_radius=length / 25, **self._on(description.platform)
        )
        text = "platform" + (
            "" if description.platform == "platform" else f": {description.platform}"
        )
        self._add_label("names", description.platform, text)

    def _mark_actuators(self) -> None:
        """Give each actuator an arrow along its axis, and a ring about that if it turns."""
        length = _ARROW * self._figure.size
        angles = np.linspace(0.0, 2 * np.pi, _RING_SIDES + 1)
        ring = _RING * self._figure.size * np.c_[np.cos(angles), np.sin(angles), 0 * angles]
        for i, joint in enumerate(self._figure.mechanism.limits.actuators):
            axis = homogeneous(frame_about(joint.axis))
            if joint.kind == "revolute":
                where = self._on(joint.child, axis)
                self._layers["actuators"].append(self._add_curve(ring, actuator_colour(i), where))
            arrow = self._scene.add_arrows(
                points=np.array([[[0, 0, -length / 2], [0, 0, length / 2]]]),
                colors=rgb(actuator_colour(i)),
                shaft_radius=length / 40,
                head_radius=length / 15,
                head_length=length / 6,
                **self._on(joint.child, axis),
            )
            self._layers["actuators"].append(arrow)
            self._add_label("names", joint.child, joint.name, joint.axis * length / 2)

    def _mark_loops(self) -> None:
        """Give both ends of each loop a ball. They are apart where the closure can slide."""
        for closure in self._figure.mechanism.description.closures:
            for link in closure.frames:
                ball = self._add_ball(_LOOP_RADIUS, _LOOP_COLOUR, self._on(link))
                self._layers["loops"].append(ball)
            self._add_label("loop names", closure.frames[0], f"{closure.name} ({closure.kind})")

    def _add_label(self, layer: str, link: str, text: str, point: Array | None = None) -> None:
        where = self._on(link, homogeneous(position=point))
        # It hangs to the left and below, because the handles point to the right and up.
        label = self._scene.add_label(text=text, font_screen_scale=0.9, anchor="top-right", **where)
        self._layers[layer].append(label)

    def _add_spot(self) -> viser.SceneNodeHandle:
        where = {"name": self._name_below(self._root), "visible": False, "opacity": 0.7}
        return self._add_ball(_FAULT_RADIUS, RED, where)

    def _add_ball(self, radius: float, colour: str, where: dict[str, Any]) -> viser.SceneNodeHandle:
        return self._scene.add_icosphere(
            radius=radius * self._figure.size,
            color=rgb(colour),
            subdivisions=2,
            cast_shadow=False,
            receive_shadow=False,
            **where,
        )

    def _add_path(self, motion: Motion) -> None:
        samples = np.linspace(0, len(motion) - 1, min(len(motion), _PATH_POINTS)).astype(int)
        points = self._figure.platform_path(motion.position[samples])
        where = {"name": self._name_below(self._root)}
        self._layers["path"].append(self._add_curve(points, _PATH_COLOUR, where))

    def _add_curve(
        self, points: Array, colour: str, where: dict[str, Any]
    ) -> viser.SceneNodeHandle:
        return self._add_lines(np.stack([points[:-1], points[1:]], axis=1), colour, where)

    def _add_lines(self, ends: Array, colour: str, where: dict[str, Any]) -> viser.SceneNodeHandle:
        """Add straight lines. `ends` has the shape (lines, 2, 3)."""
        return self._scene.add_line_segments(
            points=ends,
            colors=rgb(colour),
            thickness=_LINE_PIXELS,
            thickness_units="screen",
            **where,
        )
