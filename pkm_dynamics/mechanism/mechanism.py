"""A robot in the paper's terms: separated limbs with their loops, and a free platform."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pkm_dynamics.description import Closure, Description, Inertia, Joint, combined
from pkm_dynamics.errors import InputError, listed
from pkm_dynamics.kinematics.constraints import Gear
from pkm_dynamics.kinematics.cut_joints import CutJoint, SpinTie
from pkm_dynamics.kinematics.gimbal import Gimbal
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.kinematics.tree import GROUND, Tree
from pkm_dynamics.mechanism.collision.collisions import Collisions
from pkm_dynamics.mechanism.derived import DerivedCoordinates, closing_coordinate, cone_coordinate
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.mechanism.platform import PlatformChain
from pkm_dynamics.mechanism.topology.building import VirtualChain
from pkm_dynamics.mechanism.topology.loops import Loop
from pkm_dynamics.mechanism.topology.mobility import Mobility
from pkm_dynamics.mechanism.wrapping import periodic_joints
from pkm_dynamics.spatial.numeric import Array

CLOSED = 2e-3
"""Joint values with no larger scaled gap are taken for a pose of the robot."""


@dataclass(frozen=True, eq=False)
class Limb:
    """A separated limb. `tip` is the body that carries its copy of the platform."""

    name: str
    variables: list[int]
    loops: tuple[Loop, ...]
    tip: int

    @property
    def freedoms(self) -> int:
        """δ_l."""
        return len(self.variables) - sum(loop.rank for loop in self.loops)


@dataclass(frozen=True, eq=False)
class Separation:
    """A linkage cut at its platform: the joints of all limbs in one tree, whose zero is home."""

    linkage: Linkage
    tree: Tree
    limbs: tuple[Limb, ...]
    virtual: tuple[VirtualChain, ...]
    gimbals: tuple[Gimbal, ...]
    bodies: dict[str, int]  # the tree's body for each of the linkage's


@dataclass(frozen=True, eq=False)
class Mechanism:
    """The limbs, and a chain of virtual joints that gives the platform its coordinates."""

    separation: Separation
    platform: PlatformChain
    mobility: Mobility
    gap: float  # scaled closure error that rounded numbers leave
    notes: tuple[str, ...]
    warnings: tuple[str, ...]  # about its structure

    @property
    def linkage(self) -> Linkage:
        """Its bodies and pairs at home."""
        return self.separation.linkage

    @cached_property
    def open_tree(self) -> OpenTree:
        """The model's own tree."""
        return self.linkage.open_tree

    @cached_property
    def description(self) -> Description:
        """The robot as it was read."""
        return self.linkage.description

    @cached_property
    def home(self) -> Array:
        """The values of the model's moving joints at home."""
        return self.linkage.home

    @property
    def length(self) -> float:
        """The length that compares with one radian."""
        return self.open_tree.length

    @property
    def limbs(self) -> tuple[Limb, ...]:
        """The separated limbs."""
        return self.separation.limbs

    @property
    def gimbals(self) -> tuple[Gimbal, ...]:
        """The balls that the model writes as hinges."""
        return self.separation.gimbals

    @cached_property
    def ties(self) -> dict[str, SpinTie]:
        """What keeps each rod from spinning, by the name of the ball at which it acts."""
        return {name: part for name, part in self._constraints if isinstance(part, SpinTie)}

    @cached_property
    def gears(self) -> list[Gear]:
        """The couplings, and the locks of the braked actuators."""
        return [part for _, part in self._constraints if isinstance(part, Gear)]

    @property
    def _constraints(self) -> list[tuple[str, CutJoint | Gear]]:
        return [p for limb in self.limbs for loop in limb.loops for p in loop.constraints.parts]

    @cached_property
    def tree(self) -> Tree:
        """The limbs' joints, and then the platform chain."""
        joints, parent = list(self.separation.tree.joints), GROUND
        for joint in self.platform.joints:
            joints.append(replace(joint, parent=parent))
            parent = len(joints) - 1
        return Tree(joints, self.separation.tree.carried)

    @cached_property
    def virtual(self) -> tuple[VirtualChain, ...]:
        """The chains of joints that the model does not have. The platform's comes last."""
        joints = list(range(len(self.separation.tree.joints), len(self.tree.joints)))
        ends = (self.description.urdf.root, self.description.platform)
        return (*self.separation.virtual, VirtualChain(joints, *ends))

    @property
    def platform_body(self) -> int:
        """The body at the end of the platform chain."""
        return len(self.tree.joints) - 1

    @cached_property
    def body(self) -> dict[str, int]:
        """The tree's body that bears each link's mass."""
        named = self.linkage.body
        bodies = {**self.separation.bodies, named[self.description.platform]: self.platform_body}
        return {link: bodies[name] for link, name in named.items()}

    @cached_property
    def masses(self) -> dict[int, Inertia]:
        """The inertia of each moving body, at home, in the root frame."""
        parts: dict[int, list[Inertia]] = {}
        for link, inertia in self.description.urdf.links.items():
            parts.setdefault(self.body[link], []).append(inertia.moved(self.linkage.poses[link]))
        return {k: combined(inertias) for k, inertias in parts.items() if k != GROUND}

    @cached_property
    def units(self) -> Array:
        """For each variable, the amount that compares with one radian."""
        return self.tree.units(self.length)

    @cached_property
    def joint_index(self) -> dict[str, int]:
        """The tree joint of each of the model's joints that is not held or part of a ball."""
        virtual = {k for chain in self.virtual for k in chain.joints}
        return {joint.name: k for k, joint in enumerate(self.tree.joints) if k not in virtual}

    @cached_property
    def own_variable(self) -> Array:
        """For each of the model's moving joints, whether it is in `joint_index`."""
        return np.array([name in self.joint_index for name in self.open_tree.names])

    @cached_property
    def in_ball(self) -> Array:
        """For each of the model's moving joints, whether it is a hinge of a ball."""
        hinges = {name for gimbal in self.gimbals for name in gimbal.joints}
        return np.array([name in hinges for name in self.open_tree.names])

    @cached_property
    def standing(self) -> Array:
        """For each of the model's moving joints, whether it is held or braked."""
        return ~(self.own_variable | self.in_ball) | np.isin(self.open_tree.names, self.braked)

    @property
    def outside(self) -> tuple[str, ...]:
        """The joints that are rigid because they are no part of the mechanism."""
        return tuple(name for name in self.open_tree.names if name in self.linkage.roles.held)

    @property
    def braked(self) -> tuple[str, ...]:
        """The actuators that stand at home."""
        return self.linkage.roles.braked

    @cached_property
    def task_joints(self) -> list[int]:
        """The prescribed joints of the platform chain, in the order of a task vector."""
        index = {self.tree.joints[k].name: k for k in self.virtual[-1].joints}
        return [index[name] for name in self.platform.task_joints]

    @cached_property
    def task_variables(self) -> list[int]:
        """The variables whose rates are V_t."""
        return [v for k in self.task_joints for v in self.tree.variables[k]]

    @cached_property
    def task_coordinates(self) -> list[int]:
        """The entries of a configuration that the task prescribes."""
        return [c for k in self.task_joints for c in self.tree.coordinates[k]]

    @cached_property
    def dependent_variables(self) -> list[int]:
        """The platform's other variables."""
        return [v for v in self.tree.path(self.platform_body) if v not in self.task_variables]

    @cached_property
    def actuator_variables(self) -> list[int]:
        """The variables of the actuated joints, in the robot file's order."""
        return [self.tree.variables[self.joint_index[name]][0] for name in self.description.drives]

    @cached_property
    def working(self) -> list[int]:
        """The places, among the actuators, of those that are not braked."""
        return [i for i, name in enumerate(self.description.drives) if name not in self.braked]

    @cached_property
    def driven(self) -> list[int]:
        """The places of the actuators among the URDF's moving joints, in the robot file's order."""
        return [self.open_tree.names.index(name) for name in self.description.drives]

    @cached_property
    def closing_joints(self) -> list[tuple[Closure, CutJoint]]:
        """The closures that have limits or friction, each between its two bodies of the tree.

        One that is held, or is a hinge of a ball, is left out.
        """
        pairs = {p.name: p for p in self.linkage.pairs if not (p.plain or p.hinges)}
        found = []
        for closure in self.description.closures:
            if closure.stated and closure.name in pairs:
                k, r = (self.body[link] for link in closure.frames)
                found.append((closure, CutJoint(closure.kind, k, r, *pairs[closure.name].frames)))
        return found

    @property
    def has_friction(self) -> bool:
        """Whether any joint or closure has damping or Coulomb friction."""
        parts: list[Joint | Closure] = [*self.description.urdf.moving, *self.description.closures]
        return any(part.damping or part.friction for part in parts)

    @cached_property
    def limits(self) -> JointLimits:
        """What the robot may do.

        A held joint has no limits here, because no motion could put it right. Nor has a hinge of
        a ball, whose angle depends on how the ball is written down.
        """
        limits = JointLimits.stated_in(self.description).only_for(self.own_variable)
        derived = [
            closing_coordinate(self.open_tree, closure, self.home)
            for closure, _ in self.closing_joints
            if closure.has_coordinate
        ]
        derived += [cone_coordinate(self.open_tree, cone) for cone in self.description.cones]
        if derived:
            limits = limits.including(DerivedCoordinates(self.open_tree, derived))
        if model := self.description.collisions:
            limits = replace(limits, collisions=Collisions(self.linkage, model))
        return limits

    @cached_property
    def reading_wraps(self) -> Array:
        """For each actuator, whether its encoder may wrap, so that it turns the short way.

        That is so for a hinge that has no stops, unless it is geared.
        """
        periodic = periodic_joints(self.description.urdf, self.open_tree.couplings)
        return periodic[self.driven] & ~self.limits.has_stops

    @property
    def closure_tolerance(self) -> float:
        """The scaled residual above which a pose is not one of this robot's."""
        return float(np.clip(100 * self.gap, 1e-8, 2e-3))

    @property
    def actuator_shortage(self) -> str | None:
        """A sentence on too few actuators, if there are."""
        drives, freedoms = len(self.working), self.mobility.freedoms
        if drives >= freedoms:
            return None
        standing = f" ({', '.join(self.braked)} cannot move it)" if self.braked else ""
        loose = self.mobility.loose
        holding = f"{listed('joint', loose)}, which nothing decides," if loose else "a loose joint"
        return (
            f"too few actuators: {drives} for the {freedoms} degrees of freedom of "
            f"{self.description.platform}{standing}. Add to 'actuators', put {holding} under "
            "'hold', or check for a missing loop."
        )

    def check_closed(self, position: Array, name: str) -> None:
        """Raise unless the URDF joint values `position` are a pose of this robot, to 0.2%."""
        strayed = ((position - self.home) / self.open_tree.units)[self.standing]
        if np.abs(np.r_[self.open_tree.gaps(position), strayed]).max(initial=0) > CLOSED:
            raise InputError(
                f"The joint values of '{name}' leave a loop open, or move a held joint."
            )
