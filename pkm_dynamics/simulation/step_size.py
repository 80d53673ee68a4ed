"""Step-size control, as expressions: it divides an interval into steps inside the compiled code."""

from __future__ import annotations

import casadi as ca
from casadi import SX

SHORTEST_STEP = 2.5e-7
"""A step this short, in seconds, passes whatever its error. It takes a jump in friction."""
UNLIMITED = 1.0
"""A step size, in seconds, that is longer than any interval."""

_SAFETY = 0.8  # aims below a limit, so that the next step is seldom rejected
_MOST_GROWTH = 8.0
_MOST_SHRINKING = 0.05
_APPROACH = 0.97
"""The share of the time until a joint stops that one step may take. That time is an estimate."""
_LEEWAY = 1.01  # a step may be so much too long, rather than leave a sliver of the interval
_TINY = 1e-300


class StepSize:
    """The length `h` of the next step in an interval, and the limits that follow from its outcome.

    The memory has the seconds of the interval that are `done`, and two limits. `proposal` comes
    from the error of earlier steps. `ceiling` holds for one step only, near a jump in friction.
    """

    def __init__(self, interval: SX, memory: dict[str, SX]) -> None:
        self._proposal = memory["proposal"]
        remaining = interval - memory["done"]
        count = ca.fmax(-ca.floor(-remaining / (_LEEWAY * self._proposal)), 1)
        even = remaining / count
        self.h = ca.if_else(even > _LEEWAY * memory["ceiling"], memory["ceiling"], even)
        self.is_last = self.h >= remaining
        self.is_shortest = self.h <= _LEEWAY**2 * SHORTEST_STEP

    def proposal_if_accepted(self, error: SX, reach: SX) -> SX:
        """Return the next proposal after a good step.

        `error` is the estimated error and `reach` the distance moved, each over what is allowed.
        """
        for_error = 1 / ca.sqrt(ca.sqrt(error + _TINY))
        growth = ca.fmin(_SAFETY * ca.fmin(for_error, 1 / (reach + _TINY)), _MOST_GROWTH)
        # A step that something else cut short says nothing against a longer one.
        proposal = ca.fmax(self.h * growth, ca.if_else(growth > 1, self._proposal, SHORTEST_STEP))
        has_passed_a_jump = error > 1
        return ca.if_else(has_passed_a_jump, UNLIMITED, ca.fmin(proposal, UNLIMITED))

    def proposal_if_rejected(self, error: SX) -> SX:
        """Return the proposal for another try. Most rejected steps hold a kink, of order two."""
        shrinking = ca.if_else(error > 1, _SAFETY / ca.sqrt(error), 1)
        return ca.fmax(self.h * ca.fmin(ca.fmax(shrinking, _MOST_SHRINKING), 0.5), SHORTEST_STEP)

    def ceiling(self, error: SX, time_to_stop: SX) -> SX:
        """Return the limit on the one step that follows a good one.

        Steps close in on the instant at which a joint stops, and the shortest one crosses it. That
        step ends with a blurred acceleration, so another short step must follow it.
        """
        after_jump = ca.if_else(self.is_shortest, self.h / (error + _TINY), UNLIMITED)
        return ca.fmax(ca.fmin(_APPROACH * time_to_stop, after_jump), SHORTEST_STEP)
