"""What a motion may ask of a machine whose masses are not yet known."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, listed
from pkm_dynamics.fitting.excitation.reach import Reach
from pkm_dynamics.planning.curve_solver import CurveSolver, resting
from pkm_dynamics.planning.online.envelope import Envelope
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.timing.scaled_limits import ScaledLimits
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array

HEAVIER = 1.7
_SPEED, _ACCELERATION = 2.0, 9.81  # of the platform at a scale of one, in m/s and m/s²
_WORSENING = 3.0
"""At a scale of one, a condition number may grow by this many times its value at home."""
_NO_ROOM = 0.95  # of an effort limit


class ExcitationLimits:
    """Allows `scale` of the way from rest at home to each limit, also if the machine is heavier.

    `doubts` name the limits that cannot be kept so. Each `fill` is a share of what is allowed.
    """

    def __init__(self, compiled: CompiledRobot, load: Load, scale: float) -> None:
        self.compiled, self.scale = compiled, scale
        options = PlanOptions(max_speed=_SPEED, max_acceleration=_ACCELERATION)
        self.allowance = ScaledLimits(compiled.mechanism.limits, options)
        solver = stand_at(SolverState(compiled), None)
        self._drawn = CurveSolver.for_lookahead(compiled)
        self._heavy = CurveSolver.for_lookahead(compiled)
        self._drawn.start_from(solver, load)
        self._heavy.start_from(solver, replace(load, mass_scale=HEAVIER * load.mass_scale))
        self.reach = Reach(compiled, self._drawn, scale)
        self._envelope = Envelope(compiled, compiled.mechanism.limits.lifted())
        home = compiled.home_task[None]
        at_home = self._drawn.solve_reachable_poses(home)
        self._clearance = self._envelope.margins(at_home)[0]
        self._conditions = self.conditions(at_home.motion)[0]
        (self._holding,) = self.use(at_home.motion)
        (self._holding_heavy,) = self.use(self._heavy.solve_reachable_poses(home).motion)
        (unloaded,) = self.use(compiled.motion(np.zeros(1), solver.row[None], solver.load))
        self.kept = self._real_limits(unloaded)
        self.kept_heavy = self.kept & (self._holding_heavy < _NO_ROOM)
        self.doubts = [*self.reach.doubts, *self._effort_doubts()]

    def rows(self, t: Array, states: Array, fill: float) -> Motion | None:
        """Return the solver's rows for the states of a curve, or None if they ask too much."""
        rows = self._drawn.solve_reachable(t, states)
        if len(rows) < len(t) or not self._within(rows, fill):
            return None
        heavy = self.heavy_rows(t, states)
        if len(heavy) < len(t) or self._fill(heavy, self._holding_heavy, self.kept_heavy) > fill:
            return None
        return rows if self._clear(states[:, 0], fill) else None

    def resting(self, pose: Array) -> Array | None:
        """Return the joint values at a pose, or None if the robot may not stand there."""
        rows = self.rows(np.zeros(1), resting(pose[None]), 1.0)
        return None if rows is None else rows[0].position

    def heavy_rows(self, t: Array, states: Array) -> Motion:
        """Return the rows of the heavier machine."""
        return self._heavy.solve_reachable(t, states)

    def use(self, rows: Motion) -> Array:
        """Return the share of each of the allowance's limits that each row takes."""
        return self.allowance.use(rows)

    def conditions(self, rows: Motion) -> Array:
        """Return each row's condition numbers: those of the limbs, then that of the output."""
        return np.column_stack(self.compiled.conditioning(rows.position))

    def _within(self, rows: Motion, fill: float) -> bool:
        return max(self.reach.fill(rows), self._fill(rows, self._holding, self.kept)) <= fill

    def _fill(self, rows: Motion, holding: Array, kept: Array) -> float:
        added = (self.use(rows).max(axis=0) - holding)[kept]
        return float(np.max(added / (self.scale * (1 - holding[kept]))))

    def _clear(self, poses: Array, fill: float) -> bool:
        at_rest = self._drawn.solve_reachable_poses(poses)
        rows = at_rest.motion
        if len(rows) < len(poses):
            return False
        if np.any(self.conditions(rows) > self._conditions * (1 + fill * self.scale * _WORSENING)):
            return False
        room = self._envelope.margins(at_rest)
        return self._envelope.first_blocked(room, self._clearance / fill)[0] == len(rows)

    def _real_limits(self, unloaded: Array) -> Array:
        """A limit that the bare robot breaks at home is a placeholder, as are those equal to it."""
        limits = [(limit.quantity, limit.value) for limit in self.allowance.limits]
        placeholders = {limits[i] for i in np.flatnonzero(unloaded >= 1)}
        real = np.array([limit not in placeholders for limit in limits])
        if (overloaded := real & (self._holding >= 1)).any():
            raise InputError(
                f"This load is too much: at home it needs {self._holding[overloaded].max():.0%} of "
                f"the effort limit of {self._owners(overloaded)}."
            )
        return real

    def _effort_doubts(self) -> list[str]:
        doubts = []
        if not any(body.mass for body in self.compiled.mechanism.masses.values()):
            doubts.append(
                "The model has no masses, so the efforts that this motion needs are not known. "
                "Play it slowly at first."
            )
        if not self.kept.all():
            doubts.append(
                f"The effort limit of {self._owners(~self.kept)} is taken for a placeholder and "
                "not kept, since the robot breaks such a limit at rest at home. State the real "
                "ones: until then, ik_node plays this only with enforce_limits off."
            )
        if (tight := self.kept & ~self.kept_heavy).any():
            doubts.append(
                f"The effort limit of {self._owners(tight)} leaves no room for a machine "
                f"{HEAVIER - 1:.0%} heavier, even at home. It is kept for the drawn masses only."
            )
        return doubts

    def _owners(self, chosen: Array) -> str:
        return listed("actuator", [self.allowance.limits[i].owner for i in np.flatnonzero(chosen)])
