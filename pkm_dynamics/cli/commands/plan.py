"""`pkm plan`: from a path to the fastest motion within the limits."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from pkm_dynamics.arguments import positive
from pkm_dynamics.cli import load_options, motion_files
from pkm_dynamics.cli.plan_report import plan_report, plot_plan
from pkm_dynamics.planning.plan_options import RAMP, PlanOptions
from pkm_dynamics.planning.timing.planned_path import RATE, PlannedPath
from pkm_dynamics.solver.compiled_robot import load_compiled

SUMMARY = "Find the fastest motion along a path, within the limits of the drives."


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("input", type=Path, metavar="PATH.csv", help="the task coordinates, one row a corner")
    add("--curve", action="store_true", help="take a smooth curve through all rows")
    number = partial(add, type=float)
    number(
        "--blend",
        default=0.0,
        metavar="M",
        help="round the corners within this distance (default: stop at each)",
    )
    number(
        "--ramp",
        default=RAMP,
        metavar="S",
        help=f"spread each step in acceleration over this time (default {RAMP})",
    )
    number(
        "--scale",
        default=1.0,
        metavar="F",
        help="use this fraction of the joints' limits (default 1)",
    )
    number("--max-speed", metavar="V", help="of the platform, in m/s")
    number("--max-acceleration", metavar="A", help="of the platform, in m/s^2")
    number("--max-angular-speed", metavar="W", help="of the platform, in rad/s")
    number("--max-angular-acceleration", metavar="DW", help="of the platform, in rad/s^2")
    number("--cycle-time", metavar="S", help="slow the motion to take this long, with its dwells")
    number("--rate", default=RATE, metavar="HZ", help=f"samples a second (default {RATE:g})")
    motion_files.declare(parser)
    load_options.declare(parser)


def run(arguments: Namespace) -> None:
    """Write the motion, and print its time, which limit binds where, and any pause it needs."""
    options = PlanOptions(
        curve=arguments.curve,
        blend=arguments.blend,
        ramp=arguments.ramp,
        scale=arguments.scale,
        max_speed=arguments.max_speed,
        max_acceleration=arguments.max_acceleration,
        max_angular_speed=arguments.max_angular_speed,
        max_angular_acceleration=arguments.max_angular_acceleration,
        cycle_time=arguments.cycle_time,
    )
    rate = positive("rate", arguments.rate)
    load = load_options.read(arguments)
    with motion_files.outputs(arguments) as (table, picture):
        compiled = load_compiled(arguments.robot)
        planned = PlannedPath(compiled, arguments.input, None, load, options)
        planned.trajectory(rate).to_csv(table)
        if picture:
            plot_plan(compiled.mechanism, planned, picture)
    print(plan_report(planned.move, compiled.mechanism.limits, options))
