"""Write a known robot again as another author would, for metamorphic tests of `pkm init`.

The robot is taken apart at its home, into links and joints in the root frame. Each of the `HABITS`
changes how it is written. Only "wrist" changes the right draft: it adds a driven hinge to the
platform. Couplings other than mimics, and planar closures, are not rewritten.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from models import X, Y, Z
from pkm_dynamics.description import Inertia
from pkm_dynamics.mechanism.topology.groups import Groups
from pkm_dynamics.spatial.numeric import homogeneous

HABITS = (
    "cad_names",
    "shuffled",
    "no_actuators",
    "all_driven",
    "tilted",
    "floating",
    "sensors",
    "gripper",
    "zero_limits",
    "no_inertials",
    "unassembled",
    "recut",
    "bare_frames",
    "wrist",
    "own_zero",
    "wide_limits",
    "virtual_base",
)
NO_MASS = Inertia(0.0, np.zeros(3), np.zeros((3, 3)))


@dataclass(eq=False)
class Edge:
    """A joint or a closure. Its point and axis are in the root frame, and it is zero at home."""

    name: str
    kind: str
    parent: str
    child: str
    point: np.ndarray
    axis: np.ndarray
    limits: tuple = (-np.inf, np.inf)
    mimic: tuple | None = None  # leader, multiplier
    is_cut: bool = False


def text(values):
    return " ".join(f"{value:.12g}" for value in values)


def origin(pose):
    rpy = Rotation.from_matrix(pose[:3, :3]).as_euler("xyz")
    return f'<origin xyz="{text(pose[:3, 3])}" rpy="{text(rpy)}"/>'


class Rewriting:
    """A mechanism with some of the `HABITS`. `name` gives what a link or joint is now called."""

    def __init__(self, mechanism, habits, seed):
        self.habits = set(habits)
        self.random = np.random.default_rng(seed)
        description = mechanism.description
        urdf = description.urdf
        self.root = urdf.root
        self.actuators = list(description.drives)
        self.poses = urdf.poses(mechanism.home)
        self.inertias = {link: own.moved(self.poses[link]) for link, own in urdf.links.items()}
        self.size = np.ptp([pose[:3, 3] for pose in self.poses.values()], axis=0).max()
        self.edges = []
        home = {joint.name: value for joint, value in zip(urdf.moving, mechanism.home, strict=True)}
        self._home = home
        for joint in urdf.joints.values():
            pose = self.poses[joint.child]
            kind = "fixed" if joint.name in description.hold else joint.kind
            limits = tuple(np.array([joint.lower, joint.upper]) - home.get(joint.name, 0))
            place = (pose[:3, 3], pose[:3, :3] @ joint.axis)
            mimic = joint.mimic and joint.mimic[:2]
            self.edges.append(
                Edge(joint.name, kind, joint.parent, joint.child, *place, limits, mimic)
            )
        for closure in description.closures:
            self._add_closure(closure)
        self._add_extras(description.platform)

        names = [*self.poses, *(edge.name for edge in self.edges)]
        numbers = self.random.permutation(len(names))
        cad_names = {name: f"Part_{n}" for name, n in zip(names, numbers, strict=True)}
        self._names = cad_names if "cad_names" in self.habits else {}

    def name(self, old):
        return self._names.get(old, old)

    def _add(self, name, kind, parent, point, axis=Z, mass=0.0, **options):
        self.poses[name] = homogeneous(position=point)
        self.inertias[name] = Inertia(mass, point, 1e-4 * mass * self.size**2 * np.eye(3))
        self.edges.append(Edge(f"{name}_joint", kind, parent, name, point, axis, **options))
        return name

    def _add_closure(self, closure):
        first, second = closure.frames
        point = self.poses[second][:3, 3]
        ends = zip(closure.frames, closure.axes, strict=True)
        axis, other_axis = (self.poses[frame][:3, :3] @ own for frame, own in ends)
        kind = closure.kind
        if kind in ("universal", "cylindrical"):
            inner = "revolute" if kind == "universal" else "prismatic"
            first = self._add(f"{closure.name}_cross", inner, first, point, axis)
            axis = other_axis
            kind = "revolute"
        self.edges.append(
            Edge(f"{closure.name}_cut", kind, first, second, point, axis, is_cut=True)
        )

    def _add_extras(self, platform):
        def beside(link):
            return self.poses[link][:3, 3] + 0.1 * self.size * self.random.normal(size=3)

        massive = [link for link, inertia in self.inertias.items() if inertia.mass] or [platform]
        mass = 0.05 * np.mean([self.inertias[link].mass for link in massive])
        if "sensors" in self.habits:
            for name in ("imu_board", "depth_camera", "cable_clip"):
                link = str(self.random.choice(massive))
                self._add(name, "fixed", link, beside(link), mass=mass * self.random.integers(2))
        if "wrist" in self.habits:
            platform = self._add("swivel", "revolute", platform, beside(platform), Z, mass)
            self.actuators.append("swivel_joint")
        if "gripper" in self.habits:
            at = beside(platform)
            self._add("finger_a", "prismatic", platform, at + 0.03 * self.size * X, X, mass)
            follows = ("finger_a_joint", 1.0) if self.random.integers(2) else None
            at = at - 0.03 * self.size * X
            self._add("finger_b", "prismatic", platform, at, -X, mass, mimic=follows)
            self.actuators += ["finger_a_joint"] + ([] if follows else ["finger_b_joint"])

    def _tree(self):
        """Return the joints of a spanning tree, each from its parent, and then the cut ones."""
        leaders = {edge.mimic[0] for edge in self.edges if edge.mimic}

        def lateness(edge):
            if "recut" not in self.habits:
                return edge.is_cut
            is_kept = edge.mimic or edge.name in {*leaders, *self.actuators}
            if edge.kind == "fixed" or is_kept:
                return -1 - (edge.kind == "fixed")
            return 2 if edge.kind == "spherical" else self.random.random()

        kept = []
        cuts = []
        for edge in sorted(self.edges, key=lateness):
            groups = Groups((other.parent, other.child) for other in kept)
            (cuts if groups[edge.parent] == groups[edge.child] else kept).append(edge)
        reached = [self.root]
        tree = []
        for link in reached:
            for edge in kept:
                if edge.child == link and edge.parent not in reached:
                    edge = replace(edge, parent=link, child=edge.parent, axis=-edge.axis)
                if edge.parent == link and edge.child not in reached:
                    reached.append(edge.child)
                    tree.append(edge)
        return tree, cuts

    def urdf(self):
        tree, cuts = self._tree()
        poses = dict(self.poses)
        for edge in tree:
            if edge.kind != "fixed":
                poses[edge.child] = homogeneous(poses[edge.child][:3, :3], edge.point)
        parts = [self._link(link, pose) for link, pose in poses.items()]
        parts += [self._joint(edge, poses) for edge in tree]
        parts += [self._loop(edge, poses) for edge in cuts]
        moving = [edge.name for edge in tree if edge.kind != "fixed"]
        driven = moving if "all_driven" in self.habits else self.actuators
        if "no_actuators" not in self.habits:
            joints = (f'<joint name="{self.name(name)}"/>' for name in driven if name in moving)
            parts += [f'<transmission name="t{i}">{j}</transmission>' for i, j in enumerate(joints)]
        if self.habits & {"tilted", "floating"}:
            kind = "floating" if "floating" in self.habits else "fixed"
            tilts = [(np.pi, 0, 0), (np.pi / 2, 0, 0), (0, np.pi / 2, 0), (0, 0, 0.7)]
            rpy = tilts[self.random.integers(len(tilts))] if "tilted" in self.habits else (0, 0, 0)
            parts.append(
                f'<link name="ground0"/><joint name="mount0" type="{kind}"><parent link="ground0"/>'
                f'<child link="{self.name(self.root)}"/><origin rpy="{text(rpy)}"/></joint>'
            )
        elif "virtual_base" in self.habits:
            links = ["ground0", "ground1", "ground2", self.name(self.root)]
            kinds = ("prismatic", "prismatic", "continuous")
            for i, (kind, axis) in enumerate(zip(kinds, (X, Z, Y), strict=True)):
                parts.append(
                    f'<link name="{links[i]}"/><joint name="mount{i}" type="{kind}">'
                    f'<parent link="{links[i]}"/><child link="{links[i + 1]}"/>'
                    f'<axis xyz="{text(axis)}"/><limit lower="-9" upper="9"/></joint>'
                )
        if "shuffled" in self.habits:
            self.random.shuffle(parts)
        return '<robot name="rewritten">\n{}\n</robot>\n'.format("\n".join(parts))

    def _link(self, link, pose):
        inertia = self.inertias[link].moved(np.linalg.inv(pose))
        if not inertia.mass or "no_inertials" in self.habits:
            return f'<link name="{self.name(link)}"/>'
        entries = zip(*np.triu_indices(3), strict=True)
        moments = (f'i{"xyz"[i]}{"xyz"[j]}="{inertia.tensor[i, j]:.12g}"' for i, j in entries)
        return (
            f'<link name="{self.name(link)}"><inertial><origin xyz="{text(inertia.centre)}"/>'
            f'<mass value="{inertia.mass}"/><inertia {" ".join(moments)}/></inertial></link>'
        )

    def _joint(self, edge, poses):
        placed = np.linalg.solve(poses[edge.parent], poses[edge.child])
        axis = poses[edge.child][:3, :3].T @ edge.axis
        is_geared = edge.mimic or any(e.mimic and e.mimic[0] == edge.name for e in self.edges)
        limits = np.array(edge.limits)
        if self.habits & {"unassembled", "own_zero"} and edge.kind == "revolute" and not is_geared:
            turn = self.random.uniform(-0.5, 0.5)
            if "own_zero" in self.habits:
                turn = -self._home.get(edge.name, 0.0)
            placed = placed @ homogeneous(Rotation.from_rotvec(turn * axis).as_matrix())
            limits -= turn
        kind = edge.kind
        tags = f'{origin(placed)}<axis xyz="{text(axis)}"/>'
        if "zero_limits" in self.habits:
            tags += '<limit lower="0" upper="0" effort="0" velocity="0"/>'
        elif "wide_limits" in self.habits:
            tags += '<limit lower="-3.14" upper="3.14" effort="1000" velocity="1000"/>'
        elif kind == "revolute" and np.isinf(limits).any():
            kind = "continuous"
        else:
            lower, upper = np.clip(limits, -100, 100)
            tags += f'<limit lower="{lower}" upper="{upper}" effort="100" velocity="10"/>'
        if edge.mimic:
            tags += f'<mimic joint="{self.name(edge.mimic[0])}" multiplier="{edge.mimic[1]}"/>'
        return (
            f'<joint name="{self.name(edge.name)}" type="{kind}">'
            f'<parent link="{self.name(edge.parent)}"/><child link="{self.name(edge.child)}"/>'
            f"{'' if kind != 'fixed' else origin(placed)}{'' if kind == 'fixed' else tags}</joint>"
        )

    def _loop(self, edge, poses):
        name = self.name(edge.name)
        place = homogeneous(position=edge.point)
        ends = [
            (self.name(link), origin(np.linalg.solve(poses[link], place)))
            for link in (edge.parent, edge.child)
        ]
        if "bare_frames" in self.habits:
            return "".join(
                f'<link name="{name}_{i}"/><joint name="{name}_on{i}" type="fixed">'
                f'<parent link="{link}"/><child link="{name}_{i}"/>{at}</joint>'
                for i, (link, at) in enumerate(ends)
            )
        (first, first_at), (second, second_at) = ends
        return (
            f'<loop name="{name}" type="{edge.kind}"><axis xyz="{text(edge.axis)}"/>'
            f'<predecessor link="{first}">{first_at}</predecessor>'
            f'<successor link="{second}">{second_at}</successor></loop>'
        )
