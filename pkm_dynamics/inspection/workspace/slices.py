"""A plane through the usable poses, on a regular grid for a picture."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.errors import PoseError
from pkm_dynamics.inspection.workspace.boundary import Boundary, find_boundary
from pkm_dynamics.inspection.workspace.lattice import Lattice, fitted_flood, flood, has_no_end
from pkm_dynamics.inspection.workspace.rays import rays_within
from pkm_dynamics.inspection.workspace.survey import Survey
from pkm_dynamics.inspection.workspace.walker import Cause, Walker
from pkm_dynamics.progress import stage
from pkm_dynamics.solver.refusal import describe
from pkm_dynamics.spatial.numeric import Array

_SEEDS = 1000
"""So many nodes of the space, the nearest to the plane, try to step onto it."""
_COARSE_NODES = 400
_MOST_MAPPED = 200
"""Along each axis, which is about as fine as a panel shows. More cells share their maps' values."""
_BORDER = 0.04
"""The share of the usable part's width that the grid adds on either side."""
_NO_ROOM = 1e-6
"""In robot sizes or rad. A slice that is narrower is only the rounding of its limits."""
_SHOWN_OF_ENDLESS = 2.0
"""In robot sizes from the centre: how much is shown of a space that has no end."""


@dataclass(frozen=True, eq=False)
class Slice:
    """A grid over one or two task coordinates, with the others as at `centre`.

    Attributes:
        axes: The places of those coordinates in the task.
        grid: The values along each of them.
        usable: For each cell, whether it is usable. It is indexed like `np.meshgrid(*grid)`.
        maps: The survey's maps and "condition", indexed alike, with NaN in the other cells.
        causes: What the `boundary` means by its causes.
        tilt: The tilt in rad that each usable cell allows.
    """

    axes: list[int]
    centre: Array
    grid: list[Array]
    usable: Array
    maps: dict[str, Array]
    boundary: Boundary
    causes: list[Cause]
    tilt: float


@stage("finding the slice")
def explore_slice(survey: Survey, centre: Array, axes: list[int], resolution: int) -> Slice:
    """Return a slice with `resolution` cells along each axis, which just cover its usable part.

    It is entered from home and from the nearest poses of the space, so it may have several parts.
    The survey's tilt applies only if the slice's axes are positions, and some pose allows it.
    """
    tilt = survey.tilt if survey.flood and set(axes) <= set(survey.axes) else 0.0
    walker = _slice_walker(survey, survey.walker if tilt else survey.level_walker, centre, axes)
    nodes = survey.flood if tilt and survey.flood else survey.reached
    seeds = _seeds(walker, nodes.poses, centre, axes)
    seeds = np.vstack([seeds, rays_within(walker, seeds[:1], axes)])
    coarse = fitted_flood(walker, seeds, axes, _COARSE_NODES)
    seeds = np.vstack([seeds, coarse.poses])

    ends = np.vstack([walker.coordinates(seeds)[:, axes], find_boundary(walker, coarse).points])
    widths = np.ptp(ends, axis=0)
    if (widths < _NO_ROOM * walker.units[axes]).any():
        raise PoseError(
            "The limits leave no room in the slice, so there is nothing to draw. If home is at its "
            "limits, move 'home', or correct the limits under 'joints'.",
            "unreachable",
        )
    border = _BORDER * widths
    lower = ends.min(axis=0) - border
    upper = ends.max(axis=0) + border
    grid = list(np.linspace(lower, upper, resolution).T)
    origin = centre.copy()
    origin[axes] = lower
    lattice = Lattice(origin, axes, np.diag((upper - lower) / (resolution - 1)))
    cells = resolution ** len(axes)
    found = flood(walker, seeds, lattice, cells, most=4 * cells)

    indices = lattice.indices(found.keys)
    is_shown = ((indices >= 0) & (indices < resolution)).all(axis=1)
    indices = indices[is_shown]
    usable = np.zeros((resolution,) * len(axes), dtype=bool)
    usable[tuple(indices.T[::-1])] = True
    maps = _maps(survey, found.poses, np.flatnonzero(is_shown), indices, usable)
    return Slice(
        axes, centre, grid, usable, maps, find_boundary(walker, found), walker.causes, tilt
    )


def _maps(
    survey: Survey, poses: Array, nodes: Array, indices: Array, usable: Array
) -> dict[str, Array]:
    """Return the maps as grids. `nodes` are the rows of `poses` that lie in the cells `indices`."""
    resolution = len(usable)
    blocks = indices // -(-resolution // _MOST_MAPPED) @ resolution ** np.arange(usable.ndim)
    _, first, block_of_cell = np.unique(blocks, return_index=True, return_inverse=True)
    mapped = poses[nodes[first]]
    inputs, outputs = survey.walker.compiled.conditioning(survey.walker.joints(mapped))
    values = {"condition": np.maximum(inputs.max(axis=1), outputs), **survey.performance(mapped)}
    maps = {name: np.full(usable.shape, np.nan) for name in values}
    for name, own in values.items():
        maps[name][tuple(indices.T[::-1])] = own[block_of_cell]
    return maps


def _slice_walker(survey: Survey, walker: Walker, centre: Array, axes: list[int]) -> Walker:
    """Return the walker with a window on the slice's axes alone."""
    lower = np.full(len(centre), -np.inf)
    upper = np.full(len(centre), np.inf)
    lower[axes] = walker.lower[axes]
    upper[axes] = walker.upper[axes]
    if has_no_end(walker, survey.reached):
        shown = [axis for axis in axes if axis in survey.axes]
        lower[shown] = (centre - _SHOWN_OF_ENDLESS * walker.units)[shown]
        upper[shown] = (centre + _SHOWN_OF_ENDLESS * walker.units)[shown]
    return walker.within(lower, upper)


def _seeds(walker: Walker, nodes: Array, centre: Array, axes: list[int]) -> Array:
    """Return usable poses in the plane, or say what keeps the robot from its centre."""
    others = [axis for axis in range(len(centre)) if axis not in axes]
    offsets = (walker.coordinates(nodes) - centre) / walker.units
    distances = np.round(np.linalg.norm(offsets[:, others], axis=1), 9)
    order = np.random.default_rng(0).permutation(len(nodes))
    nearest = order[np.argsort(distances[order], kind="stable")[:_SEEDS]]
    starts = np.vstack([walker.home, nodes[nearest]])
    goals = walker.coordinates(starts).copy()
    goals[:, others] = centre[others]
    goals[0] = centre
    # The way to the plane may lie outside the slice's window.
    unbounded = walker.within(np.full(len(centre), -np.inf), np.full(len(centre), np.inf))
    arrivals = unbounded.step(starts, goals)
    is_inside = ((goals >= walker.lower) & (goals <= walker.upper)).all(axis=1)
    seeds = arrivals[walker.is_usable(arrivals) & is_inside]
    if len(seeds):
        return seeds
    pose = describe(walker.mechanism, walker.goals_of(centre[None])[0])
    cause = walker.causes[walker.cause(arrivals)[0]].text
    raise PoseError(
        f"No pose of the slice through {pose} is usable. The way there from home ends at {cause}.",
        "unreachable",
    )
