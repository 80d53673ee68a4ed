"""How far a motion that is planned online keeps from collisions: the margin, and a standoff.

The whole standoff is kept at rest, and half of it on the way. A robot that is nearer already, even
one that overlaps an obstacle, may do whatever brings it no nearer, so it can always back away.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pkm_dynamics.mechanism.collision.convex import ACCURACY
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.planning.online.envelope import IN_PASSING, Blockage
from pkm_dynamics.planning.sweep.sweep import RESOLUTION, Sweep
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array

_STANDOFF = 2e-3
"""In `Gaps.units`, so 2 mm at most. A smaller one would take a closer, and slower, check."""
_FINEST_SHARE = 0.25
"""A robot that starts nearer is checked more closely, down to this share of the standoff."""


class Standoff:
    """Checks poses and segments for collisions, and segments for cones between their samples.

    `present` is always the result of `gaps_at` for the pose at which the segment starts.
    These checks can take long, so they call `meanwhile` often, for work that cannot wait.
    """

    def __init__(
        self, compiled: CompiledRobot, limits: JointLimits, meanwhile: Callable[[], None]
    ) -> None:
        self._meanwhile = meanwhile
        self._collisions = limits.collisions
        self._sweep = Sweep(compiled, limits)
        gaps = self._sweep.gaps
        self._margins = gaps.margins
        # Links that are close at home may be so everywhere, as the layers of a planar linkage are.
        usual = _STANDOFF * gaps.units
        room = gaps.up_to(compiled.mechanism.home, gaps.margins + 2 * usual) - gaps.margins
        self._standoff = np.where(room > 0, room / 2, usual)
        if self._sweep:
            self._sweep.midpoints.prepare()

    def gaps_at(self, joints: Array) -> Array:
        """Return the gaps to keep at rest, for a segment that starts at these joint values."""
        if not self._sweep:
            return self._margins
        self._meanwhile()
        return self._sweep.gaps.up_to(joints, self._margins + self._standoff)

    def first_blocked(self, position: Array, present: Array) -> Blockage:
        """Return the first of some poses, (poses, joints), at which the robot may not rest."""
        if self._collisions:
            self._meanwhile()
            pairs = self._collisions.blocking(position, present[: self._sweep.gaps.pair_count])
            for pose in np.flatnonzero(pairs >= 0)[:1]:
                first, second = self._collisions.names[pairs[pose]]
                return Blockage(int(pose), f"a collision of {first} with {second}")
        return Blockage(len(position), "")

    def first_breach(self, motion: Motion, present: Array) -> float | None:
        """Return the time at which a segment first comes too close, if it does."""
        if not self._sweep:
            return None
        needed = np.minimum(present - 2 * ACCURACY, self._margins + IN_PASSING * self._standoff)
        # What can pass unseen is half the resolution, which must not reach the margin or contact.
        room = np.where(needed > self._margins, needed - self._margins, np.abs(needed))
        resolution = np.clip(2 * room, _FINEST_SHARE * self._standoff, self._standoff)
        resolution = np.maximum(resolution, RESOLUTION * self._sweep.gaps.units)
        self._meanwhile()
        found = self._sweep.violations(motion, needed, resolution, meanwhile=self._meanwhile)
        return found[0].first_time if found else None
