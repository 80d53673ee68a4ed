"""What is drawn of a robot: its shapes and its marks, each fixed in a rigid body."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from xml.etree.ElementTree import Element

import casadi as ca
import numpy as np

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.description import Shape
from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.formats.meshes import read_whole_mesh
from pkm_dynamics.formats.urdf.drawable import drawable
from pkm_dynamics.formats.urdf.shapes import OBSTACLE_RGBA, read_shape
from pkm_dynamics.formats.urdf.visuals import GREY
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import quaternion_from_matrix
from pkm_dynamics.view.framing import drawn_size, frame_robot


@dataclass(frozen=True, eq=False)
class Solid:
    """A shape to draw. `rgba` has shape (4,), from 0 to 1."""

    shape: Shape
    rgba: Array


class Figure:
    """The drawing of one robot.

    A link whose meshes cannot be read shows its collision shapes, or else sticks.

    Attributes:
        solids: The links' visuals, and then the obstacles.
        missing: The address of each mesh that cannot be read.
        bodies: One link of each rigid body. Its frame is the body's.
        size: The length to which marks are scaled, in m.
        framing: The camera that shows the robot.
    """

    def __init__(self, compiled: CompiledRobot) -> None:
        self.mechanism = mechanism = compiled.mechanism
        description = mechanism.description
        read_mesh = cache(read_whole_mesh)

        def mesh_fault(address: str, kind: str) -> str:
            try:
                if kind == "mesh":  # textures are not drawn
                    read_mesh(address)
            except ModelError as fault:
                return str(fault)
            return ""

        model = drawable(description.urdf, description.source, fault=mesh_fault)
        self.missing = tuple(model.left_out)
        for reason in model.left_out.values():
            warn(f"{description.source}: {reason} The robot is drawn without it.")
        self.solids = list(_visuals(parse_xml(model.xml, description.source), read_mesh))
        if collisions := mechanism.limits.collisions:
            self.solids += [Solid(obstacle, OBSTACLE_RGBA) for obstacle in collisions.obstacles]
        self.size = drawn_size(mechanism)
        self.framing = frame_robot(compiled, model.xml)

        self.bodies = list(dict.fromkeys(mechanism.linkage.body.values()))
        tree = mechanism.open_tree
        frames = map(tree.link_pose, self.bodies)
        poses = [ca.vertcat(origin, quaternion_from_matrix(R)) for R, origin in frames]
        self._poses = Evaluator.of([tree.position], [ca.horzcat(*poses).T])
        self._platform = Evaluator.of([tree.position], [tree.link_pose(description.platform)[1]])

    def body_poses(self, position: Array) -> Array:
        """Return x, y, z, qx, qy, qz, qw of each body for joint values, with shape (bodies, 7)."""
        return self._poses(position)[0]

    def platform_path(self, positions: Array) -> Array:
        """Return the platform's origin for joint values (samples, joints), as (samples, 3)."""
        return self._platform.map(positions)[0][..., 0]

    def placement(self, link: str) -> tuple[int, Array]:
        """Return a link's place among the `bodies`, and its (4, 4) pose in that body."""
        linkage = self.mechanism.linkage
        body = linkage.body[link]
        return self.bodies.index(body), np.linalg.solve(linkage.poses[body], linkage.poses[link])


def _visuals(robot: Element, read_mesh: Callable[[str], Array]) -> Iterator[Solid]:
    named = {material.get("name"): material for material in robot.findall(".//material[color]")}
    for link in robot.findall("link"):
        for visual in link.findall("visual"):
            material = visual.findall("material")[0]
            if material.find("color") is None:
                material = named.get(material.get("name"), material)
            colour = material.find("color")
            rgba = GREY if colour is None else np.array(colour.attrib["rgba"].split(), dtype=float)
            yield Solid(read_shape(link.attrib["name"], visual, read_mesh), rgba)
