"""What a robot may do. Every command and node asks this object, and adds only its own margin."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.description import Description, Joint
from pkm_dynamics.spatial.numeric import Array

QUANTITIES = ("position", "velocity", "acceleration", "effort")
"""What a limit can bound. Each is also the name of a field of a `State` and a `Motion`."""
ROUNDING = 1e-9
"""An excess up to this, in SI units, is the arithmetic's and breaks no limit."""
_HOME_MARGIN = 0.15
"""The share of a joint's range, or of one radian if that is less, that a home keeps clear."""


@dataclass(frozen=True, eq=False)
class JointLimits:
    """The limits of all moving joints, in SI units. An absent limit is infinite.

    `lower`, `upper`, `velocity` and `acceleration` have shape (joints,), in the order of
    `Robot.joint_names`. `effort` has shape (actuators,), in the order of `Robot.actuator_names`.
    Rates and efforts are bounded equally in both directions.
    """

    joints: tuple[Joint, ...]
    driven: list[int]
    """The place of each actuator among the joints."""
    lower: Array
    upper: Array
    velocity: Array
    acceleration: Array
    effort: Array

    @classmethod
    def stated_in(cls, description: Description) -> JointLimits:
        """Return the limits as the model and the robot file state them."""
        joints = description.urdf.moving
        names = [joint.name for joint in joints]
        driven = [names.index(name) for name in description.drives]
        return cls(
            joints,
            driven,
            lower=np.array([joint.lower for joint in joints], dtype=float),
            upper=np.array([joint.upper for joint in joints], dtype=float),
            velocity=np.array([joint.max_velocity for joint in joints], dtype=float),
            acceleration=np.array([joint.max_acceleration for joint in joints], dtype=float),
            effort=np.array([joints[i].max_effort for i in driven], dtype=float),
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
        )

    def lifted(self) -> JointLimits:
        """Return limits that allow everything, for a node whose `enforce_limits` is off."""
        return self.only_for(False)

    def bounds(self, quantity: str) -> tuple[Array, Array]:
        """Return the least and the greatest values of one of the `QUANTITIES`."""
        if quantity == "position":
            return self.lower, self.upper
        greatest: Array = getattr(self, quantity)
        return -greatest, greatest

    def owners(self, quantity: str) -> tuple[Joint, ...]:
        """Return the joint that each entry of `bounds(quantity)` belongs to."""
        if quantity == "effort":
            return tuple(self.joints[i] for i in self.driven)
        return self.joints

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
