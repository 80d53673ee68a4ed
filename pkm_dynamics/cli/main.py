"""Arguments, and the way every subcommand ends."""

from __future__ import annotations

import argparse
import io
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import pkm_dynamics as pkm
from pkm_dynamics.cli import check, commands, workspace


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pkm", description="Kinematics and dynamics of parallel robots."
    )
    parser.add_argument("--version", action="version", version=f"pkm_dynamics {pkm.__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: object, summary: str) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(name, help=summary, description=summary)
        sub.add_argument(
            "robot", metavar="ROBOT", help="a robot file, or the name of a shipped robot"
        )
        sub.set_defaults(run=run)
        return sub

    solve = command("solve", commands.solve, "Find joint motion and efforts for a platform motion.")
    solve.add_argument("input", type=Path, metavar="MOVE.csv", help="t and the task coordinates")
    solve.add_argument(
        "--smooth", action="store_true", help="take the noise of rounding out of the input"
    )
    solve.add_argument(
        "--algorithm",
        choices=("compound", "nested"),
        default="compound",
        help="the paper's Algorithm 3 (default), or 1 and 2",
    )
    solve.add_argument(
        "--tolerance", type=float, default=1e-10, help="of the joint values (default 1e-10)"
    )
    solve.add_argument(
        "--conditioning", action="store_true", help="also write the condition numbers"
    )
    simulate = command(
        "simulate", commands.simulate, "Apply efforts to the robot, from rest at home."
    )
    simulate.add_argument("input", type=Path, metavar="EFFORTS.csv", help="t and JOINT.effort")
    for sub in (solve, simulate):
        sub.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.csv")
        sub.add_argument(
            "--plot", nargs="?", const="", metavar="FILE", help="also draw it (default OUT.png)"
        )
        sub.add_argument(
            "--payload",
            type=float,
            nargs="+",
            default=[0.0],
            metavar="N",
            help="mass [centre x y z [inertia xx yy zz]], in the platform's frame",
        )
        sub.add_argument(
            "--wrench",
            type=float,
            nargs=6,
            default=[0.0] * 6,
            metavar="N",
            help="force and torque on the platform's origin, in root axes",
        )
    command("check", check.run, "Explain a model, and warn of what is doubtful in it.")
    demo = command("demo", commands.demo, "Write the robot's demo motion as a trajectory file.")
    demo.add_argument("-o", "--output", type=Path, required=True, metavar="MOVE.csv")
    export = command(
        "export", commands.export, "Write the solver as C99, for real-time controllers."
    )
    export.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")
    space = command("workspace", workspace.run, "Draw a slice of the reachable space.")
    space.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("workspace.png"),
        metavar="FILE",
        help="a picture (default workspace.png)",
    )
    space.add_argument("--axes", nargs=2, metavar=("ACROSS", "UP"), help="two task coordinates")
    space.add_argument(
        "--at",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="the centre of the slice (default home)",
    )
    space.add_argument(
        "--resolution", type=int, default=161, help="cells along each axis (default 161)"
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return the exit status."""
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Being terminated must remove scratch files, as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", pkm.PkmWarning)
            warnings.showwarning = lambda message, *_, **__: print(
                f"warning: {message}", file=sys.stderr
            )
            arguments.run(arguments)
    except pkm.PkmError as refusal:
        print(f"pkm: {refusal}", file=sys.stderr)
        return 1
    except MemoryError:
        print("pkm: out of memory. Split the input into shorter files.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("pkm: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        return 141
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
