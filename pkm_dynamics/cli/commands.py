"""The subcommands that go from file to file."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.cli import plots
from pkm_dynamics.cli.sizing import sizing_report
from pkm_dynamics.errors import warn
from pkm_dynamics.files import replacing
from pkm_dynamics.solver.loading import load_core
from pkm_dynamics.trajectory.table import read_table


def solve(arguments: Namespace) -> None:
    """Write joint motion and efforts, and print what sizing a drive needs."""
    with _outputs(arguments) as (table, picture):
        trajectory = pkm.Trajectory.from_csv(arguments.input, smooth=arguments.smooth)
        core = load_core(arguments.robot)
        robot = pkm.Robot(core)
        options = {"algorithm": arguments.algorithm, "tolerance": arguments.tolerance}
        motion = robot.solve(trajectory, load=_load(arguments), **options)
        motion.to_csv(table, conditioning=arguments.conditioning)
        report = sizing_report(core.mechanism, motion)
        if picture:
            plots.plot_motion(core.mechanism, motion, picture)
    _conclude(robot, motion, report)


def simulate(arguments: Namespace) -> None:
    """Write the motion that a file of efforts causes."""
    with _outputs(arguments) as (table, picture):
        core = load_core(arguments.robot)
        robot = pkm.Robot(core)
        joints = core.mechanism.description.urdf.joints
        wanted = {
            f"{name}.effort": "force" if joints[name].kind == "prismatic" else "torque"
            for name in robot.actuator_names
        }
        columns = read_table(arguments.input, {"t": "time", **wanted}).columns
        if missing := [name for name in wanted if name not in columns]:
            raise pkm.InputError(f"{arguments.input}: no column {', '.join(missing)}.")
        efforts = np.column_stack([columns[name] for name in wanted])
        motion = robot.simulate(columns["t"], efforts, load=_load(arguments))
        motion.to_csv(table, platform=True)
        if picture:
            plots.plot_motion(core.mechanism, motion, picture)
    end = ", ".join(f"{value:.6g}" for value in motion.platform_pose[-1, :3].round(9) + 0.0)
    _conclude(robot, motion, f"{len(motion)} samples. The platform ends at ({end}) m.")


def demo(arguments: Namespace) -> None:
    """Write the demo motion."""
    pkm.load(arguments.robot).demo().to_csv(arguments.output)


def export(arguments: Namespace) -> None:
    """Write the C files and name them."""
    print(*pkm.load(arguments.robot).export(arguments.output), sep="\n")


def _conclude(robot: pkm.Robot, motion: pkm.Motion, report: str) -> None:
    print(report)
    for violation in robot.violations(motion):
        warn(str(violation))


def _load(arguments: Namespace) -> pkm.Load:
    if len(arguments.payload) not in (1, 4, 7):
        raise pkm.InputError(
            "--payload takes a mass, then optionally 3 of centre and 3 of inertia."
        )
    payload, wrench = [*arguments.payload, *[0.0] * 6], arguments.wrench
    return pkm.Load(payload[0], payload[1:4], payload[4:7], wrench[:3], wrench[3:])


@contextmanager
def _outputs(arguments: Namespace) -> Iterator[tuple[Path, Path | None]]:
    """Yield scratch paths for the table and the plot. Both take their places, or neither."""
    paths = [arguments.output]
    if arguments.plot is not None:
        paths.append(
            plots.checked(
                Path(arguments.plot or f"{arguments.output.parent / arguments.output.stem}.png")
            )
        )
    taken = [Path(arguments.robot).resolve(), arguments.input.resolve()]
    for path in paths:
        if path.resolve() in taken:
            raise pkm.InputError(f"{path}: this would overwrite another file of this run.")
        taken.append(path.resolve())
    with ExitStack() as stack:
        scratch = [stack.enter_context(replacing(path)) for path in paths]
        yield scratch[0], scratch[1] if scratch[1:] else None
