"""From a robot's description to its mechanism: assemble, find the freedoms, separate the limbs."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.description import Closure, Description, Inertia, Joint
from pkm_dynamics.errors import ModelError
from pkm_dynamics.kinematics.cut_joints import CutJoint, joint_frames
from pkm_dynamics.kinematics.linear import partition, rank
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.kinematics.tree import GROUND, Tree, TreeJoint, TreePose
from pkm_dynamics.mechanism.assembly import EXACT, assemble
from pkm_dynamics.mechanism.mechanism import Limb, Loop, Mechanism, VirtualChain
from pkm_dynamics.mechanism.mobility import Mobility, find_mobility
from pkm_dynamics.mechanism.platform import find_platform_chain
from pkm_dynamics.mechanism.topology import Edge, LimbGraph, find_topology, outside_joints
from pkm_dynamics.spatial.numeric import Array, frame_about, skew


def analyse(description: Description) -> Mechanism:
    """Return the mechanism of a robot, or say why the method cannot treat it."""
    try:
        return _analyse(description)
    except ModelError as cause:
        raise ModelError(f"{description.source}: {cause}") from None


def _analyse(description: Description) -> Mechanism:
    urdf, outside = description.urdf, outside_joints(description)
    find_topology(description, outside)  # a fault of the graph is clearer than its symptoms
    open_tree = OpenTree(description)
    home, notes = assemble(open_tree)
    mobility = find_mobility(open_tree, home, outside)
    home = _follow_mimics(open_tree, home, mobility, outside)
    topology = find_topology(description, outside | set(mobility.idle))
    platform = find_platform_chain(open_tree, home, mobility)

    builder = _TreeBuilder(urdf.poses(home))
    placed = [builder.add_limb(limb, topology.base) for limb in topology.limbs]
    builder.add_virtual(list(platform.joints), GROUND, urdf.root, description.platform)
    tree = Tree(builder.joints)
    pose = TreePose(tree, SX.sym("configuration", tree.zero.size))
    limbs, gap = [], max(mobility.gap, platform.drift)
    for graph, (body, joints) in zip(topology.limbs, placed, strict=True):
        tip, loops = body[topology.platform], []
        # As in the paper, actuators and the joint at the platform are independent if they can be.
        last = next(edge for edge in graph.tree if edge.child == topology.platform)
        preferred = [
            k for name in (*description.drives, last.joint.name) for k in builder.made.get(name, [])
        ]
        for cycle in graph.cycles:
            assert isinstance(cycle.cut.joint, Closure)
            frames = _closed_frames(cycle.cut.joint, builder.poses)
            cut = CutJoint(
                cycle.cut.joint.kind, body[cycle.cut.parent], body[cycle.cut.child], *frames
            )
            loop, error = _loop(
                cycle.cut.joint.name, cut, pose, preferred, open_tree.length, mobility.noise
            )
            loops.append(loop)
            gap = max(gap, error)
        limbs.append(
            Limb(graph.name, [v for k in joints for v in tree.variables[k]], tuple(loops), tip)
        )

    bodies = {name: k for body, _ in placed for name, k in body.items()}
    bodies[topology.platform] = len(tree.joints) - 1
    parts: dict[int, list[Inertia]] = {}
    for link, inertia in urdf.links.items():
        parts.setdefault(bodies[topology.body[link]], []).append(inertia.moved(builder.poses[link]))
    masses = {k: _combined(inertias) for k, inertias in parts.items() if k != GROUND}
    if gap > EXACT:
        size = gap * open_tree.length * 1e6
        notes.append(f"Rounded numbers let the loops close only to about {size:.2g} µm.")
    held = tuple(name for name in open_tree.names if name in outside)
    return Mechanism(
        open_tree,
        home,
        tree,
        tuple(limbs),
        platform,
        tuple(builder.virtual),
        masses,
        mobility,
        held,
        gap,
        (*description.notes, *notes),
    )


def _follow_mimics(tree: OpenTree, home: Array, mobility: Mobility, outside: set[str]) -> Array:
    """Return `home` with held mimic joints at their leader's value. Moving ones must agree."""
    home, urdf = home.copy(), tree.description.urdf
    for i, joint in enumerate(urdf.moving):
        if joint.mimic is None or joint.mimic[0] not in tree.names:
            continue
        leader, factor, offset = tree.names.index(joint.mimic[0]), *joint.mimic[1:]
        slips = [s[i] - home[i] - factor * (s[leader] - home[leader]) for s in mobility.samples]
        if np.abs(slips).max() > 1e-3:
            raise ModelError(
                f"joint {joint.name} mimics {joint.mimic[0]}, but no loop makes link "
                f"{joint.child} move that way. Close its loop under 'loops', or drop <mimic>."
            )
        carried = (
            tree.description.platform,
            *(f for c in tree.description.closures for f in c.frames),
        )
        if joint.name in outside and not any(joint.name in urdf.paths[link] for link in carried):
            home[i] = factor * home[leader] + offset
            for sample in mobility.samples:
                sample[i] = home[i]
    return home


class _TreeBuilder:
    """Collects the tree joints of all limbs. A closure in a limb's tree becomes virtual joints."""

    def __init__(self, poses: dict[str, Array]) -> None:
        self.poses = poses
        self.joints: list[TreeJoint] = []
        self.virtual: list[VirtualChain] = []
        self.made: dict[str, list[int]] = {}  # the tree joints of each edge

    def add_limb(self, limb: LimbGraph, base: str) -> tuple[dict[str, int], range]:
        """Add a limb. Return the tree's body for each of its bodies, and its tree joints."""
        body, first = {base: GROUND}, len(self.joints)
        for edge in limb.tree:
            before = len(self.joints)
            self._add_edge(edge, body[edge.parent])
            made = self.made[edge.joint.name] = list(range(before, len(self.joints)))
            body[edge.child] = made[-1] if made else body[edge.parent]
        return body, range(first, len(self.joints))

    def add_virtual(self, chain: list[TreeJoint], parent: int, near: str, far: str) -> None:
        """Add a serial chain of joints that the URDF does not have."""
        first = len(self.joints)
        for joint in chain:
            self.joints.append(replace(joint, parent=parent))
            parent = len(self.joints) - 1
        self.virtual.append(VirtualChain(list(range(first, len(self.joints))), near, far))

    def _add_edge(self, edge: Edge, parent: int) -> None:
        joint, way = edge.joint, -1 if edge.reversed else 1
        if isinstance(joint, Joint):
            frame = self.poses[joint.child]
            axis = way * frame[:3, :3] @ joint.axis
            self.joints.append(TreeJoint(joint.name, joint.kind, parent, frame[:3, 3], axis))
            return
        near, far = _closed_frames(joint, self.poses)[::way]
        x, y, z = near[:3, :3].T
        steps = {
            "spherical": [("ball", z)],
            "universal": [("revolute", z), ("revolute", far[:3, 2])],
            "revolute": [("revolute", z)],
            "cylindrical": [("prismatic", z), ("revolute", z)],
            "prismatic": [("prismatic", z)],
            "planar": [("prismatic", x), ("prismatic", y), ("revolute", z)],
            "fixed": [],
        }[joint.kind]
        names = [f"{joint.name}_{n + 1}" for n in range(len(steps))] if steps[1:] else [joint.name]
        chain = [
            TreeJoint(names[n], kind, 0, far[:3, 3], axis) for n, (kind, axis) in enumerate(steps)
        ]
        self.add_virtual(chain, parent, *joint.frames[::way])


def _closed_frames(closure: Closure, poses: dict[str, Array]) -> tuple[Array, Array]:
    """Return a closure's frames at home, moved by what rounding left so that they close exactly."""
    k, r = joint_frames(closure, poses)
    k[:3, 3] = r[:3, 3]
    if closure.kind != "universal":
        return k, k
    r[:3, :3] = frame_about(frame_about(k[:3, 2], r[:3, 2])[:, 1], k[:3, 2])
    return k, r


def _loop(
    name: str, cut: CutJoint, pose: TreePose, preferred: list[int], length: float, noise: float
) -> tuple[Loop, float]:
    """Return a loop, and the scaled error of its closed solution if it has one."""
    tree = pose.tree
    variables = sorted(set(tree.path(cut.k)) ^ set(tree.path(cut.r)))
    outputs = [cut.residual(pose), cut.jacobian(pose, variables)]
    constraints = ca.Function("loop", [pose.configuration], outputs)
    rows, units = cut.row_units(length), tree.units(length)[variables]
    G = constraints(tree.zero)[1].full() / rows[:, None] * units
    independent = {v for k in preferred for v in tree.variables[k]}
    # The slight slope settles ties between equal columns, so that rounding does not.
    eagerness = np.array(
        [(0.2 if v in independent else 1) * (1 + 1e-3 * i) for i, v in enumerate(variables)]
    )
    loop = Loop(name, cut, variables, rank(G), eagerness)

    joints = [k for k, own in enumerate(tree.variables) if own[0] in variables]
    if len(joints) < len(variables):  # a ball joint
        return loop, 0.0
    Y, Z = (ca.evalf(s).full() for s in partition(SX(ca.DM(G)), loop.rank, eagerness))
    H = np.round(units[:, None] * (Z - Y @ np.linalg.pinv(G @ Y) @ G @ Z) / (units @ Z))
    error, random = 0.0, np.random.default_rng(0)
    for _ in range(12):
        configuration = tree.zero.copy()
        q = random.uniform(-2, 2, H.shape[1]) * (units @ Z)
        configuration[[tree.coordinates[k][0] for k in joints]] = H @ q
        error = max(error, np.abs(constraints(configuration)[0].full()[:, 0] / rows).max())
    return (replace(loop, constant=(H, Z)), error) if error < noise else (loop, 0.0)


def _combined(parts: list[Inertia]) -> Inertia:
    mass = sum(part.mass for part in parts)
    centre = sum(part.mass * part.centre for part in parts) / mass if mass else np.zeros(3)
    shifts = [skew(part.centre - centre) for part in parts]
    tensor = sum(part.tensor - part.mass * s @ s for part, s in zip(parts, shifts, strict=True))
    return Inertia(mass, np.asarray(centre), np.asarray(tensor))
