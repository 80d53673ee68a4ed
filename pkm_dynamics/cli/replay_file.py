"""The input of `pkm simulate`: efforts over time, and the state in which they begin."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

import pkm_dynamics as pkm
from pkm_dynamics.errors import listed, warn
from pkm_dynamics.mechanism.mechanism import CLOSED, Mechanism
from pkm_dynamics.simulation.task_chart import task_velocity
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.spatial.numeric import Array, wrap
from pkm_dynamics.tables.accounting import joint_columns
from pkm_dynamics.tables.table import Table, read_table
from pkm_dynamics.trajectory.names import PAYLOAD, QUANTITIES

_QUANTITIES = {
    "position": ("length", "angle"),
    "velocity": ("velocity", "angular velocity"),
    "effort": ("force", "torque"),
}
"""The quantity in a column, for a joint that slides and for one that turns."""
_FITTED_ROWS = 5  # a velocity that the file lacks comes from a polynomial through so many


class Replay(NamedTuple):
    """The arguments of `Robot.simulate`. A start of None is home, and a velocity of None rest."""

    t: Array
    effort: Array
    start: Array | None
    velocity: Array | None


def read_replay(robot: pkm.Robot, compiled: CompiledRobot, path: Path) -> Replay:
    """Read a file. The actuators' first row gives the start, and other joints its assembly mode."""
    mechanism = compiled.mechanism
    ignored = {*joint_columns(robot.joint_names, ()), *QUANTITIES} - {PAYLOAD}
    table = read_table(path, _wanted_columns(mechanism), ignored=ignored, with_steps=True)
    t = table.columns["t"]
    effort = _of_actuators(robot, table, "effort", path)
    if effort is None:
        names = [f"{name}.effort" for name in robot.actuator_names]
        raise pkm.InputError(f"{path}: no column {', '.join(names)}.")
    positions = _of_actuators(robot, table, "position", path)
    velocities = _of_actuators(robot, table, "velocity", path)
    if positions is None and velocities is None:
        return Replay(t, effort, None, None)

    if positions is None:
        positions = mechanism.home[None, mechanism.driven]
    rates = _first_rates(table.elapsed, positions, path) if velocities is None else velocities[0]
    joints = np.array(
        [table.columns.get(f"{name}.position", [np.nan])[0] for name in robot.joint_names]
    )
    try:
        near = joints if _is_closed(mechanism, joints) else None
        posture = robot.forward_kinematics(positions[0], rates, start=near)
    except pkm.PoseError as refusal:
        raise refusal.with_context(f"{path}, line {table.lines[0]}: ") from None
    _warn_of_other_joints(mechanism, joints, posture.position, path)
    configuration = compiled.configuration_of(posture.position)
    velocity = task_velocity(mechanism).vector(configuration, posture.platform_velocity)
    return Replay(t, effort, posture.position, velocity)


def _wanted_columns(mechanism: Mechanism) -> dict[str, str]:
    wanted = {"t": "time"}
    for joint in mechanism.description.urdf.moving:
        is_driven = joint.name in mechanism.description.drives
        for level in _QUANTITIES if is_driven else ["position"]:
            wanted[f"{joint.name}.{level}"] = _QUANTITIES[level][joint.kind != "prismatic"]
    return wanted


def _of_actuators(robot: pkm.Robot, table: Table, level: str, path: Path) -> Array | None:
    """Return a column for each actuator, or None if no actuator has one."""
    names = [f"{name}.{level}" for name in robot.actuator_names]
    missing = [name for name in names if name not in table.columns]
    if missing == names:
        return None
    if missing:
        raise pkm.InputError(f"{path}: no column {', '.join(missing)}.")
    return np.column_stack([table.columns[name] for name in names])


def _first_rates(elapsed: Array, positions: Array, path: Path) -> Array:
    """Return the first velocities, as the positions show them, or zeros if in doubt."""
    t, rows = np.unique(elapsed[: min(_FITTED_ROWS, len(positions))], return_index=True)
    if len(t) < 3:
        return np.zeros(positions.shape[1])
    moves = positions[rows] - positions[0]
    rates = polynomial.polyfit(t / t[1], moves, len(t) - 1)[1] / t[1]
    uncertainty = np.abs(rates - moves[1] / t[1])
    if np.abs(rates).max() <= 2 * uncertainty.max():
        return np.zeros(positions.shape[1])
    warn(
        f"{path}: the actuators are moving at the first row, so their velocities are estimated "
        "from the positions. Add JOINT.velocity columns to state them."
    )
    return np.asarray(rates)


def _is_closed(mechanism: Mechanism, joints: Array) -> bool:
    if np.isnan(joints).any():
        return False
    try:
        mechanism.check_closed(joints, "start")
    except pkm.InputError:
        return False
    return True


def _warn_of_other_joints(mechanism: Mechanism, given: Array, found: Array, path: Path) -> None:
    """Warn of the joints that the file has elsewhere than the actuators put them."""
    tree = mechanism.open_tree
    differs = np.abs(wrap((given - found) / tree.units)) > CLOSED
    if differs.any():
        warn(
            f"{path}: at the first row, the actuators' positions do not agree with "
            f"{listed('joint', np.array(tree.names)[differs])}. The simulation starts from the "
            "actuators, in the assembly mode of home."
        )
