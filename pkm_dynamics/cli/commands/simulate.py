"""`pkm simulate`: from efforts to the motion that they cause."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.cli import load_options, motion_files, plots
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.compiled_robot import load_compiled
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.table import read_table

SUMMARY = "Apply efforts to the robot, from rest at home."


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("input", type=Path, metavar="EFFORTS.csv", help="t and JOINT.effort")
    motion_files.declare(parser)
    load_options.declare(parser)


def run(arguments: Namespace) -> None:
    """Write the motion that a file of efforts causes."""
    with motion_files.outputs(arguments) as (table, picture):
        compiled = load_compiled(arguments.robot)
        t, efforts = _read_efforts(compiled.mechanism, arguments.input)
        robot = pkm.Robot(compiled)
        motion = robot.simulate(t, efforts, load=load_options.read(arguments))
        motion.to_csv(table, platform=True)
        if picture:
            plots.plot_motion(compiled.mechanism, motion, picture)
    last_position = motion.platform_pose[-1, :3]
    end = ", ".join(f"{value:.6g}" for value in last_position.round(9) + 0.0)
    motion_files.conclude(robot, motion, f"{len(motion)} samples. The platform ends at ({end}) m.")


def _read_efforts(mechanism: Mechanism, path: Path) -> tuple[Array, Array]:
    """Return the times, and a column for each actuator."""
    joints = mechanism.description.urdf.joints
    wanted = {
        f"{name}.effort": "force" if joints[name].kind == "prismatic" else "torque"
        for name in mechanism.description.drives
    }
    columns = read_table(path, {"t": "time", **wanted}).columns
    if missing := [name for name in wanted if name not in columns]:
        raise pkm.InputError(f"{path}: no column {', '.join(missing)}.")
    return columns["t"], np.column_stack([columns[name] for name in wanted])
