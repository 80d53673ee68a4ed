"""What the solver returns: one state, or a whole motion."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.reprs import fields_repr, short_repr
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.writing import write_table
from pkm_dynamics.trajectory.names import ACCELERATION, POSE, VELOCITY


class Conditioning(NamedTuple):
    """Condition numbers, which start at 1 and grow without bound towards a singularity.

    For a whole motion, each field has the samples along a first axis.
    """

    input: Array  # √κ(FᵀF) of each limb, with the shape (limbs,)
    output: Array  # the same for J_IK, scaled so that an input singularity does not show in it

    def __repr__(self) -> str:
        return fields_repr(self)


class _Rows:
    """Named parts of result rows. A motion has the samples along a first axis."""

    __slots__ = ("_parts", "_rows")

    def __init__(self, rows: Array, parts: Mapping[str, slice]) -> None:
        self._rows, self._parts = rows, parts

    @property
    def position(self) -> Array:
        """Each moving joint's value in rad or m, in the order of `Robot.joint_names`."""
        return self._rows[..., self._parts["position"]]

    @property
    def velocity(self) -> Array:
        """Each moving joint's velocity, in rad/s or m/s."""
        return self._rows[..., self._parts["velocity"]]

    @property
    def acceleration(self) -> Array:
        """Each moving joint's acceleration, in rad/s² or m/s²."""
        return self._rows[..., self._parts["acceleration"]]

    @property
    def effort(self) -> Array:
        """Each actuator's torque in N·m or force in N, in the order of `Robot.actuator_names`."""
        return self._rows[..., self._parts["effort"]]

    @property
    def platform_pose(self) -> Array:
        """x, y, z in m and the quaternion qx, qy, qz, qw, in the root frame."""
        return self._rows[..., self._parts["platform_pose"]]

    @property
    def platform_velocity(self) -> Array:
        """vx, vy, vz in m/s and wx, wy, wz in rad/s, in root axes."""
        return self._rows[..., self._parts["platform_velocity"]]

    @property
    def platform_acceleration(self) -> Array:
        """ax, ay, az in m/s² and dwx, dwy, dwz in rad/s², in root axes."""
        return self._rows[..., self._parts["platform_acceleration"]]

    @property
    def iterations(self) -> Array:
        """The outer Newton steps that the sample took."""
        return self._rows[..., self._parts["iterations"].start].astype(int)


class State(_Rows):
    """The robot at one instant."""

    __slots__ = ()

    def __repr__(self) -> str:
        return short_repr(self, platform_pose=self.platform_pose, effort=self.effort)


class Motion(_Rows):
    """The robot along a trajectory. `motion[i]` is the `State` at sample i.

    Each array has the samples along its first axis, so `position` has the shape (samples, joints).

    - `t` has the times in seconds, and `payload_mass` has the payload at each of them in kg.
    - `load` is the `Load` that the motion was solved with.
    - `joint_names`, `actuator_names` and `limb_names` are those of the robot.
    """

    def __init__(
        self,
        t: Array,
        rows: Array,
        parts: Mapping[str, slice],
        load: Load,
        names: tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]],
        conditioning: Callable[[Array], Conditioning],
    ) -> None:
        super().__init__(rows, parts)
        self.t, self.load = t, load
        self.payload_mass: Array = np.broadcast_to(load.mass, t.shape)
        self.joint_names, self.actuator_names, self.limb_names = names
        self._conditioning = conditioning

    def __repr__(self) -> str:
        seconds = float(self.t[-1] - self.t[0])
        return short_repr(self, samples=len(self), seconds=seconds, joints=len(self.joint_names))

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, index: int) -> State:
        return State(self._rows[index], self._parts)

    def load_at(self, index: int) -> Load:
        """Return the load at one sample: `load`, with that sample's `payload_mass`."""
        mass = float(self.payload_mass[index])
        return self.load if mass == self.load.mass else self.load.with_mass(mass)

    @cached_property
    def conditioning(self) -> Conditioning:
        """How near each sample is to input and output singularities. Computed on first use."""
        return self._conditioning(self.position)

    def to_csv(
        self, path: str | os.PathLike[str], *, platform: bool = False, conditioning: bool = False
    ) -> None:
        """Write t, the joints and the efforts, and on request the platform and the conditioning."""
        write_table(path, motion_columns(self, platform=platform, conditioning=conditioning))


def select_samples(motion: Motion, chosen: slice | Array) -> Motion:
    """Return the motion at some of its samples, chosen by a slice, a mask or indices."""
    part = copy.copy(motion)
    vars(part).pop("conditioning", None)  # it was cached for all samples
    part.t = motion.t[chosen]
    part.payload_mass = motion.payload_mass[chosen]
    part._rows = motion._rows[chosen]  # noqa: SLF001 - a method would be public
    return part


def motion_columns(
    motion: Motion, *, platform: bool = False, conditioning: bool = False
) -> dict[str, Array]:
    """Return the columns of a result file."""
    columns = {"t": motion.t}
    for i, name in enumerate(motion.joint_names):
        for quantity in ("position", "velocity", "acceleration"):
            columns[f"{name}.{quantity}"] = getattr(motion, quantity)[:, i]
    for i, name in enumerate(motion.actuator_names):
        columns[f"{name}.effort"] = motion.effort[:, i]
    if platform:
        columns.update(platform_columns(motion))
    if conditioning:
        names = (f"{limb}.input_condition" for limb in motion.limb_names)
        columns.update(zip(names, motion.conditioning.input.T, strict=True))
        columns["output_condition"] = motion.conditioning.output
    return columns


def platform_columns(motion: Motion) -> dict[str, Array]:
    """Return the platform's motion under the column names of a trajectory."""
    values = (*motion.platform_pose.T, *motion.platform_velocity.T, *motion.platform_acceleration.T)
    return dict(zip(POSE + VELOCITY + ACCELERATION, values, strict=True))
