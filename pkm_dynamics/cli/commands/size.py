"""`pkm size`: from a cycle to what it asks of the motors, and to a choice among them."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

import pkm_dynamics as pkm
from pkm_dynamics.cli import load_options, motion_files, plots, size_report
from pkm_dynamics.cli.size_plot import Panel, plot_sizing
from pkm_dynamics.cli.sizing import samples_heading
from pkm_dynamics.errors import warn
from pkm_dynamics.files import replacing_all
from pkm_dynamics.sizing.catalogue import NamedMotor, read_motors
from pkm_dynamics.sizing.duty import Cycle
from pkm_dynamics.sizing.figures import DriveFigures
from pkm_dynamics.sizing.gearing import Gearing, moves
from pkm_dynamics.sizing.selection import duties_by_drive, duties_by_load, ranked
from pkm_dynamics.solver.compiled_robot import load_compiled

SUMMARY = "Find what a cycle asks of the motors, and which motors and gear ratios can do it."


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("input", type=Path, metavar="MOVE.csv", help="one whole cycle, with its pauses")
    add("--motors", type=Path, metavar="MOTORS.csv", help="rank the motors of this table")
    add("--smooth", action="store_true", help="take the noise of a recording out of the input")
    add(
        "-o",
        "--plot",
        nargs="?",
        const="",
        metavar="FILE",
        help="draw the cycle over the torque curve (default MOVE_size.png)",
    )
    load_options.declare(parser)


def run(arguments: Namespace) -> None:
    """Print the figures at the motors, and rank any table of motors."""
    pictures = []
    if arguments.plot is not None:
        default = arguments.input.with_name(f"{arguments.input.stem}_size.png")
        pictures.append(plots.checked(Path(arguments.plot or default)))
    with replacing_all(pictures) as scratch:
        motors = read_motors(arguments.motors) if arguments.motors else []
        compiled = load_compiled(arguments.robot)
        trajectory = pkm.Trajectory.from_csv(arguments.input, smooth=arguments.smooth)
        robot = pkm.Robot(compiled)
        motion = robot.solve(trajectory, load=load_options.read(arguments))

        cycle = Cycle(compiled.natural.mechanism, motion)
        figures = DriveFigures.of(cycle.mechanism, motion)
        lines = [samples_heading(motion), *size_report.figures_report(cycle, figures)]
        lines += size_report.gearing_report(cycle)
        more, panels = _choose(cycle, motors) if motors else _as_stated(cycle)
        for picture in scratch:
            plot_sizing(robot.name, panels or _as_stated(cycle)[1], picture)
    motion_files.conclude(robot, motion, "\n".join([*lines, *more]), trajectory)


def _as_stated(cycle: Cycle) -> tuple[list[str], list[Panel]]:
    """Return what is left to state, and the panels of the drives that the robot has."""
    groups = duties_by_drive(cycle)
    panels = [("", Gearing(duty, motor), motor.gear_ratio) for duty, motor in groups]
    return list(size_report.what_to_state(cycle)), panels


def _choose(cycle: Cycle, motors: list[NamedMotor]) -> tuple[list[str], list[Panel]]:
    """Return the rankings with the lines to paste, and a panel for the first motor of each."""
    lines: list[str] = []
    firsts = []
    for duty in duties_by_load(cycle):
        ranking = ranked(duty, motors) if moves(duty) else []
        lines += size_report.ranking_report(cycle, duty, ranking)
        firsts += ranking[:1]
    winners = [candidate for candidate in firsts if candidate.use.works]
    if winners:
        lines += size_report.lines_to_paste(cycle, winners)
    if cycle.is_redundant and winners[1:]:
        warn(
            "These redundant drives carry each other's rotors, and each set was judged with the "
            "others as they are stated. Paste the choice, and run this again to check it."
        )
    return lines, [(first.name, first.gearing, first.ratio) for first in firsts]
