"""`pkm simulate`: from efforts to the motion that they cause."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

import pkm_dynamics as pkm
from pkm_dynamics.cli import load_options, motion_files, plots
from pkm_dynamics.cli.replay_file import read_replay
from pkm_dynamics.files import record_input
from pkm_dynamics.solver.compiled_robot import load_compiled

SUMMARY = "Apply efforts to the robot, from where the file starts or else from rest at home."


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "input",
        type=Path,
        metavar="EFFORTS.csv",
        help="t and JOINT.effort; the first JOINT.position and JOINT.velocity give the start",
    )
    motion_files.declare(parser)
    load_options.declare(parser)


def run(arguments: Namespace) -> None:
    """Write the motion that a file of efforts causes."""
    with motion_files.outputs(arguments) as (table, picture):
        record_input(arguments.input)  # so that a clash is refused before the robot is compiled
        compiled = load_compiled(arguments.robot)
        robot = pkm.Robot(compiled)
        replay = read_replay(robot, compiled, arguments.input)
        motion = robot.simulate(
            replay.t,
            replay.effort,
            start=replay.start,
            velocity=replay.velocity,
            load=load_options.read(arguments),
        )
        motion.to_csv(table, platform=True)
        if picture:
            plots.plot_motion(compiled.mechanism, motion, picture)
    last_position = motion.platform_pose[-1, :3]
    end = ", ".join(f"{value:.6g}" for value in last_position.round(9) + 0.0)
    motion_files.conclude(robot, motion, f"{len(motion)} samples. The platform ends at ({end}) m.")
