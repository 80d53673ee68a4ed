"""The ten inertial parameters of each moving body, and the values that they may take.

A log leaves many parameters open. So besides physical consistency, a body has loose bounds on where
its mass may lie. These bounds are our own choices: they only have to rule out absurd bodies.
"""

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
"""The mass [kg], its first moments [kg·m], and the inertia tensor about the origin [kg·m²]."""
BODY_SIZE = len(QUANTITIES)
TENSOR_ROWS = (0, 1, 2, 0, 0, 1)
TENSOR_COLUMNS = (0, 1, 2, 1, 2, 2)
"""Where the last six quantities lie in the tensor."""

_ROUNDING = 1e-14
"""An eigenvalue this far below zero, for each kg, counts as zero."""

# Lengths, in robot sizes. A "bar" is a body other than the platform whose joints lie well apart.
_COINCIDENT = 1e-6  # joints that are nearer to each other lie at one point
_SHORTEST_BAR = 0.1
_OFF_AXIS = 0.005  # of the centre of mass of a part that spins freely, which must stay balanced
_PAYLOAD_RADIUS = 0.3  # of the ball that stands for a typical payload
_BLOCK_RADIUS = 0.5  # of the ball that stands for a massless body that is no bar
_BAR_MASS_RADIUS = 0.45  # the least `mass_radius` of a bar, which leaves room for a counterweight
_BLOCK_MASS_RADIUS = 1.5  # the `mass_radius` of other bodies

_BAR_CENTRE_REACH = 0.7
"""A bar's centre of mass lies at most this share of the way to the bar's far joint."""
_RADIUS_HEADROOM = 1.1
"""`mass_radius` exceeds the typical body's by this factor, since the solver starts from that."""
_LIGHTEST = 0.02
"""A typical body has at least this share of the default mass, so that a tiny one can still grow."""
# The radius that thickens a typical body, as a share of the distance between its joints:
_THICKNESS = 0.1
_MASSLESS_BAR_THICKNESS = 0.2
_LEAST_SPAN = 0.3  # robot sizes; a body whose joints are closer is thickened as if they were not


def inertial_parameters(inertia: Inertia) -> Array:
    """Return a body's ten `QUANTITIES`, by the parallel-axis theorem."""
    arm = skew(inertia.centre)
    tensor = inertia.tensor - inertia.mass * arm @ arm
    return np.r_[inertia.mass, inertia.mass * inertia.centre, tensor[TENSOR_ROWS, TENSOR_COLUMNS]]


def as_inertia(values: Array) -> Inertia:
    """Return the body that has these ten `QUANTITIES`."""
    mass = float(values[0])
    centre = values[1:4] / mass if mass else np.zeros(3)
    return Inertia(mass, centre, _tensor(values) + mass * skew(centre) @ skew(centre))


def pseudo_inertia(values: Array) -> Array:
    """Return the 4×4 matrix ∫ (r, 1) (r, 1)ᵀ dm of the ten `QUANTITIES`.

    Some distribution of mass has these values if the matrix has no negative eigenvalue.
    """
    tensor = _tensor(values)
    first_moments = values[1:4, None]
    second_moments = np.trace(tensor) / 2 * np.eye(3) - tensor
    return np.block([[second_moments, first_moments], [first_moments.T, values[0]]])


def _tensor(values: Array) -> Array:
    tensor = np.zeros((3, 3))
    tensor[TENSOR_ROWS, TENSOR_COLUMNS] = values[4:]
    tensor[TENSOR_COLUMNS, TENSOR_ROWS] = values[4:]
    return tensor


@dataclass(frozen=True, eq=False)
class LumpedBody:
    """Links that move as one rigid body, with the bounds on its inertial parameters."""

    index: int
    """The body's place in the mechanism's tree."""
    links: tuple[str, ...]
    """The heaviest comes first, and gives the body its name."""
    frame: Array
    """The 4×4 pose, at home, of the frame that the parameters are in. It has the first link's
    axes, and its origin is the nominal centre of mass."""
    nominal: Array
    """The ten `QUANTITIES` as the model states them."""
    typical: Array
    """Those of a solid body like the nominal one. They lie strictly within all bounds."""
    centre_bound: Array
    """A 3×4 matrix B. The centre of mass c stays within the ellipsoid |B (1, c)| ≤ 1."""
    mass_radius: float
    """The greatest RMS distance of the mass from the frame's origin, in m."""

    @property
    def scales(self) -> Array:
        """For each of the ten parameters, a change that would be large for this body."""
        mass = self.typical[0]
        radii = np.sqrt(np.diag(pseudo_inertia(self.typical))[:3] / mass)
        products = radii[list(TENSOR_ROWS[3:])] * radii[list(TENSOR_COLUMNS[3:])]
        return np.r_[mass, mass * radii / 2, self.typical[4:7], mass * products / 2]

    def constraint_matrix(self, values: Array) -> Array:
        """Return a 9×9 matrix, linear in `values`, that is positive definite if they are allowed.

        Its blocks are the pseudo-inertia, `centre_bound` as a Schur complement, and `mass_radius`.
        """
        mass = values[0]
        J = pseudo_inertia(values)
        centre = self.centre_bound @ values[:4, None]
        centre_block = np.block([[mass * np.eye(3), centre], [centre.T, mass]])
        radius_block = mass * self.mass_radius**2 - np.trace(J[:3, :3])
        return np.asarray(block_diag(J, centre_block, radius_block))

    def is_physically_consistent(self, values: Array) -> bool:
        """Return whether the body may have these values. A limiting case, like a thin rod, may."""
        least = np.linalg.eigvalsh(self.constraint_matrix(values))[0]
        return bool(least >= -_ROUNDING * abs(values[0]) and not as_inertia(values).fault())


def has_masses(mechanism: Mechanism) -> bool:
    """Return whether the model gives a mass to any moving body."""
    return any(body.mass for body in mechanism.masses.values())


def payload_body(mechanism: Mechanism, default_mass: float) -> LumpedBody:
    """Return a body on the platform, in the platform's frame, whose nominal mass is zero."""
    size = mechanism.length
    return LumpedBody(
        index=mechanism.platform_body,
        links=("payload",),
        frame=mechanism.linkage.poses[mechanism.description.platform],
        nominal=np.zeros(BODY_SIZE),
        typical=inertial_parameters(_solid_ball(default_mass, _PAYLOAD_RADIUS * size)),
        centre_bound=_ball_bound(size),
        mass_radius=size,
    )


def moving_bodies(mechanism: Mechanism, default_mass: float) -> Iterator[LumpedBody]:
    """Yield the bodies to identify. A massless one is expected to weigh about `default_mass`.

    The cross of a universal joint is left out if it has no mass while other bodies have one.
    """
    urdf = mechanism.description.urdf
    tree_body = mechanism.open_tree.body
    ball_crosses = _crosses_of_balls(mechanism)
    spins = idle_spins(mechanism)
    for index, inertia in mechanism.masses.items():
        links = [link for link in urdf.links if mechanism.body[link] == index]
        links.sort(key=lambda link: (tree_body[link] in ball_crosses, -urdf.links[link].mass))
        pairs = [pair for pair in mechanism.linkage.pairs if not set(links).isdisjoint(pair.links)]
        link_origin = mechanism.linkage.poses[links[0]][:3, 3]
        joint_points = np.array([pair.point for pair in pairs] or [link_origin])
        is_cross = (
            len(pairs) > 1
            and np.ptp(joint_points, axis=0).max() < _COINCIDENT * mechanism.length
            and all(pair.kind != "prismatic" for pair in pairs)
            and index != mechanism.platform_body
        )
        is_massless = not inertia.mass and not inertia.tensor.any()
        if is_cross and is_massless and has_masses(mechanism):
            continue
        spin_axes = [axis for parts, _, axis in spins if links[0] in parts]
        yield _lumped_body(mechanism, index, links, joint_points, spin_axes, default_mass)


def _lumped_body(
    mechanism: Mechanism,
    index: int,
    links: list[str],
    joint_points: Array,
    spin_axes: list[Array],
    default_mass: float,
) -> LumpedBody:
    """Return one body. Its joints' points (n, 3) and axes of idle spin are in the root frame."""
    size = mechanism.length
    inertia = mechanism.masses[index]
    frame = mechanism.linkage.poses[links[0]].copy()
    frame[:3, 3] = inertia.centre if inertia.mass > 0 else joint_points.mean(axis=0)
    rotation = frame[:3, :3]
    origin = frame[:3, 3]
    nominal = inertial_parameters(inertia.moved(np.linalg.inv(frame)))
    joints = (joint_points - origin) @ rotation
    span = float(np.linalg.norm(np.ptp(joints, axis=0)))
    typical = _typical(nominal, joints, span, default_mass, size)

    if span > _SHORTEST_BAR * size and index != mechanism.platform_body:
        parent_joint = (mechanism.tree.joints[index].point - origin) @ rotation
        centre_bound = _bar_bound(joints - parent_joint, size)
        mass_radius = max(2 * span, _BAR_MASS_RADIUS * size)
    else:
        centre_bound = _ball_bound(size)
        mass_radius = _BLOCK_MASS_RADIUS * size
    for axis in spin_axes:
        centre_bound[:, 1:] += skew(axis @ rotation) / (_OFF_AXIS * size)
    typical_radius = np.sqrt(typical[4:7].sum() / 2 / typical[0])
    mass_radius = max(mass_radius, _RADIUS_HEADROOM * typical_radius)
    return LumpedBody(index, tuple(links), frame, nominal, typical, centre_bound, mass_radius)


def _ball_bound(radius: float, middle: Array | float = 0.0) -> Array:
    """Return the `centre_bound` of a ball."""
    return np.column_stack([-middle * np.ones(3), np.eye(3)]) / radius


def _bar_bound(arms: Array, robot_size: float) -> Array:
    """Return the `centre_bound` of a bar, whose `arms` lead from its parent joint to its joints.

    The centre of mass may move only a little towards the far end. A counterweight may move it a
    whole robot size the other way.
    """
    arm = max(arms, key=np.linalg.norm)
    ahead = _BAR_CENTRE_REACH * float(np.linalg.norm(arm))
    behind = robot_size
    return _ball_bound((ahead + behind) / 2, (ahead - behind) / 2 * unit(arm))


def _solid_ball(mass: float, radius: float) -> Inertia:
    return Inertia(mass, np.zeros(3), 2 / 5 * mass * radius**2 * np.eye(3))


def _typical(
    nominal: Array, joints: Array, span: float, default_mass: float, robot_size: float
) -> Array:
    """Return the nominal body, or else one that reaches its `joints`, thickened all round."""
    if nominal[0] > 0:
        mass = max(nominal[0], _LIGHTEST * default_mass)
        thickness = _THICKNESS * max(span, _LEAST_SPAN * robot_size)
        variances, axes = np.linalg.eigh(pseudo_inertia(nominal)[:3, :3] / nominal[0])
        covariance = axes * np.clip(variances, 0, max(span, robot_size) ** 2) @ axes.T
    else:
        mass = default_mass
        is_bar = span > _SHORTEST_BAR * robot_size
        thickness = _MASSLESS_BAR_THICKNESS * span if is_bar else _BLOCK_RADIUS * robot_size
        covariance = joints.T @ joints / len(joints) / 2
    shape = Inertia(mass, np.zeros(3), mass * (np.trace(covariance) * np.eye(3) - covariance))
    padding = Inertia(0.0, np.zeros(3), _solid_ball(mass, thickness).tensor)
    return inertial_parameters(combined([shape, padding]))


def _crosses_of_balls(mechanism: Mechanism) -> set[int]:
    """Return the bodies of the model's own tree that lie between the hinges of a ball."""
    description = mechanism.description
    ends = {joint.name: (joint.parent, joint.child) for joint in description.urdf.moving}
    ends |= {closure.name: closure.frames for closure in description.closures}
    crosses: set[int] = set()
    for hinges in (pair.hinges for pair in mechanism.linkage.pairs if pair.hinges):
        links = [link for name in hinges.members for link in ends[name]]
        hinges_at_body = Counter(mechanism.open_tree.body[link] for link in links)
        crosses |= {body for body, count in hinges_at_body.items() if count > 1}
    return crosses
