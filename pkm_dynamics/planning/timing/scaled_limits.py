"""The limits that a plan keeps to, and how much of each a motion uses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.spatial.numeric import Array

_PLATFORM = "platform"


class Limit(NamedTuple):
    """The most of a joint's velocity, acceleration or effort, or of the platform's motion."""

    owner: str
    quantity: str
    value: float
    unit: str

    def __str__(self) -> str:
        return f"{self.owner} {self.quantity}"


class ScaledLimits:
    """The joints' `limits`, scaled, and after them the platform's speed and acceleration.

    The platform's may be infinite. `columns` are those of the joints' limits in the solver's rows.
    """

    def __init__(self, compiled: CompiledRobot, options: PlanOptions) -> None:
        mechanism, self._parts = compiled.mechanism, compiled.layout.row
        drives = list(mechanism.description.drives)
        self.limits: list[Limit] = []
        columns = []
        for i, joint in enumerate(mechanism.description.urdf.moving):
            stated = [("velocity", joint.max_velocity, i)]
            stated.append(("acceleration", joint.max_acceleration, i))
            if joint.name in drives:
                stated.append(("effort", joint.max_effort, drives.index(joint.name)))
            for quantity, value, index in stated:
                if mechanism.own_variable[i] and np.isfinite(value):
                    unit = joint.unit(quantity)
                    self.limits.append(Limit(joint.name, quantity, options.scale * value, unit))
                    columns.append(self._parts[quantity].start + index)
        self.columns = np.array(columns, dtype=int)
        self.is_velocity = np.array([j.quantity == "velocity" for j in self.limits], dtype=bool)
        self.limits += [
            Limit(_PLATFORM, "speed", options.max_speed or np.inf, "m/s"),
            Limit(_PLATFORM, "acceleration", options.max_acceleration or np.inf, "m/s²"),
        ]
        self.values = np.array([limit.value for limit in self.limits])
        self._source, self._options = mechanism.description.source, options
        self._is_effort = np.array([j.quantity == "effort" for j in self.limits[JOINTS]], bool)
        self._full = self.values[JOINTS] / options.scale

    def provide_for(self, steady: Array) -> None:
        """In a node, raise the effort limits to rows of steady efforts and a share of the rest."""
        if not self._options.in_node:
            return
        needed = np.minimum(np.abs(steady).max(axis=0), self._full)
        raised = needed + self._options.scale * (self._full - needed)
        for i in np.flatnonzero(self._is_effort & (raised > self.values[JOINTS])):
            self.values[i] = raised[i]
            self.limits[i] = self.limits[i]._replace(value=raised[i])

    def spare(self, steady: Array) -> Array:
        """Return how far below each of these steady values a motion may go."""
        if self._options.in_node:
            return self._options.scale * (self._full + steady)
        return self.values[JOINTS] + steady

    def linear(self, rows: Array, level: str) -> Array:
        """Return the "velocity" or "acceleration" of the platform's origin."""
        return rows[:, self._parts[f"platform_{level}"]][:, :3]

    def use(self, rows: Array, speeds: Array) -> Array:
        """Return the share of each limit that rows take, where the path allows these `speeds`."""
        speed = np.linalg.norm(self.linear(rows, "velocity"), axis=1)
        acceleration = np.linalg.norm(self.linear(rows, "acceleration"), axis=1)
        shares = np.column_stack([np.abs(rows[:, self.columns]), speed, acceleration]) / self.values
        shares[:, SPEED] = np.maximum(shares[:, SPEED], speed / speeds)
        return shares

    def nothing_binds(self, place: str) -> InputError:
        """Return the refusal of a move that could be as fast as one likes."""
        caps = ", or cap the platform (--max-speed and --max-acceleration)"
        return InputError(
            f"{place}there are no limits to plan against: nothing in {self._source} bounds this "
            "move. Give the actuators limits on velocity and effort in the model"
            f"{'' if self._options.in_node else caps}."
        )


JOINTS, SPEED, ACCELERATION = slice(None, -2), -2, -1
"""Where each kind lies among the limits."""
