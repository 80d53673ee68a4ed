"""The motion that shows a robot off."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pkm_dynamics.description import ANGLES, Demo
from pkm_dynamics.errors import ModelError, PoseError
from pkm_dynamics.inspection.limits import violations
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.batch import solve_trajectory
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.pick_and_place import pick_and_place
from pkm_dynamics.trajectory.trajectory import Trajectory

_SCALES = 0.5 ** np.arange(7)
_PERIODS = (1.0, 2.0, 4.0, 8.0, 16.0)
_SAMPLES = 100
_HASTE = 1.02
"""A trial runs this much faster, to cover the peaks between its samples."""
_WORSENING = 3.0
"""A condition number that grows by more than this factor is nearing a singularity."""


def demo_motion(mechanism: Mechanism, demo: Demo, rate: float) -> Trajectory:
    """Return a demo's samples."""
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


def choose_demo(compiled: CompiledRobot) -> Demo:
    """Return the robot file's `demo`, or else a small motion that fits the reach and the limits."""
    if written := compiled.mechanism.description.demo:
        return written
    try:
        return _Fitting(compiled).best()
    except PoseError:  # home is singular, which solving the demo will explain
        return _shape(compiled.mechanism, *_usual(compiled.mechanism))


def _usual(mechanism: Mechanism) -> tuple[Array, Array]:
    """Return a stroke and a lift that between them move every task coordinate."""
    task = mechanism.platform.task
    sizes = np.array([0.05 if name in ANGLES else 0.03 * mechanism.length for name in task])
    lifted = np.arange(len(task)) % 2
    return sizes * (1 - lifted), sizes * lifted


def _shape(mechanism: Mechanism, stroke: Array, lift: Array) -> Demo:
    task = mechanism.platform.task
    return Demo(dict(zip(task, stroke, strict=True)), dict(zip(task, lift, strict=True)))


class _Fitting:
    """Tries motions from the largest down. A limit that home itself breaks does not count."""

    def __init__(self, compiled: CompiledRobot) -> None:
        self.compiled, self.mechanism = compiled, compiled.mechanism
        self.unavoidable: set[tuple[str, str]] = set()
        self.unavoidable = self._broken(self._solve(Demo({}, {}), samples=1))

    def best(self) -> Demo:
        """Return the first motion within all limits, or else the first that breaks fewest."""
        fewest, best = (True, np.inf), _shape(self.mechanism, *_usual(self.mechanism))
        for demo in self._shapes():
            try:
                demo, broken = self._paced(demo)
            except PoseError:
                continue
            if not broken:
                return demo
            faults = (any(quantity == "position" for _, quantity in broken), len(broken))
            if faults < fewest:
                fewest, best = faults, demo
        return best

    def _shapes(self) -> Iterator[Demo]:
        stroke, lift = _usual(self.mechanism)
        yield _shape(self.mechanism, stroke, lift)
        ways = [(stroke, lift), (-stroke, -lift)]
        if lift.any():
            ways += [(stroke, -lift), (-stroke, lift)]
        if (inward := self._inward(stroke + lift)).any():
            ways += [(inward + share * stroke, share * lift) for share in (0.25, 0.05, 0.0)]
        for scale in _SCALES:
            yield from (_shape(self.mechanism, scale * a, scale * b) for a, b in ways)

    def _inward(self, sizes: Array) -> Array:
        """Return a stroke that takes the joints that stand near a limit away from it."""
        m, step = self.mechanism, 1e-3
        units = m.open_tree.units
        lower, upper = np.array([(j.lower, j.upper) for j in m.description.urdf.moving]).T
        room = np.minimum(m.home - lower, upper - m.home) / units
        tight = m.own_variable & (room > -1e-6) & (room < 0.02)
        if not tight.any():
            return 0 * sizes
        nudges = (_shape(m, nudge, 0 * sizes) for nudge in np.diag(step * sizes))
        moves = np.array([self._solve(nudge, samples=2).position[1] - m.home for nudge in nudges])
        away = np.where(m.home - lower < upper - m.home, 1.0, -1.0)
        way = np.linalg.lstsq((moves / units).T[tight], away[tight], rcond=1e-3)[0]
        return 2 * sizes * way / max(np.abs(way).max(), 1e-12)

    def _paced(self, demo: Demo) -> tuple[Demo, set[tuple[str, str]]]:
        """Return the demo as slow as its limits ask for, and those that it still breaks."""
        motion = self._solve(demo)
        self._check_clearance(motion)
        broken = self._broken(motion)
        if not broken or any(quantity == "position" for _, quantity in broken):
            return demo, broken
        lasting = self._broken(self._solve(replace(demo, period=_PERIODS[-1])))
        paces = (replace(demo, period=period) for period in _PERIODS)
        return next(slow for slow in paces if self._broken(self._solve(slow)) <= lasting), lasting

    def _check_clearance(self, motion: Motion) -> None:
        m = self.mechanism
        travel = (np.abs(motion.position - m.home) / m.open_tree.units)[:, m.own_variable]
        numbers = np.column_stack(
            self.compiled.conditioning(motion.position[: _SAMPLES // 2 + 1 : 5])
        )
        if travel.max() > 1.0 or (numbers > _WORSENING * numbers[0]).any():
            raise PoseError("the motion comes near a singularity.")

    def _solve(self, demo: Demo, samples: int = _SAMPLES) -> Motion:
        hasty = replace(demo, period=demo.period / _HASTE)
        trajectory = demo_motion(self.mechanism, hasty, samples / hasty.period)
        solver = stand_at(SolverState(self.compiled), None)
        _, rows = solve_trajectory(solver, trajectory, 1)
        return self.compiled.motion(trajectory.t, rows, solver.load)

    def _broken(self, motion: Motion) -> set[tuple[str, str]]:
        found = violations(self.mechanism.limits, motion)
        return {(violation.joint, violation.quantity) for violation in found} - self.unavoidable
