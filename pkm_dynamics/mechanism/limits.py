"""What a robot may do. Every command and node asks this object, and adds only its own margin.

A limit bounds a function of the robot's state. To check a motion, ask `JointLimits.values` for what
is bounded, and compare that with `bounds_at`; do not read the motion's arrays. A new kind of limit
then has to be added only here, or in `derived.py` if it is a function of the pose.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.description import Closure, Cone, Description, Joint
from pkm_dynamics.mechanism.collision.collisions import Collisions
from pkm_dynamics.mechanism.derived import DerivedCoordinates
from pkm_dynamics.mechanism.motors import MotorLimits
from pkm_dynamics.spatial.numeric import Array

QUANTITIES = ("position", "velocity", "acceleration", "effort")
"""What a limit can bound. Each is also the name of a field of a `State` and a `Motion`."""
ROUNDING = 1e-9
"""An excess up to this, in SI units, is the arithmetic's and breaks no limit."""
_HOME_MARGIN = 0.15
"""The share of a joint's range, or of one radian if that is less, that a home keeps clear."""
_MOST_IN_ADVICE = 3


class JointStates(Protocol):
    """A `State`, or a `Motion` with its samples along a first axis."""

    @property
    def position(self) -> Array:
        """Shape (..., joints)."""

    @property
    def velocity(self) -> Array:
        """Shape (..., joints)."""

    @property
    def acceleration(self) -> Array:
        """Shape (..., joints)."""

    @property
    def effort(self) -> Array:
        """Shape (..., actuators)."""


def where_to_state(joints: Iterable[str], *quantities: str) -> str:
    """Return where to give some joints their limits, in words that follow "state them"."""
    names = list(joints)
    keys = (key for q in quantities for key in (("lower", "upper") if q == "position" else (q,)))
    entry = ", ".join(f"{key}: ..." for key in keys)
    entries = [f"{name}: {{{entry}}}" for name in names[:_MOST_IN_ADVICE]]
    more = ", ..." if names[_MOST_IN_ADVICE:] else ""
    return f"in the robot file, as `joints: {{{', '.join(entries)}{more}}}`"


def if_wrong(joint: str, quantity: str, on_torque_curve: bool = False) -> str:
    """Return the sentence that follows a broken limit which may be a mere placeholder."""
    if on_torque_curve:
        return f"If that limit is wrong, correct the drive of {joint} under `drives`."
    return f"If that limit is wrong, state the real one {where_to_state([joint], quantity)}."


@dataclass(frozen=True, eq=False)
class JointLimits:
    """The limits of all moving joints, in SI units. An absent limit is infinite.

    `lower`, `upper`, `velocity` and `acceleration` have an entry for each of `joints`, in the order
    of `Robot.joint_names`, and then one for each `derived` coordinate: a closing joint's or a
    cone's.
    `effort` has shape (actuators,), in the order of `Robot.actuator_names`.
    Rates and efforts are bounded equally in both directions.

    A motor's torque curve is in `velocity` by its top speed, and in `effort` by its peak. What it
    allows at a given speed is less: ask `effort_at`, `holding_effort` or `bounds_at`.
    """

    joints: tuple[Joint, ...]
    driven: list[int]
    """The place of each actuator among the joints."""
    lower: Array
    upper: Array
    velocity: Array
    acceleration: Array
    effort: Array
    motors: MotorLimits
    derived: DerivedCoordinates | None = None
    lossy_gears: tuple[str, ...] = ()
    """The actuators with an efficiency below one, whose efforts jump where they reverse."""
    collisions: Collisions | None = None
    """The gaps that the links must keep, or None if they are not checked."""

    @classmethod
    def stated_in(cls, description: Description) -> JointLimits:
        """Return the limits of the tree's joints, as the model and the robot file state them."""
        joints = description.urdf.moving
        names = [joint.name for joint in joints]
        driven = [names.index(name) for name in description.drives]
        motors = MotorLimits.of(description.drives.values())
        velocity = np.array([joint.max_velocity for joint in joints], dtype=float)
        velocity[driven] = np.minimum(velocity[driven], motors.top_speed)
        return cls(
            joints,
            driven,
            lower=np.array([joint.lower for joint in joints], dtype=float),
            upper=np.array([joint.upper for joint in joints], dtype=float),
            velocity=velocity,
            acceleration=np.array([joint.max_acceleration for joint in joints], dtype=float),
            effort=np.minimum([joints[i].max_effort for i in driven], motors.peak_effort),
            motors=motors,
            lossy_gears=tuple(name for name, drive in description.drives.items() if drive.is_lossy),
        )

    def including(self, derived: DerivedCoordinates) -> JointLimits:
        """Return the limits of the tree's joints, followed by those of further coordinates."""
        owners = derived.owners
        return replace(
            self,
            lower=np.r_[self.lower, [owner.lower for owner in owners]],
            upper=np.r_[self.upper, [owner.upper for owner in owners]],
            velocity=np.r_[self.velocity, [owner.max_velocity for owner in owners]],
            acceleration=np.r_[self.acceleration, [owner.max_acceleration for owner in owners]],
            derived=derived,
        )

    def only_for(self, kept: ArrayLike) -> JointLimits:
        """Return these limits for the joints in the mask `kept`, and none for the others."""
        mask = np.broadcast_to(kept, self.lower.shape)
        return replace(
            self,
            lower=np.where(mask, self.lower, -np.inf),
            upper=np.where(mask, self.upper, np.inf),
            velocity=np.where(mask, self.velocity, np.inf),
            acceleration=np.where(mask, self.acceleration, np.inf),
            effort=np.where(mask[self.driven], self.effort, np.inf),
            motors=self.motors.only_for(mask[self.driven]),
        )

    def lifted(self) -> JointLimits:
        """Return limits that allow everything, for a node whose `enforce_limits` is off."""
        return replace(self.only_for(False), collisions=None)

    def bounds(self, quantity: str) -> tuple[Array, Array]:
        """Return the least and the greatest values of one of the `QUANTITIES`."""
        if quantity == "position":
            return self.lower, self.upper
        greatest: Array = getattr(self, quantity)
        return -greatest, greatest

    def bounds_at(self, quantity: str, states: JointStates) -> tuple[Array, Array]:
        """Return the `bounds` that hold in these states. They broadcast against the `values`."""
        if quantity != "effort" or not self.motors.has_curves:
            return self.bounds(quantity)
        greatest = self.effort_at(states.velocity[..., self.driven])
        return -greatest, greatest

    def effort_at(self, velocity: Array) -> Array:
        """Return the most effort at the actuators' velocities. Both are (..., actuators)."""
        return np.minimum(self.effort, self.motors.effort_at(velocity))

    @property
    def holding_effort(self) -> Array:
        """The most effort of each actuator at rest."""
        return self.effort_at(np.zeros(len(self.driven)))

    def is_on_torque_curve(self, owner: str, quantity: str, limit: float) -> bool:
        """Return whether a limit of that size is set by a motor's curve, and not by its joint."""
        for joint, curve in zip(self.actuators, self.motors.curves, strict=True):
            if curve and joint.name == owner:
                own = {"velocity": joint.max_velocity, "effort": joint.max_effort}
                return bool(limit < own.get(quantity, -np.inf))
        return False

    @property
    def has_stops(self) -> Array:
        """For each actuator, whether it has a position limit on either side."""
        return (np.isfinite(self.lower) | np.isfinite(self.upper))[self.driven]

    @property
    def actuators(self) -> tuple[Joint, ...]:
        """The joints that the entries of `effort` belong to."""
        return tuple(self.joints[i] for i in self.driven)

    @property
    def limited_actuators(self) -> tuple[Joint, ...]:
        """The `actuators` with the top speeds and peaks of their motors' curves as their limits.

        These are for a format that can state only constant limits.
        """
        limits = zip(self.actuators, self.velocity[self.driven], self.effort, strict=True)
        return tuple(
            replace(joint, max_velocity=float(velocity), max_effort=float(effort))
            for joint, velocity, effort in limits
        )

    def owners(self, quantity: str) -> tuple[Joint | Closure | Cone, ...]:
        """Return the joint, loop or cone that each entry of `bounds(quantity)` belongs to."""
        if quantity == "effort":
            return self.actuators
        return (*self.joints, *(self.derived.owners if self.derived else ()))

    @property
    def cones(self) -> dict[int, Cone]:
        """The cones that are in force, by their places among the `owners` of "position"."""
        is_bounded = np.isfinite(self.lower) | np.isfinite(self.upper)
        owners = enumerate(self.owners("position"))
        return {i: owner for i, owner in owners if isinstance(owner, Cone) and is_bounded[i]}

    def values(self, quantity: str, states: JointStates) -> Array:
        """Return what `bounds(quantity)` bound, with a last axis that runs over the `owners`."""
        if quantity == "effort":
            return states.effort
        levels = QUANTITIES[: QUANTITIES.index(quantity) + 1]
        return self._with_derived(*(getattr(states, level) for level in levels))

    def positions(self, position: Array) -> Array:
        """Return the `values` of "position" for joint values of shape (..., joints)."""
        return self._with_derived(position)

    def scales(self, of_joints: Array) -> Array:
        """Return the amount of each position that compares with a radian, given the joints' own."""
        return np.r_[of_joints, self.derived.scales] if self.derived else of_joints

    def _with_derived(self, *levels: Array) -> Array:
        if self.derived is None:
            return levels[-1]
        return np.concatenate([levels[-1], self.derived(*levels)], axis=-1)

    def excess(self, quantity: str, values: Array) -> Array:
        """Return how far each value lies beyond its limit, which is negative within the limit.

        The last axis of `values` runs over the `owners` of the quantity.
        """
        least, greatest = self.bounds(quantity)
        return np.maximum(least - values, values - greatest)

    def inner_range(self, units: Array) -> tuple[Array, Array]:
        """Return the position limits, less some room to move: where a home may be put.

        `units` are the amounts of each joint that compare with one radian.
        """
        margin = _HOME_MARGIN * np.minimum(self.upper - self.lower, units)
        return self.lower + margin, self.upper - margin

    def broken(self, quantity: str, values: Array) -> Array:
        """Return for each value whether it breaks its limit."""
        return self.excess(quantity, values) > ROUNDING
