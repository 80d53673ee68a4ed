"""Whether a step between two poses passes through something, however thin that is.

Joints that change by Δq change a pair's gap by at most Σ lever · |Δq| (`collision/levers.py`). To
pass through each other, two shapes must close their gap, go their combined thickness, and open the
gap again. A step that is too short for that is safe, and any other is halved and tried again. So a
step may graze a corner between two usable poses, but it cannot jump a wall.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pkm_dynamics.mechanism.collision.collisions import GAP_ROUNDING, Collisions
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

_THINNEST = 2e-3
"""In robot sizes. Two shapes count as at least this thick together, which bounds the halving."""
_MOST_HALVINGS = 12
"""The hinges of a ball jump near gimbal lock, so their bound need not shrink with the step."""
_STEPS_AT_ONCE = 2000


class _Suspects(NamedTuple):
    """Pairs that might pass through each other. Each field has an entry for each."""

    part: Array  # the part of a step in which they might
    pair: Array
    room_before: Array  # a lower bound on the gap beyond its margin, where that part starts
    room_after: Array


class Passages:
    """The check of steps for one robot.

    `joints` gives the joint values of poses, and `halfway` solves the poses between two others.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        collisions: Collisions,
        joints: Callable[[Array], Array],
        halfway: Callable[[Array, Array], Array],
    ) -> None:
        self._collisions = collisions
        self._joints = joints
        self._halfway = halfway
        model = mechanism.description.collisions
        thinnest: dict[str, float] = {}
        for shape in (*model.shapes, *model.obstacles) if model else ():
            own = 0.0 if shape.triangles is not None else float(shape.size.min())
            thinnest[shape.name] = min(thinnest.get(shape.name, np.inf), own)
        together = np.array([thinnest[a] + thinnest[b] for a, b in collisions.names])
        self._thickness = np.maximum(
            together + 2 * collisions.margins, _THINNEST * mechanism.length
        )

    def blocking(self, before: Array, after: Array, ends_only: bool) -> Array:
        """Return for each step a pair that collides at its end or on its way, or else -1."""
        found = self._collisions.blocking(self._joints(after))
        if ends_only:
            return found
        clear = np.flatnonzero(found < 0)
        for first in range(0, len(clear), _STEPS_AT_ONCE):
            steps = clear[first : first + _STEPS_AT_ONCE]
            found[steps] = self._on_the_way(before[steps], after[steps])
        return found

    def _on_the_way(self, before: Array, after: Array) -> Array:
        found = np.full(len(before), -1)
        step_of_part = np.arange(len(before))
        extension = np.abs(self._joints(np.vstack([before, after]))).max(axis=0)
        levers = self._collisions.levers(extension)

        def needed(before: Array, after: Array) -> Array:
            """Return the room at both ends that makes each part safe, shape (parts, pairs)."""
            moved = np.abs(self._joints(after) - self._joints(before))
            return np.asarray(moved @ levers.T - self._thickness)

        room = needed(before, after)
        part, pair = np.nonzero(room > 0)
        room_after = np.maximum(self._room(after, part, pair, room[part, pair]), 0.0)
        lack = room[part, pair] - room_after
        part, pair, room_after, lack = (field[lack > 0] for field in (part, pair, room_after, lack))
        room_before = np.maximum(self._room(before, part, pair, lack), 0.0)
        suspects = _Suspects(part, pair, room_before, room_after)

        for _ in range(_MOST_HALVINGS):
            wanted = needed(before, after)[suspects.part, suspects.pair]
            is_open = suspects.room_before + suspects.room_after < wanted
            is_open &= found[step_of_part[suspects.part]] < 0
            if not is_open.any():
                break
            part, pair, room_before, room_after = (field[is_open] for field in suspects)
            halved, part = np.unique(part, return_inverse=True)
            middle = self._halfway(before[halved], after[halved])
            room_between = self._room(middle, part, pair, wanted[is_open] / 2, exact=True)
            is_hit = room_between < -GAP_ROUNDING
            found[step_of_part[halved[part[is_hit]]]] = pair[is_hit]

            before = np.vstack([before[halved], middle])
            after = np.vstack([middle, after[halved]])
            step_of_part = np.tile(step_of_part[halved], 2)
            suspects = _Suspects(
                np.r_[part, part + len(halved)],
                np.r_[pair, pair],
                np.r_[room_before, room_between],
                np.r_[room_between, room_after],
            )
        return found

    def _room(
        self, poses: Array, pose: Array, pair: Array, useful: Array, exact: bool = False
    ) -> Array:
        """Return lower bounds on gaps beyond their margins. `exact` applies to negative ones."""
        if not len(pose):
            return np.zeros(0)
        used, pose = np.unique(pose, return_inverse=True)
        margins = self._collisions.margins[pair]
        needed = margins if exact else np.full(len(pair), -np.inf)
        joints = self._joints(poses)[used]
        return np.asarray(
            self._collisions.gaps(joints, pose, pair, needed, margins + useful) - margins
        )
