"""Find inertias that no body has, or none of a link's size."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pkm_dynamics.description import Joint
from pkm_dynamics.errors import listed
from pkm_dynamics.kinematics.tree import GROUND
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

_DENSEST = 23_000.0  # kg/m³
_NEGLIGIBLE = 0.01
"""A smaller share of the robot's mass, or of its moment of inertia, does not matter."""


def inertia_faults(m: Mechanism) -> Iterator[str]:
    """Yield a sentence for each kind of fault. Its numbers are those of the first link named."""
    scale = _Scale(m)
    found: dict[str, dict[str, str]] = {}
    for link in (_Link(m, scale, name) for name in m.description.urdf.links):
        for fault, detail in link.faults():
            found.setdefault(fault, {})[link.name] = detail
    for fault, details in found.items():
        verb = "have" if len(details) > 1 else "has"
        yield f"{listed('link', details)} {verb} {fault}{next(iter(details.values()))}."


def _diameter(points: Array) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


class _Scale:
    """The size and mass of the whole robot, and the points that each rigid body must reach."""

    def __init__(self, m: Mechanism) -> None:
        urdf, poses, body = m.description.urdf, m.linkage.poses, m.open_tree.body
        self.points: dict[int, list[Array]] = {}
        for link, pose in poses.items():
            self.points.setdefault(body[link], []).append(pose[:3, 3])
        for joint in urdf.moving:
            self.points[body[joint.parent]].append(poses[joint.child][:3, 3])
        moving = [link for link in urdf.links if body[link] != GROUND]
        self.size = max(m.length, _diameter(np.array([poses[link][:3, 3] for link in moving])))
        self.heaviest = _DENSEST * 4 / 3 * np.pi * self.size**3
        masses = [urdf.links[link].mass for link in moving]
        self.mass = sum(mass for mass in masses if mass < self.heaviest)


class _Link:
    """One link at home, in the root frame."""

    def __init__(self, m: Mechanism, robot: _Scale, name: str) -> None:
        self.m, self.robot, self.name = m, robot, name
        self.inertia = m.description.urdf.links[name].moved(m.linkage.poses[name])
        self.body = m.open_tree.body[name]

    def faults(self) -> Iterator[tuple[str, str]]:
        """Yield each fault, and the end of its sentence."""
        inertia, robot = self.inertia, self.robot
        if (fault := inertia.fault()) and not self._is_abridged():
            yield f"an impossible inertia: {fault}", ""
        if self.body == GROUND or inertia.mass <= 0:
            return
        moment = float(np.linalg.eigvalsh(inertia.tensor)[-1])
        if inertia.mass > robot.heaviest:
            size = f"{inertia.mass:.6g} kg in a robot of {robot.size:.2g} m"
            yield "a mass that no material gives", f": {size}. Check the units and the density"
        elif not fault and self._is_oversized(moment):
            radius = np.sqrt(moment / inertia.mass)
            size = f"{moment:.3g} kg·m² puts {inertia.mass:.3g} kg at a radius of {radius:.2g} m"
            yield "an inertia too large for the size", f": {size}. Check for a placeholder, or mm"
        if inertia.mass > _NEGLIGIBLE * robot.mass and (beyond := self._overhang()):
            yield "a mass centre far beyond the joints", f", by {beyond:.2g} m. Check the origin"

    @cached_property
    def _points(self) -> Array:
        """The first is its body's own joint."""
        return np.array(self.robot.points[self.body])

    @cached_property
    def _joint(self) -> Joint:
        return self.m.description.urdf.joints[self.m.open_tree.tree.joints[self.body].name]

    def _axis(self, joint: Joint) -> Array:
        return self.m.linkage.poses[joint.child][:3, :3] @ joint.axis

    def _is_rotor(self) -> bool:
        """Return whether it is a wheel on its hinge, which may stand for a geared motor."""
        axis, tensor = self._axis(self._joint), self.inertia.tensor
        offsets = np.vstack([self._points, self.inertia.centre]) - self._points[0]
        centred = np.abs(np.cross(offsets, axis)).max() < 1e-3 * self.robot.size
        flat = axis @ tensor @ axis > 0.4 * np.trace(tensor)
        return bool(self._joint.kind == "revolute" and centred and flat)

    def _is_abridged(self) -> bool:
        """Return whether it gives only what counts: a rotor's moments, or one in a plane."""
        tensor, urdf = self.inertia.tensor, self.m.description.urdf
        if self.body == GROUND or self.inertia.mass < 0 or np.linalg.eigvalsh(tensor)[0] < -1e-12:
            return False
        axes = [self._axis(joint) for joint in urdf.moving if joint.kind == "revolute"]
        planar = all(axis @ tensor @ axis > (1 - 1e-6) * np.trace(tensor) for axis in axes)
        return (bool(axes) and planar) or (self.inertia.mass == 0 and self._is_rotor())

    def _is_oversized(self, moment: float) -> bool:
        robot, span = self.robot, _diameter(self._points)
        if moment < _NEGLIGIBLE * robot.mass * robot.size**2 or self._is_rotor():
            return False
        # Joints tell the size of a bar, but not that of a hub, or of what a platform carries.
        is_bar = span > 0.05 * robot.size and not self._is_platform()
        largest = max(3 * span, robot.size / 2) if is_bar else 2 * robot.size
        return moment > self.inertia.mass * largest**2

    def _is_platform(self) -> bool:
        return self.m.body[self.name] == self.m.platform_body

    def _overhang(self) -> float:
        """Return how far the centre lies beyond the link, if too far. Counterweights lie behind."""
        centre, size = self.inertia.centre, self.robot.size
        distance = float(np.linalg.norm(self._points - centre, axis=1).min())
        if distance > 3 * size:
            return distance
        arms = np.cross(self._points - self._points[0], self._axis(self._joint))
        arm = max(arms, key=np.linalg.norm)
        length = float(np.linalg.norm(arm))
        if self._joint.kind != "revolute" or self._is_platform() or length < 0.1 * size:
            return 0.0
        reach = np.cross(centre - self._points[0], self._axis(self._joint)) @ arm / length
        return float(reach - length) if reach - length > max(length / 2, 0.15 * size) else 0.0
