"""What a motion that is made up as it goes must keep within.

It keeps a margin to every limit. A robot that already stands within a margin may do whatever
makes that no worse, so it can always back away.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import State
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array

_POSITION_MARGIN = 0.005  # rad, or robot sizes
_HOLDING, _MOVING, _UTMOST = 0.9, 0.97, 0.995  # shares of a limit
_ACTUATOR_SPEED = 4.0  # rad/s or robot sizes a second, where the model states none
_CONDITION, _TIMES_HOME = 30.0, 3.0
"""A condition number this large, and this many times that at home, is too near a singularity."""
_LEAST_MARGIN = 0.1
"""The share of the solver's margin at home to keep. That also shows singularities of loops."""
_ROUNDING = 1e-9


class LimitUse(NamedTuple):
    """The largest share of what is allowed that a motion takes, and who takes it."""

    speed: float
    force: float  # of the acceleration and effort limits
    cause: str


class Envelope:
    """The limits of one robot. Its methods take the solver's rows."""

    def __init__(self, compiled: CompiledRobot, enforce_limits: bool) -> None:
        self._compiled, mechanism = compiled, compiled.mechanism
        joints, driven = mechanism.description.urdf.moving, mechanism.driven
        names = [joint.name for joint in joints]
        bound = np.array([enforce_limits and name in mechanism.joint_index for name in names])

        def limit(field: str, none: float = np.inf) -> Array:
            return np.where(bound, [getattr(joint, field) for joint in joints], none)

        units = mechanism.open_tree.units
        self._lower, self._upper = limit("lower", -np.inf), limit("upper")
        self._margin = np.minimum(_POSITION_MARGIN * units, (self._upper - self._lower) / 10 + 1e-9)
        speeds, self._efforts = limit("max_velocity"), limit("max_effort")[driven]
        unstated = np.isinf(speeds[driven])
        speeds[driven] = np.where(unstated, _ACTUATOR_SPEED * units[driven], speeds[driven])
        self._rates = np.maximum(np.r_[speeds, limit("max_acceleration"), self._efforts], 1e-12)
        self._conditions = np.maximum(_CONDITION, _TIMES_HOME * self._condition(mechanism.home))
        self._least_margin = _LEAST_MARGIN * stand_at(SolverState(compiled), None).margin
        drives = mechanism.description.drives
        self._rate_names = [
            *(f"the velocity limit of {name}" for name in names),
            *(f"the acceleration limit of {name}" for name in names),
            *(f"the effort limit of {name}" for name in drives),
        ]
        self._room_names = [
            *(f"the position limit of {name}" for name in names * 2),
            *(f"the effort limit of {name}" for name in drives),
            *(f"an input singularity of {limb.name}" for limb in mechanism.limbs),
            "an output singularity",
            "a singularity within a limb",
        ]

    def room(self, resting: Array, margins: Array) -> Array:
        """Return for poses at rest how far each limit is, in margins: 1 at the margin, 0 at it."""
        state = State(resting, self._compiled.layout.row)
        effort = (1 - np.abs(state.effort) / np.maximum(self._efforts, 1e-12)) / (1 - _HOLDING)
        singular = 2 * self._conditions / self._condition(state.position) - 1
        inner = 2 * margins[:, None] / self._least_margin - 1
        return np.hstack([self._travel(state.position), effort, singular, inner])

    def first_blocked(self, room: Array, present: Array) -> tuple[int, str]:
        """Return how many rows of `room` may be rested in, and what blocks the next."""
        blocked = room < np.minimum(present, 1.0) - _ROUNDING
        if not blocked.any():
            return len(room), ""
        count, limit = np.argwhere(blocked)[0]
        return int(count), self._room_names[limit]

    def passes(self, rows: Array, present: Array) -> bool:
        """Return whether a motion keeps half the margin to each position limit."""
        travel = self._travel(State(rows, self._compiled.layout.row).position)
        return bool((travel >= np.minimum(present[: travel.shape[1]], 0.5) - _ROUNDING).all())

    def strain(self, rows: Array) -> LimitUse:
        """Return the strain of a motion. It may go on as hard as its first row, the present."""
        state = State(rows, self._compiled.layout.row)
        shares = np.abs(np.hstack([state.velocity, state.acceleration, state.effort])) / self._rates
        present = shares[0]
        allowed = np.maximum(np.clip((1 + present) / 2, _MOVING, _UTMOST), present + _ROUNDING)
        speed, force = np.split(used := shares.max(axis=0) / allowed, [len(self._lower)])
        return LimitUse(speed.max(), force.max(), self._rate_names[int(np.argmax(used))])

    def _travel(self, position: Array) -> Array:
        gaps = (position - self._lower, self._upper - position)
        return np.hstack([gap / self._margin for gap in gaps])

    def _condition(self, position: Array) -> Array:
        inputs, output = self._compiled.conditioning(position)
        return np.concatenate([inputs, output[..., None]], axis=-1)
