"""Compare a motion with the limits in the URDF."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.results import Motion


@dataclass(frozen=True)
class Violation:
    """A limit that a motion breaks. `value` and `time` are those of the largest excess."""

    joint: str
    quantity: str  # position, velocity, acceleration or effort
    first_time: float
    time: float
    value: float
    limit: float
    unit: str

    @property
    def excess(self) -> float:
        """How far `value` lies beyond `limit`."""
        return abs(self.value - self.limit)

    def __str__(self) -> str:
        return (
            f"{self.joint} exceeds its {self.quantity} limit of {self.limit:.6g} {self.unit} by "
            f"{self.excess:.4g} {self.unit} at t = {self.time:.13g} s "
            f"(first at {self.first_time:.13g} s)."
        )


def violations(mechanism: Mechanism, motion: Motion) -> list[Violation]:
    """Return one entry for each joint and quantity at fault, the earliest first."""
    found = []
    for i, joint in enumerate(mechanism.description.urdf.moving):
        if joint.name not in mechanism.joint_index:  # held, so no motion can put it right
            continue
        ranges = {
            "position": (motion.position[:, i], joint.lower, joint.upper),
            "velocity": (motion.velocity[:, i], -joint.max_velocity, joint.max_velocity),
            "acceleration": (
                motion.acceleration[:, i],
                -joint.max_acceleration,
                joint.max_acceleration,
            ),
        }
        if joint.name in motion.actuator_names:
            effort = motion.effort[:, motion.actuator_names.index(joint.name)]
            ranges["effort"] = (effort, -joint.max_effort, joint.max_effort)
        for quantity, (values, lower, upper) in ranges.items():
            excess = np.maximum(lower - values, values - upper)
            if excess[worst := int(np.argmax(excess))] > 1e-9:
                times = motion.t[[int(np.argmax(excess > 1e-9)), worst]].tolist()
                value, limit = float(values[worst]), lower if values[worst] < lower else upper
                found.append(
                    Violation(
                        joint.name, quantity, times[0], times[1], value, limit, joint.unit(quantity)
                    )
                )
    return sorted(found, key=lambda violation: violation.first_time)
