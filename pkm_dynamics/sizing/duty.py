"""What a cycle asks of some drives, whichever rotor they get.

A rotor of inertia J behind a gear ratio N adds J N² q̈ to its joint's effort. That part does not go
through the gear, so it leaves the gear's losses as they are. Redundant drives also share it out
among themselves, and those shares do go through their gears.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pkm_dynamics.dynamics.gears import Gears, gear_factor
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.motors import time_weights
from pkm_dynamics.sizing.inertia import effort_sharing, load_inertia, stated_rotors
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array


class Cycle:
    """A solved motion at the actuators. Arrays over time have the shape (samples, actuators)."""

    def __init__(self, mechanism: Mechanism, motion: Motion) -> None:
        self.mechanism = mechanism
        self.weights = time_weights(motion.t)
        self.velocity = motion.velocity[:, mechanism.driven]
        self.acceleration = motion.acceleration[:, mechanism.driven]
        self.effort = motion.effort
        self.rotors = stated_rotors(mechanism)
        """At the joints, shape (actuators,). So is `load_inertia`."""
        self.load_inertia = load_inertia(mechanism, motion)
        self._sharing = effort_sharing(mechanism, motion)
        self._gears = gears = Gears(mechanism)
        if gears and self.is_redundant:
            levels = (self.effort, self.velocity, self.acceleration)
            found = gears.evaluator.map(np.hstack([level[:, gears.places] for level in levels]))
            self._loads, self._losses, self._directions = (output[..., 0] for output in found)

    @property
    def is_redundant(self) -> bool:
        """Whether one drive's rotor changes the efforts of the others."""
        return self._sharing is not None

    def effort_with(self, rotors: Array) -> Array:
        """Return the efforts that `solve` would give with these inertias at the joints."""
        added = (rotors - self.rotors) * self.acceleration
        if self._sharing is None:
            return self.effort + added
        shared = np.einsum("sij,sj->si", self._sharing, added)
        effort = self.effort + shared
        if gears := self._gears:
            loads = self._loads + (shared - added)[:, gears.places]
            factor = gear_factor(gears.efficiency, self._directions * np.sign(loads))
            effort[:, gears.places] += (factor - 1) * loads - self._losses
        return effort


class Duty:
    """The part of a cycle that falls to some `actuators`, which get the same motor and gear.

    Arrays over time have the shape (samples, len(actuators)), and are at the joints.
    """

    def __init__(self, cycle: Cycle, actuators: Sequence[int]) -> None:
        self._cycle = cycle
        self.actuators = list(actuators)
        self.joints = [cycle.mechanism.limits.actuators[i] for i in actuators]
        self.weights = cycle.weights
        self.speed = np.abs(cycle.velocity[:, self.actuators])
        self.peak_speed = float(self.speed.max())
        self.acceleration = cycle.acceleration[:, self.actuators]
        self.load_inertia = float(cycle.load_inertia[self.actuators].max())

    def effort(self, rotor: float | None) -> Array:
        """Return the efforts with a rotor of this inertia at each joint, or with the stated one."""
        rotors = self._cycle.rotors.copy()
        if rotor is not None:
            rotors[self.actuators] = rotor
        return self._cycle.effort_with(rotors)[:, self.actuators]
