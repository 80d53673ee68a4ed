"""The description of a robot whose seats have moved, and whose encoders have new zeros."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from pkm_dynamics.description import Description, Joint
from pkm_dynamics.fitting.calibration.placements import JointPlacement, members
from pkm_dynamics.formats.urdf.tree import updated
from pkm_dynamics.formats.xml.elements import add_marker
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.spatial.numeric import Array, axis_rotation, homogeneous

_STILL = np.eye(4)
_ARITHMETIC = 1e-14
"""A number that has changed by less keeps its digits."""


def with_seats(linkage: Linkage, moves: dict[JointPlacement, Array]) -> Description:
    """Return the robot with each seat displaced within its body, as seen in the root frame at home.

    A link's frame goes with its own joint. Frames that are fixed to it stay where they were in the
    body, unless they only mark the end of a loop.
    """
    description, poses = linkage.description, linkage.poses
    urdf, ends = description.urdf, _ends(linkage, moves)
    uses = [description.platform, *(joint.parent for joint in urdf.outward)]
    uses += [frame for closure in description.closures for frame in closure.frames]
    marking = {
        frame: move
        for closure in description.closures
        for frame, move in zip(closure.frames, ends.get(closure.name, ()), strict=False)
        if uses.count(frame) == 1
    }
    link_moves, joints = {urdf.root: _STILL}, dict(urdf.joints)

    def within(link: str, move: Array) -> Array:
        """Return a displacement of the body's drawing, as the link's new frame sees it."""
        return np.linalg.solve(link_moves[link] @ poses[link], move @ poses[link])

    for joint in urdf.outward:
        rigid = (marking.get(joint.child, _STILL),) * 2
        own = rigid if joint.kind == "fixed" else ends.get(joint.name, rigid)
        on_parent, link_moves[joint.child] = own
        origin = within(joint.parent, on_parent) @ joint.origin
        same = np.abs(origin - joint.origin) < _ARITHMETIC
        joints[joint.name] = replace(joint, origin=np.where(same, joint.origin, origin))

    robot, closures = parse_xml(urdf.xml, description.source), []
    for closure in description.closures:
        frames = list(closure.frames)
        for end, move in enumerate(ends.get(closure.name, (_STILL, _STILL))):
            if np.abs(move - link_moves[frames[end]]).max() > _ARITHMETIC:
                name = f"{closure.name}_{'ab'[end]}"
                frames[end] = add_marker(robot, frames[end], within(frames[end], move), name)
        closures.append(replace(closure, frames=(frames[0], frames[1])))
    marked = updated(replace(urdf, joints=joints), robot, description.source)
    return replace(description, urdf=marked, closures=tuple(closures))


def _ends(linkage: Linkage, moves: dict[JointPlacement, Array]) -> dict[str, tuple[Array, Array]]:
    """Return the displacements of both ends of the model's joints and closures.

    The crosses of a ball go with its second body.
    """
    by_end = {(seat.pair.name, seat.end): move for seat, move in moves.items()}
    ends = {}
    for pair in linkage.pairs:
        first, second = (by_end.get((pair.name, end), _STILL) for end in (0, 1))
        ends.update(dict.fromkeys(members(pair), (second, second)))
        ends[pair.name] = (first, second)
    return ends


def with_tool(description: Description, tool: Array) -> Description:
    """Return the robot with its platform's frame moved by the homogeneous pose `tool`."""
    urdf, frame = description.urdf, description.platform
    if description.platform_link:
        mount = next(joint for joint in urdf.outward if joint.child == frame)
        joints = {**urdf.joints, mount.name: replace(mount, origin=mount.origin @ tool)}
        links = {**urdf.links, frame: urdf.links[frame].moved(np.linalg.inv(tool))}
        return replace(description, urdf=replace(urdf, joints=joints, links=links))
    robot = parse_xml(urdf.xml, description.source)
    marker = add_marker(robot, frame, tool, f"{frame}_tool")
    urdf = updated(urdf, robot, description.source)
    return replace(description, urdf=urdf, platform=marker, platform_link=frame)


def with_zeros(description: Description, zeros: dict[str, float]) -> Description:
    """Return the robot whose joints read zero where they had the values `zeros`.

    Home, limits, springs and gears keep their places on the machine.
    """
    joints = {name: _rezeroed(joint, zeros) for name, joint in description.urdf.joints.items()}

    def shifted(name: str, coefficients: tuple[float, ...]) -> tuple[float, ...]:
        if name not in zeros:
            return coefficients
        return tuple(np.real(Polynomial(coefficients)(Polynomial([zeros[name], 1])).coef).tolist())

    couplings = tuple(
        replace(c, polynomials={name: shifted(name, p) for name, p in c.polynomials.items()})
        for c in description.couplings
    )
    home = {name: value - zeros.get(name, 0.0) for name, value in description.home.items()}
    urdf = replace(description.urdf, joints=joints)
    return replace(description, urdf=urdf, couplings=couplings, home=home)


def _rezeroed(joint: Joint, zeros: dict[str, float]) -> Joint:
    zero = zeros.get(joint.name, 0.0)
    if joint.mimic:
        leader, factor, offset = joint.mimic
        joint = replace(
            joint, mimic=(leader, factor, offset + factor * zeros.get(leader, 0.0) - zero)
        )
    if not zero:
        return joint
    if joint.kind == "prismatic":
        motion = homogeneous(position=joint.axis * zero)
    else:
        motion = homogeneous(axis_rotation(joint.axis, zero))
    return replace(
        joint,
        origin=joint.origin @ motion,
        lower=joint.lower - zero,
        upper=joint.upper - zero,
        rest=joint.rest - zero if joint.stiffness else joint.rest,
    )
