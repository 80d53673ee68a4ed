"""Solve a whole trajectory."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.embedding.tracking import Status
from pkm_dynamics.errors import PoseError
from pkm_dynamics.mechanism.platform import QUATERNION_PART
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.refusal import explain
from pkm_dynamics.solver.sampling import task_samples, unit_hint
from pkm_dynamics.solver.stretches import run_in_order
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.trajectory import Trajectory

_DETOURS = 24


def solve_trajectory(cursor: Cursor, trajectory: Trajectory, threads: int) -> tuple[Array, Array]:
    """Return the samples in task coordinates, and a row of results for each."""
    standing = cursor.memory.copy()

    def solve(samples: Array) -> Array:
        cursor.memory[:] = standing
        try:
            return solve_samples(cursor, samples, trajectory.t, threads, trajectory.source)
        except PoseError as refusal:
            refusal.args = (f"{refusal}{unit_hint(cursor.core, trajectory)}",)
            raise

    samples = task_samples(cursor.core, trajectory, solve)
    return samples, solve(samples)


def solve_samples(
    cursor: Cursor, samples: Array, t: Array, threads: int, source: str = "", detours: bool = True
) -> Array:
    """Return one row for each sample. A refusal names `source` and the sample's time in `t`."""

    def recover(index: int, status: int) -> None:
        error = explain(cursor, status, float(t[index]), source)
        if not (detours and _detour(cursor, samples[index], status, first=index == 0)):
            raise error

    return run_in_order(cursor, samples, threads, recover, cursor.tolerance)


def _detour(cursor: Cursor, sample: Array, status: int, first: bool) -> bool:
    """Look for a way round whatever blocks the straight one to a distant sample.

    Between near samples the straight way is the motion, and a block on it is a fault.
    """
    core, m = cursor.core, cursor.core.mechanism
    here = core.task_at(cursor.configuration)
    goal = sample[core.layout.sample["position"]].copy()
    units = np.array([m.length if name in "xyz" else 1.0 for name in m.platform.task])
    if m.platform.rotates_freely:
        units = np.r_[units, 1.0]
        goal[QUATERNION_PART] *= np.copysign(1.0, goal[QUATERNION_PART] @ here[QUATERNION_PART])
    distance = np.linalg.norm((goal - here) / units)
    if status not in (Status.SINGULAR, Status.NO_CONVERGENCE) or not (first or distance > 0.05):
        return False
    memory, random = cursor.memory.copy(), np.random.default_rng(0)
    offsets = random.normal(size=(_DETOURS, goal.size)) * np.linspace(0.2, 1.0, _DETOURS)[:, None]
    for waypoint in (core.home_task, *((here + goal) / 2 + offsets * distance * units)):
        cursor.aim(waypoint)
        if not cursor.step():
            cursor.aim(goal)
            cursor.sample[:] = sample
            if not cursor.step():
                return True
        cursor.memory[:] = memory
    return False
