"""Solve many samples in order: a whole trajectory, or samples already in task coordinates.

Samples and results are matrices with a row for each sample. `Layout.sample` and `Layout.row` name
their columns, and `CompiledRobot.motion` turns the results into a `Motion`.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics.embedding.tracking import Status
from pkm_dynamics.errors import PoseError
from pkm_dynamics.mechanism.platform import QUATERNION_PART
from pkm_dynamics.solver.refusal import explain
from pkm_dynamics.solver.runtime.chunks import run_in_order
from pkm_dynamics.solver.sampling import task_samples, unit_hint
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.names import PAYLOAD, POSITION
from pkm_dynamics.trajectory.trajectory import Trajectory

_DISTANT = 0.05
"""In robot sizes or rad. Samples that are further apart say nothing of the way between them."""
_DETOUR_SPREADS = np.linspace(0.2, 1.0, 24)
"""For each random detour, how far it strays from the straight way, as a share of the distance."""


def solve_with_payload(solver: SolverState, trajectory: Trajectory, threads: int) -> Array:
    """Return the results of a trajectory, with any `payload_mass` in place of the load's mass.

    Efforts are affine in that mass, so the lightest and the heaviest give all between them.
    """
    masses = trajectory.columns.get(PAYLOAD)
    if masses is None:
        _, results = solve_trajectory(solver, trajectory, threads)
        return results
    load = solver.load
    start = solver.memory.copy()
    lightest = float(masses.min())
    heaviest = float(masses.max())
    solver.set_load(load.with_mass(lightest))
    samples, results = solve_trajectory(solver, trajectory, threads)
    if heaviest > lightest:
        solver.memory[:] = start
        solver.set_load(load.with_mass(heaviest))
        laden = solve_samples(solver, samples, trajectory.t, threads, trajectory.source)
        effort = solver.compiled.layout.row["effort"]
        shares = (masses - lightest) / (heaviest - lightest)
        results[:, effort] += shares[:, None] * (laden[:, effort] - results[:, effort])
    solver.set_load(load)
    return results


def solve_trajectory(
    solver: SolverState, trajectory: Trajectory, threads: int
) -> tuple[Array, Array]:
    """Return the samples in task coordinates, and their results under the solver's own load."""
    start = solver.memory.copy()

    def solve(samples: Array) -> Array:
        solver.memory[:] = start  # finding the rates of task angles may take several runs
        try:
            return solve_samples(solver, samples, trajectory.t, threads, trajectory.source)
        except PoseError as refusal:
            raise refusal.with_context(advice=unit_hint(solver.compiled, trajectory)) from None

    samples = task_samples(solver.compiled, trajectory, solve)
    return samples, solve(samples)


def solve_samples(
    solver: SolverState,
    samples: Array,
    t: Array,
    threads: int,
    source: str = "",
    detours: bool = True,
) -> Array:
    """Return the samples' results. A refusal names `source` and the sample's time in `t`.

    With `detours`, a distant sample may be reached by another way than the straight one.
    """

    def recover(index: int, status: int) -> None:
        error = explain(solver, status, float(t[index]), source)  # before a detour moves the solver
        if not (detours and _detour(solver, samples[index], status, is_first=index == 0)):
            raise error

    return run_in_order(solver, samples, threads, recover, solver.tolerance)


def _detour(solver: SolverState, sample: Array, status: int, is_first: bool) -> bool:
    """Try to reach a blocked sample through home, or else through seeded random waypoints.

    Only the first sample and distant ones are tried. Between near samples the straight way is the
    motion, and a block on it is a fault. Return whether the sample is now solved.
    """
    if status not in (Status.SINGULAR, Status.NO_CONVERGENCE):
        return False
    compiled = solver.compiled
    platform = compiled.mechanism.platform
    here = compiled.task_at(solver.configuration)
    goal = sample[compiled.layout.sample["position"]].copy()
    units = np.array([compiled.mechanism.length if n in POSITION else 1.0 for n in platform.task])
    if platform.rotates_freely:  # a quaternion has one number more than three angles
        units = np.r_[units, 1.0]
        goal[QUATERNION_PART] *= np.copysign(1.0, goal[QUATERNION_PART] @ here[QUATERNION_PART])
    distance = np.linalg.norm((goal - here) / units)
    if not (is_first or distance > _DISTANT):
        return False

    directions = np.random.default_rng(0).normal(size=(len(_DETOUR_SPREADS), goal.size))
    waypoints = (here + goal) / 2 + directions * _DETOUR_SPREADS[:, None] * distance * units
    start = solver.memory.copy()
    for waypoint in (compiled.home_task, *waypoints):
        solver.aim(waypoint)
        if solver.step() == Status.OK:
            solver.aim(goal)
            solver.sample[:] = sample
            if solver.step() == Status.OK:
                return True
        solver.memory[:] = start
    return False
