"""The demo: a pick-and-place cycle that shows a robot off."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pkm_dynamics.description import ANGLES, Demo
from pkm_dynamics.errors import ModelError, PoseError, warn
from pkm_dynamics.inspection.limits import CLEARANCE, REACH, Violation
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.planning.sweep.sweep import Sweep
from pkm_dynamics.progress import stage
from pkm_dynamics.solver.batch import solve_trajectory
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.pick_and_place import pick_and_place
from pkm_dynamics.trajectory.trajectory import Trajectory

_USUAL_TURN = 0.05
_USUAL_SHIFT = 0.03
"""In rad and robot sizes: large enough to be seen, and small enough for most workspaces."""
_SCALES = 0.5 ** np.arange(7)
_PERIODS = (1.0, 2.0, 4.0, 8.0, 16.0)
"""The sizes, and the seconds a cycle, that are tried in turn."""
_SUGGESTED_SCALES = (1.0, 0.7, 0.5, 0.25)
"""The shares of a model's own suggestion that are tried before those."""
_SAMPLES = 100
_SPEEDUP = 1.02
"""A trial has that many samples, and runs this much faster to cover the peaks between them."""
_WAY_OUT = slice(None, _SAMPLES // 2 + 1, 5)
"""The samples at which the conditioning is checked. The way back passes the same poses."""
_WORSENING = 3.0
"""A condition number that grows by more than this factor is nearing a singularity."""
_LARGEST_TRAVEL = 1.0
"""In rad or robot sizes. A joint that goes further in so small a motion is nearly singular."""
_NEAR_A_LIMIT = 0.02
_PAST_A_LIMIT = 1e-6
"""In rad or robot sizes. A joint between these two distances is at its limit, and can leave it."""
_SIDEWAYS = (0.25, 0.05, 0.0)
"""How much of the usual motion is tried on top of a stroke that leads away from the limits."""
_NUDGE = 1e-3
"""The fraction of the usual motion with which the joints' response is measured."""
_RCOND = 1e-3
"""A direction that moves the joints at their limits less than this, relatively, is not used."""


def demo_motion(mechanism: Mechanism, demo: Demo, rate: float) -> Trajectory:
    """Return a demo's samples at `rate` in Hz."""
    platform = mechanism.platform
    if foreign := [name for name in (*demo.stroke, *demo.lift) if name not in platform.task]:
        raise ModelError(
            f"{mechanism.description.source}: the demo moves {foreign[0]}, which is not in the "
            f"task [{', '.join(platform.task)}]."
        )
    duration = demo.period * demo.cycles
    t = np.linspace(0.0, duration, max(round(duration * rate), 1) + 1)
    home = {name: platform.home[name] for name in platform.task}
    return pick_and_place(t, home, demo.stroke, demo.lift, demo.period)


@stage("choosing a demo motion")
def choose_demo(compiled: CompiledRobot, limits: JointLimits) -> Demo:
    """Return the robot file's `demo`, or else a small motion that fits the reach and `limits`.

    No demo collides or leaves a cone, not even the robot file's.
    """
    mechanism = compiled.mechanism
    written = mechanism.description.demo
    if written and not (limits.collisions or limits.cones):
        return written
    try:
        search = _DemoSearch(compiled, limits)
        return search.kept_clear(written) if written else search.best()
    except PoseError:  # home is singular or the demo out of reach, which solving it will explain
        return written or _demo_of(mechanism, *_usual_stroke_and_lift(mechanism))


def _usual_stroke_and_lift(mechanism: Mechanism) -> tuple[Array, Array]:
    """Return two task vectors that between them move every task coordinate."""
    task = mechanism.platform.task
    shift = _USUAL_SHIFT * mechanism.length
    sizes = np.array([_USUAL_TURN if name in ANGLES else shift for name in task])
    in_lift = np.arange(len(task)) % 2
    return sizes * (1 - in_lift), sizes * in_lift


def _demo_of(mechanism: Mechanism, stroke: Array, lift: Array) -> Demo:
    task = mechanism.platform.task
    return Demo(dict(zip(task, stroke, strict=True)), dict(zip(task, lift, strict=True)))


def _scaled(demo: Demo, scale: float) -> Demo:
    stroke = {name: scale * value for name, value in demo.stroke.items()}
    lift = {name: scale * value for name, value in demo.lift.items()}
    return replace(demo, stroke=stroke, lift=lift)


class _BrokenLimit(NamedTuple):
    joint: str
    quantity: str


def _breaks_position(broken: set[_BrokenLimit]) -> bool:
    return any(limit.quantity in ("position", CLEARANCE, REACH) for limit in broken)


class _DemoSearch:
    """A search for a demo, from the largest motion down.

    A limit that the robot breaks at rest at home does not count, since no motion could keep it.
    """

    def __init__(self, compiled: CompiledRobot, limits: JointLimits) -> None:
        self._compiled = compiled
        self._mechanism = compiled.mechanism
        self._limits = limits
        self._sweep = Sweep(compiled, limits)
        self._needed_gaps = self._sweep.gaps.leaving(self._mechanism.home)
        self._broken_at_home = self._all_broken(self._solve(Demo({}, {}), samples=1))

    def kept_clear(self, written: Demo) -> Demo:
        """Return the robot file's demo if it keeps clear, and else a smaller one or another."""
        faults = self._collisions_and_cones(written)
        if not faults:
            return written
        warn(
            f"{self._mechanism.description.source}: the 'demo' is replaced by one that keeps "
            f"clear, because {faults[0]}"
        )
        smaller = (_scaled(written, scale) for scale in _SUGGESTED_SCALES[1:])
        clear = (demo for demo in smaller if not self._collisions_and_cones(demo))
        return next(clear, None) or self.best()

    def best(self) -> Demo:
        """Return the first motion within all limits, or else the first that breaks fewest.

        A motion that keeps the position limits is better than any that does not. One that collides
        or leaves a cone is never returned.
        """
        best = _demo_of(self._mechanism, *_usual_stroke_and_lift(self._mechanism))
        fewest = (True, np.inf)
        for candidate in self._candidates():
            try:
                demo, broken = self._slowed(candidate)
            except PoseError:
                continue
            if not broken:
                return demo
            faults = (_breaks_position(broken), len(broken))
            if faults < fewest and not self._collisions_and_cones(demo):
                fewest = faults
                best = demo
        if blocked := self._collisions_and_cones(best):
            raise ModelError(
                f"{self._mechanism.description.source}: no demo keeps clear. In the usual one, "
                f"{blocked[0]} Give 'home' more room."
            )
        return best

    def _candidates(self) -> Iterator[Demo]:
        """Yield the model's suggestion, the usual motion, and then others, each ever smaller."""
        if suggested := self._mechanism.description.suggested_demo:
            task = self._mechanism.platform.task
            in_task = replace(
                suggested,
                stroke={name: suggested.stroke.get(name, 0.0) for name in task},
                lift={name: suggested.lift.get(name, 0.0) for name in task},
            )
            for scale in _SUGGESTED_SCALES:
                yield _scaled(in_task, scale)
        stroke, lift = _usual_stroke_and_lift(self._mechanism)
        yield _demo_of(self._mechanism, stroke, lift)
        directions = [(stroke, lift), (-stroke, -lift)]
        if lift.any():
            directions += [(stroke, -lift), (-stroke, lift)]
        inward = self._stroke_away_from_limits(stroke + lift)
        if inward.any():
            directions += [(inward + part * stroke, part * lift) for part in _SIDEWAYS]
        for scale in _SCALES:
            for stroke, lift in directions:
                yield _demo_of(self._mechanism, scale * stroke, scale * lift)

    def _stroke_away_from_limits(self, sizes: Array) -> Array:
        """Return a stroke, of up to twice `sizes`, that frees the joints that are at a limit."""
        mechanism = self._mechanism
        units = self._limits.scales(mechanism.open_tree.units)
        home = self._limits.positions(mechanism.home)
        above_lower = home - self._limits.lower
        below_upper = self._limits.upper - home
        distance = np.minimum(above_lower, below_upper) / units
        at_limit = (distance > -_PAST_A_LIMIT) & (distance < _NEAR_A_LIMIT)
        none = np.zeros_like(sizes)
        if not at_limit.any():
            return none

        # Find the joints' Jacobian by finite differences, and solve it by least squares.
        nudges = [_demo_of(mechanism, stroke, none) for stroke in np.diag(_NUDGE * sizes)]
        nudged = np.array([self._solve(nudge, samples=2).position[1] for nudge in nudges])
        jacobian = ((self._limits.positions(nudged) - home) / units).T
        away = np.where(above_lower < below_upper, 1.0, -1.0)
        direction = np.linalg.lstsq(jacobian[at_limit], away[at_limit], rcond=_RCOND)[0]
        if not direction.any():
            return none
        return 2 * sizes * direction / np.abs(direction).max()

    def _slowed(self, demo: Demo) -> tuple[Demo, set[_BrokenLimit]]:
        """Return the demo as slow as the limits ask for, and the limits that it still breaks."""
        motion = self._solve(demo)
        self._check_far_from_singularity(motion)
        broken = self._broken(motion)
        if not broken or _breaks_position(broken):
            return demo, broken
        slower = [replace(demo, period=period) for period in _PERIODS]
        lasting = self._broken(self._solve(slower[-1]))
        quickest = next(slow for slow in slower if self._broken(self._solve(slow)) <= lasting)
        return quickest, lasting

    def _check_far_from_singularity(self, motion: Motion) -> None:
        mechanism = self._mechanism
        travel = np.abs(motion.position - mechanism.home) / mechanism.open_tree.units
        too_far = travel[:, mechanism.own_variable].max() > _LARGEST_TRAVEL
        conditions = np.column_stack(self._compiled.conditioning(motion.position[_WAY_OUT]))
        if too_far or (conditions > _WORSENING * conditions[0]).any():
            raise PoseError("the motion comes near a singularity.")

    def _collisions_and_cones(self, demo: Demo) -> list[Violation]:
        if not self._sweep:
            return []
        one_cycle = self._solve(replace(demo, cycles=1), speedup=1.0)
        return self._sweep.violations(one_cycle, self._needed_gaps)

    def _solve(self, demo: Demo, samples: int = _SAMPLES, speedup: float = _SPEEDUP) -> Motion:
        faster = replace(demo, period=demo.period / speedup)
        trajectory = demo_motion(self._mechanism, faster, samples / faster.period)
        solver = stand_at(SolverState(self._compiled), None)
        _, results = solve_trajectory(solver, trajectory, threads=1)
        return self._compiled.motion(trajectory.t, results, solver.load)

    def _broken(self, motion: Motion) -> set[_BrokenLimit]:
        return self._all_broken(motion) - self._broken_at_home

    def _all_broken(self, motion: Motion) -> set[_BrokenLimit]:
        found = self._sweep.all_violations(motion, self._needed_gaps)
        return {_BrokenLimit(violation.joint, violation.quantity) for violation in found}
