"""Put fitted joint placements, encoder zeros and a tool frame into a robot's description.

A *displacement* is a 4 × 4 matrix in metres. It moves a frame within its body, and is expressed in
the root frame with the nominal robot at home.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.polynomial import Polynomial

from pkm_dynamics.description import Description, Joint
from pkm_dynamics.fitting.calibration.placements import ErrorAxis, JointPlacement, member_names
from pkm_dynamics.formats.urdf.tree import updated
from pkm_dynamics.formats.xml.elements import add_marker
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.spatial.numeric import Array

_EndDisplacements: TypeAlias = dict[str, tuple[Array, Array]]
"""The displacements of the first and the second end of each joint and closure, by its name."""

_IDENTITY = np.eye(4)
_ARITHMETIC = 1e-14
"""A number that has changed by less keeps its digits, so that the user's file changes least."""


def with_placements(linkage: Linkage, displacements: dict[JointPlacement, Array]) -> Description:
    """Return the robot with each joint placement displaced within its body.

    A link's frame goes with its own joint. Frames that are fixed to the link stay where they were
    in the body, unless they only mark the end of a loop.
    """
    description = linkage.description
    urdf = description.urdf
    ends = _end_displacements(linkage, displacements)
    markers = _marker_displacements(description, ends)
    link_displacements = {urdf.root: _IDENTITY}

    def seen_from(link: str, displacement: Array) -> Array:
        """Return a displacement relative to a link's frame, which is itself displaced."""
        nominal_pose = linkage.poses[link]
        return np.linalg.solve(link_displacements[link] @ nominal_pose, displacement @ nominal_pose)

    joints = dict(urdf.joints)
    for joint in urdf.outward:
        if joint.kind != "fixed" and joint.name in ends:
            in_parent, in_child = ends[joint.name]
        else:
            in_parent = in_child = markers.get(joint.child, _IDENTITY)
        link_displacements[joint.child] = in_child
        origin = seen_from(joint.parent, in_parent) @ joint.origin
        unchanged = np.abs(origin - joint.origin) < _ARITHMETIC
        joints[joint.name] = replace(joint, origin=np.where(unchanged, joint.origin, origin))

    # A loop's end that has moved against its link needs a new frame of its own.
    robot = parse_xml(urdf.xml, description.source)
    closures = []
    for closure in description.closures:
        frames = list(closure.frames)
        for end, displacement in enumerate(ends.get(closure.name, (_IDENTITY, _IDENTITY))):
            link = frames[end]
            if np.abs(displacement - link_displacements[link]).max() > _ARITHMETIC:
                name = f"{closure.name}_{'ab'[end]}"
                frames[end] = add_marker(robot, link, seen_from(link, displacement), name)
        closures.append(replace(closure, frames=(frames[0], frames[1])))
    with_markers = updated(replace(urdf, joints=joints), robot, description.source)
    return replace(description, urdf=with_markers, closures=tuple(closures))


def _end_displacements(
    linkage: Linkage, displacements: dict[JointPlacement, Array]
) -> _EndDisplacements:
    """Return the displacements by the model's own joints and closures.

    Where several hinges make up a ball, the links between them go with the ball's second body.
    """
    by_key = {placement.key: displacement for placement, displacement in displacements.items()}
    ends = {}
    for pair in linkage.pairs:
        first = by_key.get((pair.name, 0), _IDENTITY)
        second = by_key.get((pair.name, 1), _IDENTITY)
        ends.update(dict.fromkeys(member_names(pair), (second, second)))
        ends[pair.name] = (first, second)
    return ends


def _marker_displacements(description: Description, ends: _EndDisplacements) -> dict[str, Array]:
    """Return the displacement of each link whose only use is to mark one end of one loop."""
    uses = [description.platform, *(joint.parent for joint in description.urdf.outward)]
    uses += [frame for closure in description.closures for frame in closure.frames]
    return {
        frame: displacement
        for closure in description.closures
        if closure.name in ends
        for frame, displacement in zip(closure.frames, ends[closure.name], strict=True)
        if uses.count(frame) == 1
    }


def with_tool(description: Description, tool: Array) -> Description:
    """Return the robot with its platform's frame moved to `tool`, a 4 × 4 pose in that frame."""
    urdf = description.urdf
    frame = description.platform
    if description.platform_link:  # it has a tool frame already, whose mass must stay in place
        mount = next(joint for joint in urdf.outward if joint.child == frame)
        joints = {**urdf.joints, mount.name: replace(mount, origin=mount.origin @ tool)}
        links = {**urdf.links, frame: urdf.links[frame].moved(np.linalg.inv(tool))}
        return replace(description, urdf=replace(urdf, joints=joints, links=links))
    robot = parse_xml(urdf.xml, description.source)
    marker = add_marker(robot, frame, tool, f"{frame}_tool")
    urdf = updated(urdf, robot, description.source)
    return replace(description, urdf=urdf, platform=marker, platform_link=frame)


def with_zeros(description: Description, zeros: dict[str, float]) -> Description:
    """Return the robot whose joints read zero where they had the values `zeros`, in m or rad.

    Home, limits, springs and gears keep their places on the machine.
    """
    joints = {name: _rezeroed(joint, zeros) for name, joint in description.urdf.joints.items()}

    def shifted(name: str, coefficients: tuple[float, ...]) -> tuple[float, ...]:
        """Return the coefficients of p(q + zero), for those of a joint's polynomial p(q)."""
        if name not in zeros:
            return coefficients
        composed = Polynomial(coefficients)(Polynomial([zeros[name], 1]))
        return tuple(np.real(composed.coef).tolist())

    couplings = []
    for coupling in description.couplings:
        polynomials = {name: shifted(name, p) for name, p in coupling.polynomials.items()}
        couplings.append(replace(coupling, polynomials=polynomials))
    home = {name: value - zeros.get(name, 0.0) for name, value in description.home.items()}
    urdf = replace(description.urdf, joints=joints)
    return replace(description, urdf=urdf, couplings=tuple(couplings), home=home)


def _rezeroed(joint: Joint, zeros: dict[str, float]) -> Joint:
    """Return a joint that counts from its new zero, and mimics a leader that counts from its."""
    zero = zeros.get(joint.name, 0.0)
    if joint.mimic:
        leader, factor, offset = joint.mimic
        offset = offset + factor * zeros.get(leader, 0.0) - zero
        joint = replace(joint, mimic=(leader, factor, offset))
    if not zero:
        return joint
    to_zero = ErrorAxis(joint.kind, joint.axis).displacement(zero, point=np.zeros(3))
    return replace(
        joint,
        origin=joint.origin @ to_zero,
        lower=joint.lower - zero,
        upper=joint.upper - zero,
        rest=joint.rest - zero if joint.stiffness else joint.rest,
    )
