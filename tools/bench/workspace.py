"""The workspace: the cost of a pose in its flood, and of the whole call."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.inspection.workspace.survey import Survey
from pkm_dynamics.solver.compiled_robot import load_compiled
from tools.bench.library import Row, compare, in_units, rnea_job

_ROUNDS = 5


def robot_rows(name: str) -> Iterator[Row]:
    """Yield the rows of one shipped robot."""
    compiled = load_compiled(name)
    robot = pkm.Robot(compiled)
    no_steps = np.full(len(robot.actuator_names), np.nan)

    def explore() -> int:
        """Find the usable nodes from nothing, and return the poses that were tried on the way."""
        survey = Survey(compiled, 0.0, no_steps, None)
        assert survey.flood
        return survey.walker.poses_solved

    job = (explore, explore())
    yield in_units("exploring the workspace, a pose that is tried", robot, job, 2, _ROUNDS)
    _, microseconds = compare((robot.workspace, 1), rnea_job(robot), _ROUNDS)
    yield f"{name}: all of `workspace`", f"{microseconds / 1e6:.2f} s", ""


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    for name in ("irsbot2", "delta", "stewart"):
        yield from robot_rows(name)
