"""`pkm identify`: from a log of the actuators to a robot with the machine's masses and friction."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from pkm_dynamics.cli import load_options
from pkm_dynamics.solver.compiled_robot import load_compiled

SUMMARY = "Fit masses, rotors and friction to a log of the actuators' positions and efforts."


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("log", type=Path, metavar="LOG", help="t, JOINT.position and JOINT.effort; or a ROS bag")
    add("-o", "--output", type=Path, required=True, metavar="FOLDER", help="for the fitted robot")
    add("--topic", help="the bag's JointState topic, if it has several")
    add("--payload-only", action="store_true", help="find just the load on the platform")
    add("--loaded", type=Path, metavar="LOG", help="a log with --payload, for the torque constants")
    load_options.declare_payload(parser)


def run(arguments: Namespace) -> None:
    """Write the fitted robot, and print the report."""
    from pkm_dynamics.fitting.identification.identify import identify  # SciPy is slow to import
    from pkm_dynamics.fitting.saving import check_fit_folder

    compiled = load_compiled(arguments.robot)
    check_fit_folder(arguments.output)
    load = load_options.read_payload(arguments)
    payload = load if len(arguments.payload) > 1 else load.mass  # whose centre is then fitted
    identification = identify(
        compiled,
        arguments.log,
        arguments.topic,
        arguments.payload_only,
        arguments.loaded,
        payload if load.mass else None,
    )
    files = identification.save(arguments.output)
    print(identification, "", *files, sep="\n")
