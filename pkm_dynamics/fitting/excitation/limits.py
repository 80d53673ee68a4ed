"""What an excitation may ask of a machine whose masses are not yet known."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, listed
from pkm_dynamics.fitting.excitation.reach import Reach
from pkm_dynamics.fitting.identification.bodies import has_masses
from pkm_dynamics.mechanism.limits import where_to_state
from pkm_dynamics.planning.curve_solver import CurveSolver, resting
from pkm_dynamics.planning.online.envelope import Envelope
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.sweep.sweep import Sweep
from pkm_dynamics.planning.timing.scaled_limits import ScaledLimits
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array

HEAVIER = 1.7
"""The limits must also hold if all links have this many times their nominal mass."""
# At a scale of one:
_PLATFORM_SPEED = 2.0  # m/s
_PLATFORM_ACCELERATION = 9.81  # m/s²
_CONDITION_GROWTH = 3.0  # a condition number may grow by this many times its value at home

_NEAR = 0.1
"""In robot sizes. A wider gap at home counts as this wide, so that far links may move freely."""
_EXHAUSTED = 0.95
"""If standing at home takes this share of an effort limit, too little is left to move with."""


class ExcitationLimits:
    """The limits of an excitation: the fraction `scale` of the way from rest at home to each.

    `reach` bounds the positions. `dynamic` has the limits on rates and efforts, and the mask
    `enforced` those of them that are no placeholders. `warnings` name what cannot be kept.

    A motion's utilisation is the largest share that it takes of what these limits allow.
    """

    def __init__(self, compiled: CompiledRobot, load: Load, scale: float) -> None:
        self.compiled = compiled
        self.scale = scale
        limits = compiled.mechanism.limits
        options = PlanOptions(max_speed=_PLATFORM_SPEED, max_acceleration=_PLATFORM_ACCELERATION)
        self.dynamic = ScaledLimits(limits, options)

        start = stand_at(SolverState(compiled), None)
        heavy_load = replace(load, mass_scale=HEAVIER * load.mass_scale)
        self._nominal = CurveSolver.for_lookahead(compiled)
        self._nominal.start_from(start, load)
        self._heavy = CurveSolver.for_lookahead(compiled)
        self._heavy.start_from(start, heavy_load)
        self.reach = Reach(compiled, self._nominal, scale)

        self._sweep = Sweep(compiled, limits)
        gaps = self._sweep.gaps
        self._least_gaps = gaps.leaving(compiled.mechanism.home)
        widest = gaps.margins.copy()  # `reach` keeps the cones at their share
        widest[: gaps.pair_count] += _NEAR * compiled.mechanism.length
        self._room = gaps.up_to(compiled.mechanism.home, widest) - self._least_gaps

        # The envelope is asked only about singularities, so it gets no limits.
        self._envelope = Envelope(compiled, limits.lifted())
        home = compiled.home_task[None]
        at_home = self._nominal.solve_reachable_poses(home)
        self._home_margins = self._envelope.margins(at_home)[0]
        self._home_conditions = self.condition_numbers(at_home.motion)[0]

        # The share of each dynamic limit that standing at home takes:
        self._static_use = self.peak_use(at_home.motion)
        self._heavy_static_use = self.peak_use(self._heavy.solve_reachable_poses(home).motion)
        unloaded_use = self.peak_use(compiled.motion(np.zeros(1), start.row[None], Load()))

        self.enforced = ~self._placeholders(unloaded_use)
        self._enforced_if_heavy = self.enforced & (self._heavy_static_use < _EXHAUSTED)
        self._check_load()
        self.warnings = [*self.reach.warnings, *self._effort_warnings()]

    def solve_within(self, t: Array, states: Array, utilisation: float = 1.0) -> Motion | None:
        """Return the motion along a curve's states, or None if it exceeds this utilisation."""
        motion = self._nominal.solve_reachable(t, states)
        if len(motion) < len(t) or self.reach.utilisation(motion) > utilisation:
            return None
        if self._dynamic_utilisation(motion, self._static_use, self.enforced) > utilisation:
            return None
        heavy = self.solve_heavy(t, states)
        if len(heavy) < len(t):
            return None
        enforced = self._enforced_if_heavy
        if self._dynamic_utilisation(heavy, self._heavy_static_use, enforced) > utilisation:
            return None
        if not self._avoids_singularities(states[:, 0], utilisation):
            return None
        return motion if self._keeps_clear(motion, utilisation) else None

    def joints_at_rest(self, pose: Array) -> Array | None:
        """Return all joints' positions at a pose, or None if the robot may not stand there."""
        motion = self.solve_within(np.zeros(1), resting(pose[None]))
        return None if motion is None else motion.position[0]

    def solve_heavy(self, t: Array, states: Array) -> Motion:
        """Return the motion of the `HEAVIER` machine, as far as it can follow the states."""
        return self._heavy.solve_reachable(t, states)

    def peak_use(self, motion: Motion) -> Array:
        """Return the largest share of each of the `dynamic` limits, unscaled, that is taken."""
        return np.asarray(self.dynamic.use(motion).max(axis=0))

    @staticmethod
    def condition_numbers(motion: Motion) -> Array:
        """Return each sample's kinematic condition numbers: the limbs', then the platform's."""
        return np.column_stack(motion.conditioning)

    def _dynamic_utilisation(self, motion: Motion, static_use: Array, enforced: Array) -> float:
        """A motion may take `scale` of what standing at home leaves of each limit."""
        added = (self.peak_use(motion) - static_use)[enforced]
        allowed = self.scale * (1 - static_use[enforced])
        return float(np.max(added / allowed))

    def _keeps_clear(self, motion: Motion, utilisation: float) -> bool:
        """A gap may close by `scale` of the way from home to its margin, also between samples."""
        needed = self._least_gaps + (1 - utilisation * self.scale) * self._room
        return not self._sweep.violations(motion, needed)

    def _avoids_singularities(self, poses: Array, utilisation: float) -> bool:
        at_rest = self._nominal.solve_reachable_poses(poses)
        if len(at_rest.motion) < len(poses):
            return False
        growth = 1 + utilisation * self.scale * _CONDITION_GROWTH
        if np.any(self.condition_numbers(at_rest.motion) > self._home_conditions * growth):
            return False
        margins = self._envelope.margins(at_rest)
        blockage = self._envelope.first_blocked(margins, self._home_margins / utilisation)
        return blockage.free_count == len(poses)

    def _placeholders(self, unloaded_use: Array) -> Array:
        """Return a mask of the limits that the bare robot breaks at home, and any equal limits."""
        stated = [(limit.quantity, limit.value) for limit in self.dynamic.limits]
        broken = {stated[i] for i in np.flatnonzero(unloaded_use >= 1)}
        return np.array([limit in broken for limit in stated])

    def _check_load(self) -> None:
        overloaded = self.enforced & (self._static_use >= 1)
        if overloaded.any():
            need = self._static_use[overloaded].max()
            raise InputError(
                f"This load is too much: at home it needs {need:.0%} of the effort limit of "
                f"{self._owners(overloaded)}."
            )

    def _effort_warnings(self) -> list[str]:
        warnings = []
        if not has_masses(self.compiled.mechanism):
            warnings.append(
                "The model has no masses, so the efforts that this motion needs are not known. "
                "Play it slowly at first."
            )
        if not self.enforced.all():
            warnings.append(
                f"The effort limit of {self._owners(~self.enforced)} is taken for a placeholder "
                "and not kept, since the robot breaks such a limit at rest at home. State the real "
                f"ones {where_to_state(self._names(~self.enforced), 'effort')}. Until then, "
                "ik_node plays this only with enforce_limits off."
            )
        nominal_only = self.enforced & ~self._enforced_if_heavy
        if nominal_only.any():
            warnings.append(
                f"The effort limit of {self._owners(nominal_only)} leaves no room for a machine "
                f"{HEAVIER - 1:.0%} heavier, even at home. It is kept for the nominal masses only."
            )
        return warnings

    def _owners(self, chosen: Array) -> str:
        return listed("actuator", self._names(chosen))

    def _names(self, chosen: Array) -> list[str]:
        return [self.dynamic.limits[i].owner for i in np.flatnonzero(chosen)]
