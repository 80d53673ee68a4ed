"""A robot in the paper's terms: separated limbs with their loops, and a free platform."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pkm_dynamics.description import Description, Inertia
from pkm_dynamics.errors import InputError
from pkm_dynamics.kinematics.cut_joints import CutJoint
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.kinematics.tree import Tree
from pkm_dynamics.mechanism.mobility import Mobility
from pkm_dynamics.mechanism.platform import PlatformChain
from pkm_dynamics.spatial.numeric import Array


@dataclass(frozen=True, eq=False)
class Loop:
    """A fundamental cycle.

    A parallelogram has the closed solution ϑ = H q. `constant` then holds H and the selection Z
    of q = Zᵀ ϑ, which stay valid where the loop lies flat and G loses rank.
    """

    name: str
    cut: CutJoint
    variables: list[int]
    rank: int
    eagerness: Array  # of each variable to be a dependent one
    constant: tuple[Array, Array] | None = None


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
class VirtualChain:
    """Tree joints that stand for a closure, or for the platform's freedom, between two links."""

    joints: list[int]
    parent: str
    child: str


@dataclass(frozen=True, eq=False)
class Mechanism:
    """All limbs and the platform chain in one `tree`, whose zero is the assembled home."""

    open_tree: OpenTree
    home: Array
    tree: Tree
    limbs: tuple[Limb, ...]
    platform: PlatformChain
    virtual: tuple[VirtualChain, ...]  # the platform's comes last
    masses: dict[int, Inertia]  # of the tree's bodies, at home, in the root frame
    mobility: Mobility
    outside: tuple[str, ...]
    gap: float  # scaled closure error that rounded numbers leave
    notes: tuple[str, ...]

    @property
    def description(self) -> Description:
        """The robot as it was read."""
        return self.open_tree.description

    @property
    def length(self) -> float:
        """The length that compares with one radian."""
        return self.open_tree.length

    @property
    def platform_body(self) -> int:
        """The body at the end of the platform chain."""
        return len(self.tree.joints) - 1

    @cached_property
    def units(self) -> Array:
        """For each variable, the amount that compares with one radian."""
        return self.tree.units(self.length)

    @cached_property
    def joint_index(self) -> dict[str, int]:
        """The tree joint of each URDF joint that is not held."""
        virtual = {k for chain in self.virtual for k in chain.joints}
        return {joint.name: k for k, joint in enumerate(self.tree.joints) if k not in virtual}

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
    def driven(self) -> list[int]:
        """The places of the actuators among the URDF's moving joints, in the robot file's order."""
        return [self.open_tree.names.index(name) for name in self.description.drives]

    @property
    def closure_tolerance(self) -> float:
        """The scaled residual above which a pose is not one of this robot's."""
        return float(np.clip(100 * self.gap, 1e-8, 2e-3))

    @property
    def actuator_shortage(self) -> str | None:
        """A sentence on too few actuators, if there are."""
        drives, freedoms = len(self.description.drives), len(self.task_variables)
        if drives >= freedoms:
            return None
        return (
            f"too few actuators: {drives} for the {freedoms} degrees of freedom of "
            f"{self.description.platform}. Add to 'actuators', or check for a missing loop."
        )

    @property
    def inertia_faults(self) -> list[str]:
        """A sentence on each link whose inertia no real body has."""
        faults = ((name, link.fault()) for name, link in self.description.urdf.links.items())
        return [
            f"link {name} has an impossible inertia: {fault}." for name, fault in faults if fault
        ]

    def check_closed(self, position: Array, name: str) -> None:
        """Raise unless the URDF joint values `position` are a pose of this robot, to 0.2%."""
        held = [joint not in self.joint_index for joint in self.open_tree.names]
        strayed = ((position - self.home) / self.open_tree.units)[held]
        if np.abs(np.r_[self.open_tree.linearise(position)[0], strayed]).max() > 2e-3:
            raise InputError(
                f"The joint values of '{name}' leave a loop open, or move a held joint."
            )
