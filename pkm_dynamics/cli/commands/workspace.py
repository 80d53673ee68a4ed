"""`pkm workspace`: draw a slice of the reachable space."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics import bounds
from pkm_dynamics.arguments import finite
from pkm_dynamics.cli import plots
from pkm_dynamics.description import ANGLES
from pkm_dynamics.errors import suggest
from pkm_dynamics.files import replacing
from pkm_dynamics.inspection.workspace import Slice, explore
from pkm_dynamics.reporting import literal, new_figure
from pkm_dynamics.solver.compiled_robot import CompiledRobot, load_compiled
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array

SUMMARY = "Draw a slice of the reachable space."
_Ranges = dict[str, tuple[float, float]]


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("workspace.png"),
        metavar="FILE",
        help="a picture (default workspace.png)",
    )
    add("--axes", nargs=2, metavar=("ACROSS", "UP"), help="two task coordinates")
    add(
        "--at",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="the centre of the slice (default home)",
    )
    add("--resolution", type=int, default=161, help="cells along each axis (default 161)")


def run(arguments: Namespace) -> None:
    """Explore the slice and save its picture."""
    if not 5 <= arguments.resolution <= bounds.WORKSPACE_RESOLUTION:
        raise pkm.InputError(f"--resolution must lie between 5 and {bounds.WORKSPACE_RESOLUTION}.")
    with replacing(plots.checked(arguments.output)) as scratch:
        compiled = load_compiled(arguments.robot)
        robot, mechanism = pkm.Robot(compiled), compiled.mechanism
        centre = {name: mechanism.platform.home[name] for name in robot.task}
        for name, _, value in (entry.partition("=") for entry in arguments.at):
            centre[_coordinate(robot, name)] = float(finite(f"--at {name}", value, ()))
        default = ("x", "z") if {"x", "z"} <= set(robot.task) else robot.task[:2]
        names = [_coordinate(robot, name) for name in arguments.axes or default]
        if len(robot.task) == 1:
            raise pkm.InputError(
                f"{robot.name} has only one task coordinate, {robot.task[0]}, so it has no slice "
                "to draw."
            )
        if len(set(names)) < 2:
            raise pkm.InputError(
                f"A slice needs two different coordinates of {', '.join(robot.task)}."
            )
        found = _sweep(compiled, centre, _extent(compiled, centre, names), arguments.resolution)
        if not found.reached.any():
            raise pkm.InputError("No cell of the grid can be reached. Raise --resolution.")
        _draw(compiled, found, names, centre).savefig(scratch)
    reached = found.reached
    print(f"{arguments.output}: {reached.sum()} of {reached.size} cells can be reached.")


def _sweep(compiled: CompiledRobot, centre: dict[str, float], ranges: _Ranges, count: int) -> Slice:
    grid = {name: np.linspace(low, high, count) for name, (low, high) in ranges.items()}
    return explore(stand_at(SolverState(compiled), None), centre, grid)


def _extent(compiled: CompiledRobot, centre: dict[str, float], names: list[str]) -> _Ranges:
    """Return the ranges that a coarse sweep finds, so that the fine one spends its cells well."""
    reach = {name: np.pi if name in ANGLES else 2 * compiled.mechanism.length for name in names}
    widest = {name: (centre[name] - reach[name], centre[name] + reach[name]) for name in names}
    coarse = _sweep(compiled, centre, widest, 61)
    shown, border = coarse.reached, 1 / 12
    allowed = shown & ~_beyond_limits(compiled, coarse)
    touches_edge = shown[[0, -1]].any() or shown[:, [0, -1]].any()
    if touches_edge and allowed.any():  # only the limits bound it, as with sliding legs
        shown, border = allowed, 1 / 4
    ranges = {}
    for name, cells in zip(names, np.meshgrid(*coarse.axes), strict=True):
        margin = border * reach[name]
        ranges[name] = (cells[shown].min() - margin, cells[shown].max() + margin)
    return ranges


def _coordinate(robot: pkm.Robot, name: str) -> str:
    if name not in robot.task:
        raise pkm.InputError(
            f"'{name}' is no task coordinate of {robot.name}. {suggest(name, robot.task)}"
        )
    return name


def _beyond_limits(compiled: CompiledRobot, found: Slice) -> Array:
    """Return for each cell whether it is reached only with a joint beyond its limits."""
    beyond = np.zeros_like(found.reached)
    limits = compiled.mechanism.limits
    beyond[found.reached] = limits.broken("position", limits.positions(found.position)).any(axis=1)
    return beyond


def _draw(compiled: CompiledRobot, found: Slice, names: list[str], centre: dict[str, float]) -> Any:
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Patch

    inputs, outputs = compiled.conditioning(found.position)
    beyond = _beyond_limits(compiled, found).astype(float)
    worst = np.full(found.reached.shape, np.nan)
    worst[found.reached] = np.maximum(inputs.max(axis=1), outputs)

    figure = new_figure(8, 6)
    axis = figure.subplots()
    across, up = np.meshgrid(*found.axes)
    cells = axis.pcolormesh(
        across, up, worst, norm=LogNorm(1, 100), cmap="viridis", shading="nearest"
    )
    figure.colorbar(cells, extend="max", label="condition number, the worse of input and output")
    edges = (
        ("input singularity or limit of reach", found.input_edge, "black"),
        ("output singularity", found.output_edge, "red"),
    )
    marks = [
        axis.plot(across[edge], up[edge], ".", color=colour, markersize=3, label=label)[0]
        for label, edge, colour in edges
    ]
    start = [centre[name] for name in names]
    marks += axis.plot(*start, "w*", markeredgecolor="black", markersize=12, label="start")
    if beyond.any():
        axis.contourf(across, up, beyond, levels=[0.5, 1.5], colors="none", hatches=["///"])
        marks.append(Patch(facecolor="none", hatch="///", label="beyond a joint's limit"))
    across_label, up_label = (f"{name} [{'rad' if name in ANGLES else 'm'}]" for name in names)
    title = literal(compiled.mechanism.description.name)
    for name, value in centre.items():
        if name not in names:
            title += f", {name} = {round(value, 9) + 0.0:.4g}"
    axis.set(xlabel=across_label, ylabel=up_label, title=title)
    if (names[0] in ANGLES) == (names[1] in ANGLES):
        axis.set_aspect("equal")
    axis.legend(handles=marks, loc="upper center", bbox_to_anchor=(0.5, -0.1), ncol=2)
    return figure
