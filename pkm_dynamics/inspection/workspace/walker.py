"""Move many poses at once along straight lines, until something stops them.

Poses are the rows of a matrix, whose columns `Walker.record` names. Coordinates follow
`Robot.task`, with roll, pitch and yaw as angles, in m and rad.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from pkm_dynamics.description import ANGLES, Cone
from pkm_dynamics.embedding.tracking import Status
from pkm_dynamics.inspection.workspace.passage import Passages
from pkm_dynamics.inspection.workspace.stepping import stepping_blocks, stepping_program
from pkm_dynamics.mechanism.limits import ROUNDING
from pkm_dynamics.mechanism.platform import ANGULAR_PART, LINEAR_PART
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.runtime.job import Buffers
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array, quaternion_from_rpy

USABLE = 0
"""The cause of a pose that nothing has stopped."""

_BUDGETS = (4, 16, 48, 5000)
"""Evaluations for a step, in rounds. All vector lanes wait for the slowest, so the few steps that
take long are put together in a later round. One that has passed a limit goes no further."""
_NEARLY_SINGULAR = 0.02
"""A pose with less than this share of home's margin counts as singular. At a limb's full reach the
margin falls as the root of the distance, so this gives up about 4e-4 of the way."""
_LONGEST_STEP = 0.1
_MOST_STEPS = 16
"""In robot sizes or rad: a longer way is split into up to so many steps, to check the limits."""

_Walker = TypeVar("_Walker", bound="Walker")


@dataclass(frozen=True)
class Cause:
    """What stops a pose.

    `kind` is "limit", "cone", "reach", "output singularity", "collision" or "window". The last is
    no fault of the robot: the search itself ends there.
    """

    kind: str
    text: str


class Hits(NamedTuple):
    """Where some straight lines end."""

    poses: Array
    """The last usable pose of each."""
    causes: Array
    """What stops each, as an index into `Walker.causes`. It is `USABLE` if the line has arrived."""


class Walker:
    """Steps from usable poses to others, and says what stops those that do not arrive.

    A limit that home itself breaks may be broken no further than at home, unless `strict` is used.
    It belongs to one thread.

    Attributes:
        home: The pose at home, as a matrix of one row.
        units: For each coordinate, the amount that compares with one radian.
        lower, upper: The window of coordinates in which it moves.
        causes: All that can stop a pose.
    """

    def __init__(self, compiled: CompiledRobot) -> None:
        self.compiled = compiled
        self.mechanism = mechanism = compiled.mechanism
        task = mechanism.platform.task
        self.units = np.array([1.0 if name in ANGLES else mechanism.length for name in task])
        self.lower = np.full(len(task), -np.inf)
        self.upper = np.full(len(task), np.inf)

        blocks = stepping_blocks(mechanism)
        build = partial(stepping_program, mechanism, blocks)
        engine = compiled.compiler.engine("workspace", blocks, build, wide=True)
        self.record = blocks.row
        self._buffers = Buffers(engine, blocks)
        self._cause = self.record["cause"].start
        self._left = self.record["left"].start
        self._solved = [0]  # a list, so that the copies count together

        self.causes = [Cause("", "nothing")]
        self._codes: dict[Cause, int] = {}
        self._window = self._code(Cause("window", "the end of the search"))
        self._output_singular = self._code(Cause("output singularity", "an output singularity"))
        reaches = (Cause("reach", f"the reach of {limb.name}") for limb in mechanism.limbs)
        self._reach = np.array([self._code(cause) for cause in reaches])
        self._read_limits()

        start = np.zeros((1, self.record.size))
        start[:, self.record["configuration"]] = mechanism.tree.zero
        start[:, self.record["margin"]] = 1.0
        start[:, self.record["coordinates"]] = [mechanism.platform.home[name] for name in task]
        self.home = self._solve(start, compiled.home_task[None])
        if not self.is_usable(self.home)[0]:
            stand_at(SolverState(compiled), None)  # which refuses home, and says why
        self._set("least_margin", _NEARLY_SINGULAR * self.home[0, self.record["margin"].start])

    def _read_limits(self) -> None:
        """Keep the bounds that are finite, each as sign · value ≤ bound, and the collisions."""
        limits = self.mechanism.limits
        owners = limits.owners("position")
        lower, upper = limits.bounds("position")
        bounds = np.r_[-lower, upper]
        stated = np.flatnonzero(np.isfinite(bounds))
        self._limited = stated % len(owners)
        self._signs = np.where(stated < len(owners), -1.0, 1.0)
        self._stated_bounds = bounds[stated]
        self._limit_scales = limits.scales(self.mechanism.open_tree.units)[self._limited]
        at_home = self._signs * limits.positions(self.mechanism.home)[self._limited]
        self._bounds = np.maximum(self._stated_bounds, at_home)
        causes = []
        for i, sign in zip(self._limited, self._signs, strict=True):
            name = owners[i].name
            if isinstance(owners[i], Cone):
                causes.append(Cause("cone", f"the range of {name}"))
            else:
                causes.append(
                    Cause("limit", f"the {'lower' if sign < 0 else 'upper'} limit of {name}")
                )
        self._limit_causes = np.array([self._code(cause) for cause in causes])

        self._passages = None
        collisions = limits.collisions
        if collisions and collisions.names:
            self._passages = Passages(self.mechanism, collisions, self.joints, self._halfway)
            texts = (f"{link} hitting {other}" for link, other in collisions.names)
            self._collision_causes = np.array([self._code(Cause("collision", t)) for t in texts])

    @property
    def poses_solved(self) -> int:
        """How many poses this walker and its copies have tried."""
        return self._solved[0]

    @property
    def broken_at_home(self) -> list[str]:
        """The names of the joints, loops and cones whose limits home breaks."""
        owners = self.mechanism.limits.owners("position")
        return [
            owners[i].name for i in self._limited[self._bounds > self._stated_bounds + ROUNDING]
        ]

    def strict(self: _Walker) -> _Walker:
        """Return a copy that keeps even those limits which home breaks."""
        walker = copy.copy(self)
        walker._bounds = self._stated_bounds  # noqa: SLF001 - its own kind
        return walker

    def within(self: _Walker, lower: Array, upper: Array) -> _Walker:
        """Return a copy with another window."""
        walker = copy.copy(self)
        walker.lower = lower
        walker.upper = upper
        return walker

    def coordinates(self, poses: Array) -> Array:
        """Return the poses' coordinates, shape (poses, freedoms)."""
        return poses[:, self.record["coordinates"]]

    def joints(self, poses: Array) -> Array:
        """Return the poses' joint values, shape (poses, joints)."""
        return self.limited(poses)[:, : len(self.mechanism.home)]

    def limited(self, poses: Array) -> Array:
        """Return the `JointLimits.positions` of the poses."""
        return poses[:, self.record["limited"]]

    def cause(self, poses: Array) -> Array:
        """Return for each pose what stopped it, as an index into `causes`."""
        return poses[:, self._cause].astype(int)

    def is_usable(self, poses: Array) -> Array:
        """Return for each pose whether it has arrived."""
        return np.asarray(poses[:, self._cause] == USABLE)

    def step(self, poses: Array, goals: Array) -> Array:
        """Return new poses at the coordinates `goals`, each reached from its row of `poses`.

        One that does not arrive has a `cause`, and the coordinates at which that was found.
        """
        return self.level_step(poses, goals)

    def level_step(self, poses: Array, goals: Array) -> Array:
        """Return the poses as `step` does, without what a subclass asks for besides."""
        start = self.coordinates(poses)
        way = goals - start
        longest = np.abs(way / self.units).max(initial=0.0)
        count = int(np.clip(np.ceil(longest / _LONGEST_STEP), 1, _MOST_STEPS))
        poses = self._one_step(poses, goals if count == 1 else start + way / count)
        for done in range(2, count + 1):
            going = np.flatnonzero(self.is_usable(poses))
            poses[going] = self._one_step(poses[going], (start + way * done / count)[going])
        return poses

    def cast(self, poses: Array, goals: Array, shares: Iterable[float], precision: float) -> Hits:
        """Go towards `goals` by these increasing `shares` of the way, and find where each way ends.

        `precision` is a share of the way too.
        """
        start = self.coordinates(poses).copy()
        way = goals - start
        last = poses.copy()
        beyond = poses.copy()
        going = np.arange(len(poses))
        for share in shares:
            tried = self.step(last[going], start[going] + share * way[going])
            beyond[going] = tried
            going = going[self.is_usable(tried)]
            last[going] = beyond[going]
            if not len(going):
                break
        return self.bisect(last, beyond, precision * np.linalg.norm(way / self.units, axis=1))

    def bisect(self, inside: Array, outside: Array, precision: Array | float) -> Hits:
        """Find the boundary between usable poses and the results of `step` from them.

        `precision` is in robot sizes or rad. A step that ran into a singularity knows where, so
        the next trial is just short of that place instead of half way.
        """
        inside = inside.copy()
        beyond = self.coordinates(outside).copy()
        causes = self.cause(outside)
        is_located = outside[:, self._left] > 0
        precision = np.broadcast_to(precision, causes.shape)
        going = np.flatnonzero(causes != USABLE)
        while True:
            way = beyond[going] - self.coordinates(inside)[going]
            gap = np.linalg.norm(way / self.units, axis=1)
            is_wide = gap > precision[going]
            going = going[is_wide]
            if not len(going):
                return Hits(inside, causes)
            short_of = np.where(is_located[going], precision[going] / gap[is_wide] / 2, 0.5)
            tried = self.step(inside[going], beyond[going] - short_of[:, None] * way[is_wide])
            has_arrived = self.is_usable(tried)
            inside[going[has_arrived]] = tried[has_arrived]
            stopped = going[~has_arrived]
            beyond[stopped] = self.coordinates(tried)[~has_arrived]
            causes[stopped] = self.cause(tried)[~has_arrived]
            is_located[going] = False

    def goals_of(self, coordinates: Array) -> Array:
        """Return coordinates as the solver takes them: a whole orientation as a quaternion."""
        if not self.mechanism.platform.rotates_freely:
            return coordinates
        quaternions = quaternion_from_rpy(coordinates[:, ANGULAR_PART])
        return np.hstack([coordinates[:, LINEAR_PART], quaternions])

    def move(self, poses: Array, goals: Array, ends_only: bool = False) -> Array:
        """Return the poses after one short step to the solver's `goals`, with the limits checked.

        Their `coordinates` stay as they were. With `ends_only`, no collision is sought on the way.
        """
        moved = self._solve(poses, goals)
        if self._passages:
            arrived = np.flatnonzero(self.is_usable(moved))
            pairs = self._passages.blocking(poses[arrived], moved[arrived], ends_only)
            moved[arrived[pairs >= 0], self._cause] = self._collision_causes[pairs[pairs >= 0]]
        return moved

    def _one_step(self, poses: Array, goals: Array) -> Array:
        moved = self.move(poses, self.goals_of(goals))
        coordinates = self.coordinates(moved)
        short = np.flatnonzero(moved[:, self._left])
        not_made = moved[short, self._left, None] * (goals[short] - coordinates[short])
        coordinates[:] = goals
        coordinates[short] -= not_made
        outside, _ = np.nonzero((goals < self.lower) | (goals > self.upper))
        moved[outside[moved[outside, self._cause] == USABLE], self._cause] = self._window
        return moved

    def _halfway(self, before: Array, after: Array) -> Array:
        goal = self.record["goal"]
        return self._solve(before, (before[:, goal] + after[:, goal]) / 2)

    def _solve(self, poses: Array, goals: Array) -> Array:
        """Run the job in rounds, and check the position limits after each."""
        self._solved[0] += len(poses)
        samples = poses.copy()
        samples[:, self.record["goal"]] = goals
        samples[:, self._left] = 1.0
        rows, going = self._round(samples, _BUDGETS[0])
        for budget in _BUDGETS[1:]:
            if len(going):
                rows[going], unfinished = self._round(rows[going], budget)
                going = going[unfinished]
        return rows

    def _round(self, samples: Array, budget: int) -> tuple[Array, Array]:
        """Return the job's rows with causes for statuses, and which of them are unfinished."""
        self._set("budget", budget)
        rows = self._buffers.map(samples)
        status = rows[:, self._cause].copy()
        stopped = np.flatnonzero(status)
        if len(stopped):
            reach = self._reach[rows[stopped, self.record["limb"].start].astype(int)]
            is_output = status[stopped] == Status.OUTPUT_SINGULAR.value
            rows[stopped, self._cause] = np.where(is_output, self._output_singular, reach)
        if len(self._limited):
            values = self.limited(rows).T[self._limited]
            excess = self._signs[:, None] * values - self._bounds[:, None]
            beyond = np.flatnonzero(excess.max(axis=0) > ROUNDING)
            if len(beyond):
                worst = np.argmax(excess[:, beyond].T / self._limit_scales, axis=1)
                rows[beyond, self._cause] = self._limit_causes[worst]
                rows[beyond, self._left] = 0.0  # it is not known where the limit was passed
                status[beyond] = Status.OK.value
        return rows, np.flatnonzero(status == Status.NO_CONVERGENCE.value)

    def _set(self, name: str, value: float) -> None:
        self._buffers.settings[self._buffers.blocks.settings[name]] = value

    def _code(self, cause: Cause) -> int:
        """Return the index of a cause, which is added if it is new."""
        if cause not in self._codes:
            self._codes[cause] = len(self.causes)
            self.causes.append(cause)
        return self._codes[cause]
