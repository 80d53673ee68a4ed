"""The limits that a timed path keeps to, and how much of each a motion uses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.mechanism.motors import EffortCurve
from pkm_dynamics.mechanism.platform import ANGULAR_PART, LINEAR_PART
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array

JOINTS = slice(None, -4)
SPEED, ACCELERATION, ANGULAR_SPEED, ANGULAR_ACCELERATION = range(-4, 0)
"""Where each kind lies in `ScaledLimits.limits`."""

_JOINT_QUANTITIES = ("velocity", "acceleration", "effort")


class Limit(NamedTuple):
    """An upper bound on the size of one quantity, of a joint or of the platform."""

    owner: str
    quantity: str
    value: float
    unit: str

    def __str__(self) -> str:
        return f"{self.owner} {self.quantity}"


class CurveLimit(NamedTuple):
    """An effort limit that depends on the speed."""

    column: int
    """Its place in `ScaledLimits.limits`."""
    speed_column: int
    """The place of the same joint's velocity limit, which a curve's top speed always gives."""
    actuator: int
    curve: EffortCurve


class ScaledLimits:
    """The limits that depend on the timing, as one list.

    `limits` begins with the `joint_count` finite limits of the joints, times `options.scale`.
    The four Cartesian limits of `options` follow; they are not scaled, and may be infinite.
    `values` holds the same numbers as an array. For an effort under a torque curve, that is the
    limit at rest, and `curves` gives it at any speed.
    """

    def __init__(self, limits: JointLimits, options: PlanOptions) -> None:
        self.unscaled = limits
        self.options = options
        self.limits: list[Limit] = []
        indices = []
        for joint in limits.owners("position"):
            for quantity in _JOINT_QUANTITIES:
                owners = limits.owners(quantity)
                if joint not in owners:
                    continue
                index = owners.index(joint)
                _, greatest = limits.bounds(quantity)
                if quantity == "effort":
                    greatest = limits.holding_effort
                if np.isfinite(greatest[index]):
                    value = options.scale * greatest[index]
                    self.limits.append(Limit(joint.name, quantity, value, joint.unit(quantity)))
                    indices.append(index)
        self.joint_count = len(self.limits)
        self._indices = np.array(indices, dtype=int)
        self._masks = {
            quantity: np.array([limit.quantity == quantity for limit in self.limits], dtype=bool)
            for quantity in _JOINT_QUANTITIES
        }
        self.is_velocity = self._masks["velocity"]

        for quantity, given, unit in (
            ("speed", options.max_speed, "m/s"),
            ("acceleration", options.max_acceleration, "m/s²"),
            ("angular speed", options.max_angular_speed, "rad/s"),
            ("angular acceleration", options.max_angular_acceleration, "rad/s²"),
        ):
            self.limits.append(Limit("platform", quantity, given or np.inf, unit))
        self.values = np.array([limit.value for limit in self.limits])
        self._full_values = self.values[JOINTS] / options.scale

    def curves(self, speed_margin: float = 0.0) -> list[CurveLimit]:
        """Return the scaled torque curves, with a margin for speeds that are off by that share."""
        limits = self.unscaled
        if not limits.motors.has_curves:
            return []
        columns = {(limit.owner, limit.quantity): i for i, limit in enumerate(self.limits[JOINTS])}
        found = []
        for i, stated in enumerate(limits.motors.curves):
            if stated is None:
                continue
            name = limits.actuators[i].name
            column = columns[name, "effort"]
            full = stated.capped(limits.effort[i])
            if speed_margin:
                full = full.with_speed_margin(speed_margin)
            scaled = self.values[column] + self.options.scale * (full.efforts - full.efforts[0])
            curve = EffortCurve(full.speeds, np.clip(scaled, 0.0, full.efforts))
            found.append(CurveLimit(column, columns[name, "velocity"], i, curve))
        return found

    def joint_values(self, motion: Motion) -> Array:
        """Return what the joints' limits bound, with its sign: shape (samples, joint_count)."""
        values = np.empty((len(motion), self.joint_count))
        for quantity, mask in self._masks.items():
            if mask.any():
                values[:, mask] = self.unscaled.values(quantity, motion)[:, self._indices[mask]]
        return values

    def use(self, motion: Motion, path_speeds: Array | float = np.inf) -> Array:
        """Return the fraction of each limit that a motion takes: shape (samples, limits).

        `path_speeds` are further limits on the platform's speed at each sample, in m/s.
        """
        sizes = np.empty((len(motion), len(self.limits)))
        sizes[:, JOINTS] = np.abs(self.joint_values(motion))
        for limit, vectors in (
            (SPEED, motion.platform_velocity[:, LINEAR_PART]),
            (ACCELERATION, motion.platform_acceleration[:, LINEAR_PART]),
            (ANGULAR_SPEED, motion.platform_velocity[:, ANGULAR_PART]),
            (ANGULAR_ACCELERATION, motion.platform_acceleration[:, ANGULAR_PART]),
        ):
            sizes[:, limit] = np.linalg.norm(vectors, axis=1)
        fractions = sizes / self.values
        fractions[:, SPEED] = np.maximum(fractions[:, SPEED], sizes[:, SPEED] / path_speeds)
        for column, speed_column, _, curve in self.curves():
            fractions[:, column] = curve.use(sizes[:, speed_column], sizes[:, column])
        return fractions

    def use_along(self, motion: Motion, path_speeds: Array, speed_margin: float) -> Array:
        """Return the `use` of samples that follow each other closely, and keep `speed_margin`.

        If the speed passes a dip of a torque curve between two samples, both get the use there.
        """
        fractions = self.use(motion, path_speeds)
        if not self.unscaled.motors.has_curves:
            return fractions
        values = self.joint_values(motion)
        for column, speed_column, _, curve in self.curves(speed_margin):
            velocity = values[:, speed_column]
            effort = values[:, column]
            at_samples = curve.use(velocity, effort)
            between = curve.use_between(velocity, effort)
            beside = np.maximum(np.r_[between, 0.0], np.r_[0.0, between])
            fractions[:, column] = np.maximum(at_samples, beside)
        return fractions

    def allow_static_efforts(self, static: Array) -> None:
        """In a node, allow each drive its largest static effort, plus `scale` times what is left.

        `static` are `joint_values` of a robot that stands or creeps. No limit is ever lowered.
        """
        if not self.options.in_node:
            return
        needed = np.minimum(np.abs(static).max(axis=0), self._full_values)
        raised = needed + self.options.scale * (self._full_values - needed)
        for i in np.flatnonzero(self._masks["effort"] & (raised > self.values[JOINTS])):
            self.values[i] = raised[i]
            self.limits[i] = self.limits[i]._replace(value=raised[i])

    def margin_below(self, static: Array) -> Array:
        """Return how far a motion may take `joint_values` below these static ones."""
        if self.options.in_node:
            return self.options.scale * (self._full_values + static)
        return self.values[JOINTS] + static
