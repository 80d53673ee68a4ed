"""`pkm calibrate`: from measured poses to the robot's true geometry."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from pkm_dynamics.solver.compiled_robot import load_compiled

SUMMARY = "Fit joint positions, encoder zeros and gear ratios to measured poses."


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add(
        "input",
        type=Path,
        metavar="POSES.csv",
        help="JOINT.position, and any of x y z, an orientation, distance, or x1 y1 z1 x2 ...",
    )
    add("-o", "--output", type=Path, required=True, metavar="FOLDER", help="for the fitted robot")
    add("--device-frame", action="store_true", help="also find the frame that poses are given in")
    add("--tool", action="store_true", help="also find the measured point on the platform")


def run(arguments: Namespace) -> None:
    """Write the fitted robot, and print the report."""
    from pkm_dynamics.fitting.calibration.calibrate import calibrate  # SciPy is slow to import
    from pkm_dynamics.fitting.saving import check_fit_folder

    mechanism = load_compiled(arguments.robot).mechanism
    check_fit_folder(arguments.output)
    calibration = calibrate(mechanism, arguments.input, arguments.device_frame, arguments.tool)
    files = calibration.save(arguments.output)
    print(calibration, "", *files, sep="\n")
