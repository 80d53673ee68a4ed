"""Explore a robot's usable workspace, and sum it up."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import finite
from pkm_dynamics.description import ANGLES
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, listed, warn
from pkm_dynamics.inspection.workspace.boundary import Boundary, find_boundary, measure
from pkm_dynamics.inspection.workspace.lattice import Flood, fitted_flood, has_no_end
from pkm_dynamics.inspection.workspace.performance import Performance
from pkm_dynamics.inspection.workspace.rays import farthest, rays, rays_within
from pkm_dynamics.inspection.workspace.result import Box, Cylinder, Travel, Workspace
from pkm_dynamics.inspection.workspace.tilting import (
    TiltingWalker,
    largest_tilt,
    task_angles,
    tilt_from_home,
    upright_axis,
)
from pkm_dynamics.inspection.workspace.walker import USABLE, Walker
from pkm_dynamics.mechanism.limits import where_to_state
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.progress import stage
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.spatial.numeric import Array

_NODES = {1: 400, 2: 40_000, 3: 20_000}
"""For each number of dimensions, the nodes in the space. A count of nodes errs by about
0.3 √(nodes at the surface), which is 0.1% of these for a sphere. An area gets more, because its
boundary is short and so each node costs less."""
_COSTLY = 3
"""A lattice has this many times fewer nodes if each one is tilted, or checked for collisions."""
_TOO_THIN = 2.0
"""With more edges that leave the space for each node, a sheet is under 1.5 cells thick."""
_MAPPED_POINTS = 2000


class Survey:
    """One exploration of a robot's workspace. Each part is found when it is first needed.

    `steps` and `load` are those of `Performance`.

    Attributes:
        axes: The places of the coordinates that the space spans, among the task's.
    """

    def __init__(
        self, compiled: CompiledRobot, tilt: float, steps: Array, load: Load | None
    ) -> None:
        mechanism = compiled.mechanism
        self._task = mechanism.platform.task
        angles = task_angles(mechanism)
        self.axes = [i for i in range(len(self._task)) if i not in angles] or angles
        self.tilt = _checked_tilt(mechanism, tilt)
        self._walker = Walker(compiled)
        self.performance = Performance(self._walker, self.axes, steps, load)
        self._home = self._walker.coordinates(self._walker.home)[0]
        self._far = farthest(mechanism)
        if names := self._walker.broken_at_home:
            warn(
                f"Home lies past the position limit of {listed('joint', names)}. Only poses within "
                f"the limits count. Move 'home', or state the real limits "
                f"{where_to_state(names, 'position')}."
            )

    @cached_property
    def travel(self) -> dict[str, Travel]:
        """How far each coordinate of the task alone can change from home."""
        ways = np.diag(self._far)
        hits = rays(self._walker, self._walker.home, np.vstack([-ways, ways]))
        offsets = (self._walker.coordinates(hits.poses) - self._home).reshape(2, *ways.shape)
        causes = hits.causes.reshape(2, -1)
        ends = np.where(causes == USABLE, [[-np.inf], [np.inf]], offsets.diagonal(0, 1, 2))
        travel = {}
        for name, (lower, upper), own in zip(self._task, ends.T.tolist(), causes.T, strict=True):
            travel[name] = Travel(lower, upper, (self._text(own[0]), self._text(own[1])))
        return travel

    @cached_property
    def window(self) -> tuple[Array, Array]:
        """The least and the greatest coordinates that are explored.

        An angle has one turn, placed around its travel, so that no pose is counted twice.
        """
        lower = self._home - self._far
        upper = self._home + self._far
        for i in task_angles(self._walker.mechanism):
            travel = self.travel[self._task[i]]
            if travel.upper - travel.lower < 2 * np.pi:
                middle = (travel.lower + travel.upper) / 2
            else:
                middle = np.clip(0.0, travel.lower + np.pi, travel.upper - np.pi)
            lower[i] = self._home[i] + middle - np.pi
            upper[i] = self._home[i] + middle + np.pi
        if self._walker.mechanism.platform.rotates_freely:
            lower[self._task.index("pitch")] = -np.pi / 2
            upper[self._task.index("pitch")] = np.pi / 2
        return lower, upper

    @cached_property
    def level_walker(self) -> Walker:
        """The walker that keeps all limits, and does not tilt."""
        return self._walker.within(*self.window).strict()

    @cached_property
    def walker(self) -> Walker:
        """The walker for which exactly the poses of the space are usable."""
        return TiltingWalker(self.level_walker, self.tilt) if self.tilt else self.level_walker

    @cached_property
    def reached(self) -> Flood:
        """The flood from home. It does not tilt, and may go as far past a limit as home is."""
        walker = self._walker.within(*self.window)
        ends = rays_within(walker, walker.home, self.axes)
        return fitted_flood(walker, np.vstack([walker.home, ends]), self.axes, self._nodes)

    @cached_property
    def flood(self) -> Flood | None:
        """The nodes of the space, or None if it is empty."""
        reached = self.reached
        if not (self.tilt or self._walker.broken_at_home):
            return reached if len(reached.keys) > 1 else None
        poses = np.vstack([self._walker.home, reached.poses])
        poses = self.walker.step(poses, self.walker.coordinates(poses))
        seeds = poses[self.walker.is_usable(poses)]
        return fitted_flood(self.walker, seeds, self.axes, self._nodes) if len(seeds) else None

    @property
    def _nodes(self) -> int:
        is_costly = self.tilt or self._walker.mechanism.limits.collisions
        return _NODES[len(self.axes)] // (_COSTLY if is_costly else 1)

    @stage("finding the workspace")
    def result(self) -> Workspace:
        """Return all the numbers."""
        dimensions = len(self.axes)
        names = tuple(self._task[i] for i in self.axes)
        flood = self.flood
        boundary = None
        volume = 0.0
        poses = self._walker.home[:0]
        if flood and has_no_end(self.walker, flood):
            volume = np.inf
        elif flood:
            boundary = find_boundary(self.walker, flood)
            volume = measure(flood, boundary)
            poses = np.random.default_rng(0).permutation(flood.poses)[:_MAPPED_POINTS]
            if flood.thinness > _TOO_THIN or not flood.is_whole:
                warn("The workspace is too thin to be measured to 1%. It may be larger than found.")

        cylinder, box = self._shapes(flood, boundary) if flood and boundary else (None, None)
        maps = self.performance(np.vstack([self._walker.home, poses]))
        return Workspace(
            coordinates=names,
            volume=float(volume),
            unit=("rad" if names[0] in ANGLES else "m") + ("", "²", "³")[dimensions - 1],
            cylinder=cylinder,
            box=box,
            bounded_by=self._shares(boundary) if boundary else {},
            travel=self.travel,
            tilt=self._tilt_from_home(),
            vertices=boundary.vertices if boundary else np.zeros((0, dimensions)),
            faces=boundary.faces if boundary else np.zeros((0, dimensions), dtype=int),
            points=self._walker.coordinates(poses)[:, self.axes],
            maps={name: values[1:] for name, values in maps.items()},
            at_home={name: float(values[0]) for name, values in maps.items()},
            missing=self.performance.missing,
        )

    def _shapes(self, flood: Flood, boundary: Boundary) -> tuple[Cylinder | None, Box]:
        """Return the largest cylinder and box."""
        if len(self.axes) == 1:
            return None, self._longest_range(boundary)
        from pkm_dynamics.inspection.workspace.inscribed import Inscriber  # SciPy is slow to import

        inscriber = Inscriber(self.walker, flood, boundary)
        up = upright_axis(self._walker.mechanism)
        is_disc = len(self.axes) == 2
        groups = [[0, 1]] if is_disc else [[(up + 1) % 3, (up + 2) % 3], [up]]
        shape, causes = inscriber.largest(groups)
        cylinder = Cylinder(
            shape.centre,
            radius=float(shape.sizes[0]),
            height=0.0 if is_disc else 2 * float(shape.sizes[1]),
            axis=None if is_disc else self._task[self.axes[up]],
            bounded_by=tuple(map(self._text, causes)),
        )
        shape, causes = inscriber.largest([[axis] for axis in range(len(self.axes))])
        return cylinder, Box(shape.centre, 2 * shape.sizes, tuple(map(self._text, causes)))

    def _longest_range(self, boundary: Boundary) -> Box:
        ends = np.argsort(boundary.points[:, 0], kind="stable").reshape(-1, 2)
        longest = ends[np.argmax(np.diff(boundary.points[ends, 0]))]
        lower, upper = boundary.points[longest]
        texts = dict.fromkeys(map(self._text, boundary.causes[longest]))
        return Box((lower + upper) / 2, upper - lower, tuple(texts))

    def _shares(self, boundary: Boundary) -> dict[str, float]:
        """Return each cause's share of the surface, the largest first."""
        shares = np.bincount(boundary.causes, boundary.areas) / boundary.areas.sum()
        order = np.argsort(-shares, kind="stable")
        return {self._text(cause): float(shares[cause]) for cause in order if shares[cause]}

    def _tilt_from_home(self) -> Travel | None:
        if not task_angles(self._walker.mechanism):
            return None
        tilt, cause = tilt_from_home(self._walker)
        return Travel(-tilt, tilt, (self._text(cause), self._text(cause)))

    def _text(self, cause: int) -> str:
        return self._walker.causes[cause].text


def encoder_steps(mechanism: Mechanism, given: ArrayLike | None, stated: Array) -> Array:
    """Return a step for each actuator: the one or several that are `given`, or else `stated`."""
    if given is None:
        return stated
    steps = finite("step", given, (), (1,), stated.shape)
    if (steps <= 0).any():
        raise InputError("An encoder's step must be above zero.")
    kinds = {mechanism.limits.actuators[i].kind for i in mechanism.working}
    if steps.size == 1 and len(kinds) > 1:
        raise InputError(
            "Some actuators turn and some slide, so give a step for each of "
            f"{', '.join(mechanism.description.drives)}."
        )
    return np.broadcast_to(steps, stated.shape)


def _checked_tilt(mechanism: Mechanism, tilt: float) -> float:
    tilt = float(finite("tilt", tilt, ()))
    task = mechanism.platform.task
    angles = task_angles(mechanism)
    name = mechanism.description.name
    if tilt and not angles:
        raise InputError(f"{name} cannot be tilted: its task [{', '.join(task)}] has no angle.")
    if tilt and len(angles) == len(task):
        raise InputError(
            f"{name} only turns, so it has no space in which to tilt. Leave the tilt out, and "
            "read the tilt from home."
        )
    if tilt < 0:
        raise InputError(f"The tilt must be zero or more, not {tilt:g}.")
    if tilt > largest_tilt(mechanism):
        most = largest_tilt(mechanism)
        advice = f" For {tilt:g}°, give {np.radians(tilt):.4g}, or {tilt:g}deg on the command line."
        raise InputError(
            f"A tilt of {tilt:g} rad is {np.degrees(tilt):.0f}°, and the most is {most:.4g} rad "
            f"({np.degrees(most):.0f}°).{advice if tilt == round(tilt, 1) else ''}"
        )
    return tilt
