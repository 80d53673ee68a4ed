"""`--payload` and `--wrench`, for the commands that find or apply efforts."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace

import pkm_dynamics as pkm


def declare(parser: ArgumentParser) -> None:
    """Add both options."""
    declare_payload(parser)
    parser.add_argument(
        "--wrench",
        type=float,
        nargs=6,
        default=[0.0] * 6,
        metavar="N",
        help="force in N and torque in N m on the platform's origin, in root axes",
    )


def declare_payload(parser: ArgumentParser) -> None:
    """Add `--payload` alone."""
    parser.add_argument(
        "--payload",
        type=float,
        nargs="+",
        default=[0.0],
        metavar="N",
        help="mass [centre x y z [inertia xx yy zz]], in SI units and the platform's frame",
    )


def read(arguments: Namespace) -> pkm.Load:
    """Return the load that the options give. What they leave out is zero."""
    return replace(read_payload(arguments), force=arguments.wrench[:3], torque=arguments.wrench[3:])


def read_payload(arguments: Namespace) -> pkm.Load:
    """Return the load that `--payload` gives."""
    if len(arguments.payload) not in (1, 4, 7):
        raise pkm.InputError(
            "--payload takes a mass, then optionally 3 of centre and 3 of inertia."
        )
    mass, *rest = arguments.payload
    centre, inertia = rest[:3] or [0.0] * 3, rest[3:] or [0.0] * 3
    return pkm.Load(mass, centre, inertia)
