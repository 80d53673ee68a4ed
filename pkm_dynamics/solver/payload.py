"""Solve a trajectory whose payload changes on the way."""

from __future__ import annotations

from pkm_dynamics.solver.batch import solve_samples, solve_trajectory
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.names import PAYLOAD
from pkm_dynamics.trajectory.trajectory import Trajectory


def solve_with_payload(cursor: Cursor, trajectory: Trajectory, threads: int) -> Array:
    """Return a row of results for each sample, with any `payload_mass` in place of the load's.

    Efforts are affine in that mass, so the lightest and the heaviest give all between them.
    """
    if (masses := trajectory.columns.get(PAYLOAD)) is None:
        return solve_trajectory(cursor, trajectory, threads)[1]
    load, standing = cursor.load, cursor.memory.copy()
    lightest, heaviest = float(masses.min()), float(masses.max())
    cursor.set_load(load.with_mass(lightest))
    samples, rows = solve_trajectory(cursor, trajectory, threads)
    if heaviest > lightest:
        cursor.memory[:] = standing
        cursor.set_load(load.with_mass(heaviest))
        effort = cursor.core.layout.row["effort"]
        laden = solve_samples(cursor, samples, trajectory.t, threads, trajectory.source)[:, effort]
        shares = (masses - lightest) / (heaviest - lightest)
        rows[:, effort] += shares[:, None] * (laden - rows[:, effort])
    cursor.set_load(load)
    return rows
