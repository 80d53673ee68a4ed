"""`pkm solve`: from a platform motion to joint motion and efforts."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

import pkm_dynamics as pkm
from pkm_dynamics.cli import load_options, motion_files, plots
from pkm_dynamics.cli.bearings import bearing_report, reaction_columns
from pkm_dynamics.cli.sizing import sizing_report
from pkm_dynamics.solver.compiled_robot import load_compiled
from pkm_dynamics.solver.results import motion_columns
from pkm_dynamics.solver.solver_state import ALGORITHMS, TOLERANCE
from pkm_dynamics.tables.writing import write_table

SUMMARY = "Find joint motion and efforts for a platform motion."


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("input", type=Path, metavar="MOVE.csv", help="t and the task coordinates")
    add("--smooth", action="store_true", help="take the noise of a recording out of the input")
    add(
        "--algorithm",
        choices=ALGORITHMS,
        default="compound",
        help="the paper's Algorithm 3 (default), or 1 and 2",
    )
    add("--tolerance", type=float, default=TOLERANCE, help="of the joint values (default 1e-10)")
    add("--conditioning", action="store_true", help="also write the condition numbers")
    add("--reactions", action="store_true", help="also write each joint's force and moment")
    motion_files.declare(parser)
    load_options.declare(parser)


def run(arguments: Namespace) -> None:
    """Write joint motion and efforts, and print what sizing a drive needs."""
    with motion_files.outputs(arguments) as (table, picture):
        compiled = load_compiled(arguments.robot)
        trajectory = pkm.Trajectory.from_csv(arguments.input, smooth=arguments.smooth)
        robot = pkm.Robot(compiled)
        options = {"algorithm": arguments.algorithm, "tolerance": arguments.tolerance}
        motion = robot.solve(trajectory, load=load_options.read(arguments), **options)
        columns = motion_columns(motion, conditioning=arguments.conditioning)
        report = sizing_report(compiled.mechanism, motion)
        if arguments.reactions:
            reactions = robot.reactions(motion)
            columns.update(reaction_columns(reactions))
            report += f"\n\n{bearing_report(reactions)}"
        write_table(table, columns)
        if picture:
            plots.plot_motion(compiled.mechanism, motion, picture)
    motion_files.conclude(robot, motion, report, trajectory)
