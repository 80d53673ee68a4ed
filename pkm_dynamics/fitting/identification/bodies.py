"""A rigid body's inertia as the ten numbers in which the efforts are linear."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from pkm_dynamics.description import Inertia, combined
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.model_warnings import idle_spins
from pkm_dynamics.spatial.numeric import Array, skew, unit

QUANTITIES = ("mass", "mx", "my", "mz", "ixx", "iyy", "izz", "ixy", "ixz", "iyz")
"""The mass, and its first and second moments about a frame's origin."""
ROWS, COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)
"""Where the last six lie in the tensor."""
_OFF_AXIS = 0.005
"""A part that is free to spin keeps its centre this near to its axis, as a share of the size."""


def as_numbers(inertia: Inertia) -> Array:
    """Return the ten `QUANTITIES`."""
    arm = skew(inertia.centre)
    tensor = inertia.tensor - inertia.mass * arm @ arm
    return np.r_[inertia.mass, inertia.mass * inertia.centre, tensor[ROWS, COLUMNS]]


def as_inertia(numbers: Array) -> Inertia:
    """Return the body that has these ten `QUANTITIES`."""
    mass = float(numbers[0])
    centre = numbers[1:4] / mass if mass else np.zeros(3)
    return Inertia(mass, centre, _tensor(numbers) + mass * skew(centre) @ skew(centre))


def pseudo_inertia(numbers: Array) -> Array:
    """Return ∫ (r, 1) (r, 1)ᵀ dm. A body can exist just if this has no negative eigenvalue."""
    tensor, first = _tensor(numbers), numbers[1:4, None]
    second = np.trace(tensor) / 2 * np.eye(3) - tensor
    return np.block([[second, first], [first.T, numbers[0]]])


def _tensor(numbers: Array) -> Array:
    tensor = np.zeros((3, 3))
    tensor[ROWS, COLUMNS] = tensor[COLUMNS, ROWS] = numbers[4:]
    return tensor


@dataclass(frozen=True, eq=False)
class Body:
    """Links that move as one. Its numbers are in `frame`: its first link's axes, at its centre."""

    index: int  # in the mechanism's tree
    links: tuple[str, ...]  # the heaviest first
    frame: Array  # at home, in the root frame
    drawn: Array
    typical: Array  # a solid body like the drawn one, or a guess if none is drawn
    leash: Array  # maps (1, centre) into the unit ball, for the places that the centre may take
    radius: float  # its mass lies no further from the frame's origin, in the mean square

    @property
    def scales(self) -> Array:
        """For each number, a change that would be large for this body."""
        mass = self.typical[0]
        radii = np.sqrt(np.diag(pseudo_inertia(self.typical))[:3] / mass)
        products = radii[list(ROWS[3:])] * radii[list(COLUMNS[3:])]
        return np.r_[mass, mass * radii / 2, self.typical[4:7], mass * products / 2]

    def conditions(self, numbers: Array) -> Array:
        """Return a matrix, linear in the numbers, that is positive if this body can have them."""
        J, mass, pull = pseudo_inertia(numbers), numbers[0], self.leash @ numbers[:4, None]
        near = np.block([[mass * np.eye(3), pull], [pull.T, mass]])
        return np.asarray(block_diag(J, near, mass * self.radius**2 - np.trace(J[:3, :3])))

    def is_possible(self, numbers: Array) -> bool:
        """Return whether it can have these numbers, if only just, as a thin rod has."""
        least = np.linalg.eigvalsh(self.conditions(numbers))[0]
        return bool(least >= -1e-14 * abs(numbers[0]) and not as_inertia(numbers).fault())


def payload_body(m: Mechanism, usual_mass: float) -> Body:
    """Return a body on the platform, in the platform's frame, that is drawn without any mass."""
    typical = as_numbers(_solid_ball(usual_mass, 0.3 * m.length))
    frame, leash = m.linkage.poses[m.description.platform], _leash(m.length)
    return Body(m.platform_body, ("payload",), frame, np.zeros(10), typical, leash, m.length)


def moving_bodies(m: Mechanism, usual_mass: float) -> Iterator[Body]:
    """Yield the bodies. One without mass may have `usual_mass`.

    A joint's cross is left out if the model gives masses to others, but none to it.
    """
    urdf, poses, crosses = m.description.urdf, m.linkage.poses, _crosses_of_balls(m)
    spins, has_masses = idle_spins(m), any(body.mass for body in m.masses.values())
    for index, inertia in m.masses.items():
        links = [link for link in urdf.links if m.body[link] == index]
        links.sort(key=lambda link: (m.open_tree.body[link] in crosses, -urdf.links[link].mass))
        pairs = [pair for pair in m.linkage.pairs if not set(links).isdisjoint(pair.links)]
        points = np.array([pair.point for pair in pairs] or [poses[links[0]][:3, 3]])
        is_cross = (
            len(pairs) > 1
            and np.ptp(points, axis=0).max() < 1e-6 * m.length
            and all(pair.kind != "prismatic" for pair in pairs)
            and index != m.platform_body
        )
        if is_cross and has_masses and not inertia.mass and not inertia.tensor.any():
            continue
        frame = poses[links[0]].copy()
        frame[:3, 3] = inertia.centre if inertia.mass > 0 else points.mean(axis=0)
        drawn = as_numbers(inertia.moved(np.linalg.inv(frame)))
        joints = (points - frame[:3, 3]) @ frame[:3, :3]
        span = float(np.linalg.norm(np.ptp(joints, axis=0)))
        typical = _typical(drawn, joints, span, usual_mass, m.length)
        is_bar = span > 0.1 * m.length and index != m.platform_body
        own_joint = (m.tree.joints[index].point - frame[:3, 3]) @ frame[:3, :3]
        leash = _leash_of_bar(joints - own_joint, m.length) if is_bar else _leash(m.length)
        for axis in (axis for parts, _, axis in spins if links[0] in parts):
            leash[:, 1:] += skew(axis @ frame[:3, :3]) / (_OFF_AXIS * m.length)
        radius = max(2 * span, 0.45 * m.length) if is_bar else 1.5 * m.length
        radius = max(radius, 1.1 * np.sqrt(typical[4:7].sum() / 2 / typical[0]))
        yield Body(index, tuple(links), frame, drawn, typical, leash, radius)


def _leash(radius: float, middle: Array | float = 0.0) -> Array:
    return np.column_stack([-middle * np.ones(3), np.eye(3)]) / radius


def _leash_of_bar(arms: Array, length: float) -> Array:
    """A bar's centre stays short of its far end, but a counterweight may put it well behind."""
    arm = max(arms, key=np.linalg.norm)
    ahead, behind = 0.7 * float(np.linalg.norm(arm)), length
    return _leash((ahead + behind) / 2, (ahead - behind) / 2 * unit(arm))


def _solid_ball(mass: float, radius: float) -> Inertia:
    return Inertia(mass, np.zeros(3), 0.4 * mass * radius**2 * np.eye(3))


def _typical(drawn: Array, joints: Array, span: float, usual_mass: float, length: float) -> Array:
    """Return the drawn body, or else one that reaches its joints, with some thickness all round."""
    if drawn[0] > 0:
        mass, radius = max(drawn[0], 0.02 * usual_mass), 0.1 * max(span, 0.3 * length)
        spreads, axes = np.linalg.eigh(pseudo_inertia(drawn)[:3, :3] / drawn[0])
        spread = axes * np.clip(spreads, 0, max(span, length) ** 2) @ axes.T
    else:
        mass, radius = usual_mass, 0.2 * span if span > 0.1 * length else 0.5 * length
        spread = joints.T @ joints / len(joints) / 2
    shape = Inertia(mass, np.zeros(3), mass * (np.trace(spread) * np.eye(3) - spread))
    padded = combined([shape, Inertia(0.0, np.zeros(3), _solid_ball(mass, radius).tensor)])
    return as_numbers(padded)


def _crosses_of_balls(m: Mechanism) -> set[int]:
    """Return the bodies of the model's own tree that lie between the hinges of a ball."""
    ends = {joint.name: (joint.parent, joint.child) for joint in m.description.urdf.moving}
    ends |= {closure.name: closure.frames for closure in m.description.closures}
    crosses: set[int] = set()
    for hinges in (pair.hinges for pair in m.linkage.pairs if pair.hinges):
        met = Counter(m.open_tree.body[link] for name in hinges.members for link in ends[name])
        crosses |= {body for body, count in met.items() if count > 1}
    return crosses
