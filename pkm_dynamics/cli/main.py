"""Choose the command, and end it the same way whatever happens."""

from __future__ import annotations

import argparse
import io
import signal
import sys
import warnings
from collections.abc import Sequence

import pkm_dynamics as pkm
from pkm_dynamics.cli.commands import (
    calibrate,
    check,
    demo,
    excite,
    export,
    identify,
    init,
    new,
    plan,
    simulate,
    size,
    solve,
    view,
    workspace,
)
from pkm_dynamics.files import sparing_inputs
from pkm_dynamics.progress import say

_COMMANDS = (
    new,
    init,
    solve,
    plan,
    size,
    simulate,
    check,
    view,
    demo,
    export,
    workspace,
    calibrate,
    excite,
    identify,
)
_ROBOT = ("ROBOT", "a robot file, or the name of a shipped robot")


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands. The manual's tables of flags are made from it too."""
    parser = argparse.ArgumentParser(
        prog="pkm", description="Kinematics and dynamics of parallel robots."
    )
    parser.add_argument("--version", action="version", version=f"pkm_dynamics {pkm.__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in _COMMANDS:
        _, _, name = command.__name__.rpartition(".")
        sub = subparsers.add_parser(name, help=command.SUMMARY, description=command.SUMMARY)
        subject, meaning = getattr(command, "SUBJECT", _ROBOT)
        sub.add_argument("robot", metavar=subject, help=meaning)
        command.declare(sub)
        sub.set_defaults(run=command.run)
    return parser


def _show_warning(message: object, *_: object, **__: object) -> None:
    say(f"warning: {message}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return the exit status."""
    arguments = make_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Being terminated must remove scratch files, as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with sparing_inputs(), warnings.catch_warnings():
            warnings.simplefilter("always", pkm.PkmWarning)
            warnings.showwarning = _show_warning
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
