"""The safe envelope of a motion that is planned online: the limits, less a margin to each.

A robot that already stands within a margin may do whatever makes that no worse, so it can always
back away.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pkm_dynamics.mechanism.limits import ROUNDING, JointLimits
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.planning.curve_solver import RestingPoses
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array

IN_PASSING = 0.5
"""The fraction of a margin that is kept on the way. The whole margin is kept at rest."""

_POSITION_MARGIN = 0.005
"""The distance to keep from a position limit, in rad or robot sizes."""
_RANGES_A_MARGIN = 10
"""A joint with a short range keeps only a tenth of it, so that the joint can still move."""
_HOLDING_USE = 0.9
"""The fraction of an effort limit that holding the robot may take. The rest is for leaving."""
_MOVING_USE = 0.97
"""The fraction of a limit that a motion may take. The rest is for peaks between the samples."""
_HIGHEST_USE = 0.995
"""The same for a motion that begins close to that limit."""
_DEFAULT_ACTUATOR_SPEED = 4.0
"""In rad/s or robot sizes a second. Near a singularity, a slow platform needs fast actuators."""
_SINGULAR_CONDITION = 30.0
_SINGULAR_TIMES_HOME = 3.0
"""A condition number that is that large, and this many times that at home, is nearly singular."""
_LEAST_SINGULARITY_MARGIN = 0.1
"""The fraction of `SolverState.margin` at home to keep. It shows singularities within limbs too."""
_RATES = ("velocity", "acceleration")
_DYNAMIC = (*_RATES, "effort")
_TINY = 1e-12
"""Keeps a limit of zero from being divided by."""


def with_actuator_speeds(mechanism: Mechanism, limits: JointLimits) -> JointLimits:
    """Return `limits`, with a moderate velocity limit for each actuator that has none."""
    velocity = limits.velocity.copy()
    unlimited = [i for i in limits.driven if np.isinf(velocity[i])]
    velocity[unlimited] = _DEFAULT_ACTUATOR_SPEED * mechanism.open_tree.units[unlimited]
    return replace(limits, velocity=velocity)


class LimitUse(NamedTuple):
    """The largest fractions of what is allowed that a motion takes. Above 1 is too much."""

    velocity: float
    force: float
    """Of the limits on acceleration and effort."""
    cause: str
    """The limit that is used most, in words."""


class Blockage(NamedTuple):
    """How many poses of a sequence are free, and what blocks the next, in words."""

    free_count: int
    cause: str


class Envelope:
    """A robot's joint limits and singularities, each with a margin.

    Distances are counted in margins: 0 at the limit, 1 at its margin, and more further inside.
    """

    def __init__(self, compiled: CompiledRobot, limits: JointLimits) -> None:
        mechanism = compiled.mechanism
        self._compiled = compiled
        self._limits = limits = with_actuator_speeds(mechanism, limits)
        self._position_margin = np.minimum(
            _POSITION_MARGIN * limits.scales(mechanism.open_tree.units),
            (limits.upper - limits.lower) / _RANGES_A_MARGIN + ROUNDING,
        )
        self._holding_effort = np.maximum(limits.holding_effort, _TINY)
        self._rate_limits = np.maximum(np.r_[limits.velocity, limits.acceleration], _TINY)
        self._highest_conditions = np.maximum(
            _SINGULAR_CONDITION, _SINGULAR_TIMES_HOME * self._conditions(mechanism.home)
        )
        at_home = stand_at(SolverState(compiled), None)
        self._least_singularity_margin = _LEAST_SINGULARITY_MARGIN * at_home.margin

        def named(quantity: str) -> list[str]:
            return [f"the {quantity} limit of {joint.name}" for joint in limits.owners(quantity)]

        self._dynamic_names = [name for quantity in _DYNAMIC for name in named(quantity)]
        self._margin_names = [
            *named("position"),  # lower
            *named("position"),  # upper
            *named("effort"),
            *(f"an input singularity of {limb.name}" for limb in mechanism.limbs),
            "an output singularity",
            "a singularity within a limb",
        ]

    def margins(self, poses: RestingPoses) -> Array:
        """Return how far poses at rest are from each limit, in margins: shape (poses, limits)."""
        motion = poses.motion
        spare_effort = 1 - np.abs(motion.effort) / self._holding_effort
        effort = spare_effort / (1 - _HOLDING_USE)
        # The margin to a singularity begins at its threshold, and ends twice as near to it.
        conditioning = 2 * self._highest_conditions / self._conditions(motion.position) - 1
        within_limbs = 2 * poses.singularity_margins[:, None] / self._least_singularity_margin - 1
        return np.hstack([self._position_margins(motion), effort, conditioning, within_limbs])

    def first_blocked(self, margins: Array, present: Array) -> Blockage:
        """Return the first pose that lies within a margin, and deeper than the `present` pose."""
        blocked = margins < np.minimum(present, 1.0) - ROUNDING
        if not blocked.any():
            return Blockage(len(margins), "")
        pose, limit = np.argwhere(blocked)[0]
        return Blockage(int(pose), self._margin_names[limit])

    def clears_position_limits(self, motion: Motion, present: Array) -> bool:
        """Return whether a motion keeps clear of them. `present` are the margins at its start."""
        margins = self._position_margins(motion)
        needed = np.minimum(present[: margins.shape[1]], IN_PASSING)
        return bool((margins >= needed - ROUNDING).all())

    def use(self, motion: Motion) -> LimitUse:
        """Return a motion's use of the limits on velocity, acceleration and effort."""
        rates = np.hstack([self._limits.values(quantity, motion) for quantity in _RATES])
        fractions = np.hstack([np.abs(rates) / self._rate_limits, self._effort_fractions(motion)])
        # The first sample is the present, which must pass. A motion that is already close to a
        # limit may go half of the remaining way, since it cannot turn back at once.
        present = fractions[0]
        allowed = np.clip((1 + present) / 2, _MOVING_USE, _HIGHEST_USE)
        allowed = np.maximum(allowed, present + ROUNDING)
        used = fractions.max(axis=0) / allowed
        velocity = used[: len(self._limits.velocity)]
        force = used[len(velocity) :]
        return LimitUse(velocity.max(), force.max(), self._dynamic_names[int(np.argmax(used))])

    def _effort_fractions(self, motion: Motion) -> Array:
        """Return each sample's use of the effort limits, or more if a dip lies just before it."""
        _, greatest = self._limits.bounds_at("effort", motion)
        fractions = np.abs(motion.effort) / np.maximum(greatest, _TINY)
        for i, curve in enumerate(self._limits.motors.curves):
            if curve:
                velocity = motion.velocity[:, self._limits.driven[i]]
                between = curve.use_between(velocity, motion.effort[:, i])
                fractions[1:, i] = np.maximum(fractions[1:, i], between)
        return fractions

    def _position_margins(self, motion: Motion) -> Array:
        """Return the distances to the lower limits, and then to the upper ones, in margins."""
        position = self._limits.values("position", motion)
        above_lower = (position - self._limits.lower) / self._position_margin
        below_upper = (self._limits.upper - position) / self._position_margin
        return np.hstack([above_lower, below_upper])

    def _conditions(self, position: Array) -> Array:
        """Return the condition numbers of the limbs, and then that of the output."""
        inputs, output = self._compiled.conditioning(position)
        return np.concatenate([inputs, output[..., None]], axis=-1)
