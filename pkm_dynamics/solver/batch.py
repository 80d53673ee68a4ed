"""Solve a whole trajectory.

Solve a trajectory whose payload changes on the way.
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
from pkm_dynamics.trajectory.names import PAYLOAD
from pkm_dynamics.trajectory.trajectory import Trajectory

_DETOURS = 24


def solve_trajectory(
    solver: SolverState, trajectory: Trajectory, threads: int
) -> tuple[Array, Array]:
    """Return the samples in task coordinates, and a row of results for each."""
    standing = solver.memory.copy()

    def solve(samples: Array) -> Array:
        solver.memory[:] = standing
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
    """Return one row for each sample. A refusal names `source` and the sample's time in `t`."""

    def recover(index: int, status: int) -> None:
        error = explain(solver, status, float(t[index]), source)
        if not (detours and _detour(solver, samples[index], status, first=index == 0)):
            raise error

    return run_in_order(solver, samples, threads, recover, solver.tolerance)


def _detour(solver: SolverState, sample: Array, status: int, first: bool) -> bool:
    """Look for a way round whatever blocks the straight one to a distant sample.

    Between near samples the straight way is the motion, and a block on it is a fault.
    """
    compiled, m = solver.compiled, solver.compiled.mechanism
    here = compiled.task_at(solver.configuration)
    goal = sample[compiled.layout.sample["position"]].copy()
    units = np.array([m.length if name in "xyz" else 1.0 for name in m.platform.task])
    if m.platform.rotates_freely:
        units = np.r_[units, 1.0]
        goal[QUATERNION_PART] *= np.copysign(1.0, goal[QUATERNION_PART] @ here[QUATERNION_PART])
    distance = np.linalg.norm((goal - here) / units)
    if status not in (Status.SINGULAR, Status.NO_CONVERGENCE) or not (first or distance > 0.05):
        return False
    memory, random = solver.memory.copy(), np.random.default_rng(0)
    offsets = random.normal(size=(_DETOURS, goal.size)) * np.linspace(0.2, 1.0, _DETOURS)[:, None]
    for waypoint in (compiled.home_task, *((here + goal) / 2 + offsets * distance * units)):
        solver.aim(waypoint)
        if not solver.step():
            solver.aim(goal)
            solver.sample[:] = sample
            if not solver.step():
                return True
        solver.memory[:] = memory
    return False


def solve_with_payload(solver: SolverState, trajectory: Trajectory, threads: int) -> Array:
    """Return a row of results for each sample, with any `payload_mass` in place of the load's.

    Efforts are affine in that mass, so the lightest and the heaviest give all between them.
    """
    if (masses := trajectory.columns.get(PAYLOAD)) is None:
        return solve_trajectory(solver, trajectory, threads)[1]
    load, standing = solver.load, solver.memory.copy()
    lightest, heaviest = float(masses.min()), float(masses.max())
    solver.set_load(load.with_mass(lightest))
    samples, rows = solve_trajectory(solver, trajectory, threads)
    if heaviest > lightest:
        solver.memory[:] = standing
        solver.set_load(load.with_mass(heaviest))
        effort = solver.compiled.layout.row["effort"]
        laden = solve_samples(solver, samples, trajectory.t, threads, trajectory.source)[:, effort]
        shares = (masses - lightest) / (heaviest - lightest)
        rows[:, effort] += shares[:, None] * (laden - rows[:, effort])
    solver.set_load(load)
    return rows
