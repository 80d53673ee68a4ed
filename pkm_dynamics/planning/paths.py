"""Join a path of poses to the present motion."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError
from pkm_dynamics.planning.checks import Plan, Situation, plan_curve, plan_stop
from pkm_dynamics.planning.corners import Corners
from pkm_dynamics.planning.move import plan_move
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.poses import unmet
from pkm_dynamics.planning.task_vectors import normalised
from pkm_dynamics.solver.batch import solve_samples
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array

_LARGEST_SCALE = 0.99
"""A timed path may pass a limit by a thousandth, which the check before playing would refuse."""


def plan_path(
    core: Core, poses: Array, options: PlanOptions, start: float, situation: Situation
) -> Plan:
    """Return the plan that brakes from `start` on, if need be, and then runs through `poses`."""
    stop = plan_stop(core, situation.stop_time, situation, start)
    _, braking = stop.timeline.segments[-1]
    joints, at_rest = stop.preview.position[-1], start + braking.duration
    present, _, _ = normalised(core, stop.timeline.state_at(at_rest + 1.0))
    corners = Corners(np.vstack([present, Corners.of_poses(core, poses).points]), first_row=0)
    options = replace(options, scale=min(options.scale, _LARGEST_SCALE))
    move = plan_move(core, corners, joints, situation.load, options)
    if move.duration > bounds.MESSAGE_SECONDS:
        raise InputError(
            f"it would take {move.duration:.6g} s; the limit is {bounds.MESSAGE_SECONDS:g} s."
        )
    _check_rest_of_poses(core, corners, poses, joints)
    stopping = replace(situation, timeline=stop.timeline)
    return plan_curve(core, move.curve(), at_rest, stopping, situation.enforce_limits)


def _check_rest_of_poses(core: Core, corners: Corners, poses: Array, joints: Array) -> None:
    """Refuse a pose that asks, outside the task, for what the robot does not do."""
    samples = np.zeros((len(poses), core.layout.sample.size))
    samples[:, core.layout.sample["position"]] = corners.points[1:]
    with corners.naming_rows():
        numbers = np.arange(1.0, len(poses) + 1)
        rows = solve_samples(stand_at(Cursor(core), joints), samples, numbers, 1)
    for row, reached in enumerate(rows[:, core.layout.row["platform_pose"]]):
        if parts := unmet(core.mechanism, poses[row], reached):
            raise InputError(
                f"{corners.place(row + 1)}the robot cannot set its {parts}. "
                f"Its task is {', '.join(core.mechanism.platform.task)}; leave the rest at zero."
            )
