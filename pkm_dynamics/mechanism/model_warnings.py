"""Warnings of what a robot's data may have wrong, although the robot can be solved."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pkm_dynamics.description import ANGLES, combined
from pkm_dynamics.errors import listed
from pkm_dynamics.mechanism.assembly.closing import EXACT
from pkm_dynamics.mechanism.inertia_faults import inertia_faults
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.topology.balls import has_hinge_rotors
from pkm_dynamics.spatial.numeric import Array, unit

_SLIP = (0.005, 0.05)
"""A departure from symmetry within these shares is too large to be measured, too small to mean."""
_MISTYPED = (2e-5, 2e-3)
"""An angle this far from a right one, in rad, is meant as one, but has under five good digits."""
_OFF_AXIS = 0.02
"""A mass centre further from a spin's axis, as a share of the robot's size, would turn it."""
_PARALLEL = 1e-3
"""Axes within this angle, in rad, are meant to be parallel, as with π/2 written as 1.571."""


def model_warnings(m: Mechanism) -> list[str]:
    """Return one sentence for each kind of warning, with the links or joints concerned."""
    of_drawing = () if m.description.calibrated else (_uneven(m), _nearly_square(m))
    found = (
        inertia_faults(m),
        _no_inertia(m),
        _unbalanced(m),
        _spread_rotors(m),
        _lost_in_balls(m),
        _locked_hinges(m),
        _collision_doubts(m),
        *of_drawing,
    )
    return [*m.warnings, *(warning for kind in found for warning in kind)]


def _locked_hinges(m: Mechanism) -> Iterator[str]:
    """In a planar loop, a closing hinge whose default axis is not the plane's normal is a weld."""
    urdf = m.description.urdf
    poses = m.linkage.poses
    for loop in m.description.closures:
        if loop.kind != "revolute" or not np.array_equal(loop.axes, [[0, 0, 1]] * 2):
            continue
        first, second = loop.frames
        joints = [urdf.joints[name] for name in sorted(urdf.paths[first] ^ urdf.paths[second])]
        axes = [poses[j.child][:3, :3] @ j.axis for j in joints if j.kind != "prismatic"]
        if not axes or np.abs(np.cross(axes, axes[0])).max() > _PARALLEL:
            continue
        normal = poses[first][:3, :3].T @ axes[0]
        if np.hypot(normal[0], normal[1]) > _PARALLEL:
            normal *= np.sign(normal[np.abs(normal).argmax()])
            numbers = ", ".join(f"{value:g}" for value in normal.round(6) + 0.0)
            yield (
                f"the hinge that closes the loop {loop.name} cannot turn, so the robot may have "
                f"lost a freedom. Its 'axis' is the default [0, 0, 1], but the loop's other hinges "
                f"turn about [{numbers}] in {first}. State 'axis', or 'type: fixed' for a weld."
            )


def _collision_doubts(m: Mechanism) -> Iterator[str]:
    """A check for collisions that can find none, or that fails at home, is hardly meant."""
    collisions = m.limits.collisions if m.description.collisions else None
    if collisions is None:
        return
    if not collisions.names:
        yield "'collisions' has no pair of shapes to check. `pkm check` says what is left out."
    elif (pair := collisions.blocking(m.home[None])[0]) >= 0:
        link, obstacle = collisions.names[pair]
        yield f"at home, {link} is nearer to {obstacle} than the 'margin' of 'collisions' allows."


def _no_inertia(m: Mechanism) -> Iterator[str]:
    description = m.description
    bodies = any(body.mass or body.tensor.any() for body in m.masses.values())
    rotors = any(drive.rotor_inertia for drive in description.drives.values())
    if not (bodies or rotors or any(joint.armature for joint in description.urdf.moving)):
        yield (
            f"no moving link has a mass or an inertia, not even {description.platform}. The motion "
            "is solved, but the efforts are zero, apart from friction, springs and loads."
        )


def _spread_rotors(m: Mechanism) -> Iterator[str]:
    """Three hinges at the end of a rod are one ball, even if they have rotors."""
    balls = [
        pair.name
        for pair in m.linkage.pairs
        if pair.hinges and has_hinge_rotors(m.description.urdf, pair.hinges.joints)
    ]
    if balls:
        yield (
            f"the three hinges that start at {listed('joint', balls)} are taken as a ball, "
            "which has their mean armature about every axis."
        )


def _lost_in_balls(m: Mechanism) -> Iterator[str]:
    """The hinges of a ball have no limits, and a closure among them has no friction of its own."""
    members = {name for pair in m.linkage.pairs if pair.hinges for name in pair.hinges.members}
    if limited := [name for name in m.description.limited_by_file if name in members]:
        yield (
            f"the limits of {listed('joint', limited)} are not kept. Three hinges that meet are a "
            "ball, whose angles depend on how it is written down."
        )
    rubbing = [loop.name for loop in m.description.closures if loop.damping or loop.friction]
    if lost := [name for name in rubbing if name in members]:
        yield (
            f"the friction of {listed('loop', lost)} is left out, as it is a hinge of a ball. "
            "A ball has the mean friction of its hinges in the model's tree."
        )


def idle_spins(m: Mechanism) -> list[tuple[tuple[str, ...], Array, Array]]:
    """Return the links of each part that is free to spin, a point of its axis, and that axis."""
    urdf, poses = m.description.urdf, m.linkage.poses
    spins = [(rod.parts, rod.frame[:3, 3], rod.frame[:3, 2]) for rod in m.linkage.rods]
    for joint in (urdf.joints[name] for name in m.mobility.idle):
        if joint.kind == "revolute" and joint.name not in m.linkage.roles.resting:
            body, pose = m.open_tree.body[joint.child], poses[joint.child]
            parts = tuple(link for link in urdf.links if m.open_tree.body[link] == body)
            spins.append((parts, pose[:3, 3], pose[:3, :3] @ joint.axis))
    return spins


def _unbalanced(m: Mechanism) -> Iterator[str]:
    """Nothing keeps a real rod from spinning, so its weight may turn it."""
    urdf, poses, links = m.description.urdf, m.linkage.poses, []
    for parts, point, axis in idle_spins(m):
        inertia = combined([urdf.links[part].moved(poses[part]) for part in parts])
        offset = np.linalg.norm(np.cross(inertia.centre - point, axis))
        if inertia.mass and offset > _OFF_AXIS * m.length:
            links.append(max(parts, key=lambda part: urdf.links[part].mass))
    if links:
        yield (
            f"the mass of {listed('link', links)} lies off the axis of its idle spin. "
            "The efforts are those of a link that is kept from spinning."
        )


def _uneven(m: Mechanism) -> Iterator[str]:
    """Legs that stand around a base are usually alike, and parallel to a platform that slides."""
    urdf, linkage = m.description.urdf, m.linkage
    joints = [urdf.joints[name] for name in m.description.drives if name in m.description.looped]
    feet = [joint for joint in joints if linkage.body[joint.parent] == linkage.body[urdf.root]]
    if len(feet) < 3:
        return
    points = np.array([(linkage.poses[j.parent] @ j.origin)[:3, 3] for j in feet])
    spacing = np.sort(np.linalg.norm(points[:, None] - points, axis=-1), axis=1)
    spread = float(np.ptp(spacing, axis=0).max())
    if spread >= _SLIP[1] * spacing.max():
        return
    if spread > _SLIP[0] * spacing.max():
        yield (
            f"{listed('joint', [joint.name for joint in feet])} are nearly evenly spaced, but "
            f"their distances differ by {spread * 1e3:.2g} mm. Check their origins."
        )
    tilt = _tilt(points, linkage.poses[m.description.platform][:3, :3])
    if set(ANGLES).isdisjoint(m.platform.varying) and _SLIP[0] < tilt < _SLIP[1]:
        yield (
            f"the platform {m.description.platform} is tilted by {np.degrees(tilt):.2g}° against "
            "the plane of its actuators, and stays so. Check the origins of its joints."
        )


def _tilt(points: Array, axes: Array) -> float:
    """Return the angle between the normal of the points' plane and the nearest of some axes."""
    normal = unit(np.linalg.svd(points - points.mean(axis=0))[2][-1])
    return float(np.arccos(min(np.abs(normal @ axes).max(), 1.0)))


def _nearly_square(m: Mechanism) -> Iterator[str]:
    """Name the likely cause of a gap that is more than rounding."""
    urdf = m.description.urdf
    above = {urdf.root: frozenset[str]()}  # unlike `urdf.paths`, with the fixed joints
    for joint in urdf.outward:
        above[joint.child] = above[joint.parent] | {joint.name}
    ends = (closure.frames for closure in m.description.closures)
    around_loops = frozenset[str]().union(*(above[first] ^ above[second] for first, second in ends))
    names = []
    for joint in urdf.joints.values() if m.gap > EXACT else ():
        turn = joint.origin[:3, :3]
        in_loop = joint.name in around_loops
        if in_loop and _MISTYPED[0] < np.abs(turn - np.round(turn)).max() < _MISTYPED[1]:
            names.append(joint.name)
    if names:
        yield (
            f"the loops keep a gap of about {m.gap * m.length * 1e6:.2g} µm. The origin of "
            f"{listed('joint', names)} is turned by nearly a right angle: give π more digits."
        )
