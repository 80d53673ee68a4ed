"""What a player tells its owner.

What stays fixed while a player runs.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

from pkm_dynamics.planning.checks import Plan
from pkm_dynamics.planning.online.segments import CartesianLimits
from pkm_dynamics.playback.planner import MessageSummary, PlanResult


class GoalId(NamedTuple):
    """Names a trajectory or path by its number of arrival and its own stamp, in nanoseconds."""

    number: int
    stamp: int


class Listener(Protocol):
    """Each method is called once the player's state and counts show the event."""

    def reported(self, ticket: GoalId, state: str, reason: str) -> None:
        """A trajectory is accepted, or has ended: refused, finished, replaced or stopped."""

    def accepted(self, reading: MessageSummary, approval: PlanResult, wait: float) -> None:
        """A trajectory has joined the timeline, and starts in `wait` seconds."""

    def refused(self, reason: str) -> None:
        """A trajectory will not be played. The motion goes on as before."""

    def crowded_out(self, reason: str) -> None:
        """A trajectory was refused unread. This can come as often as messages do."""

    def steered(self, plan: Plan | None, obstacle: str) -> None:
        """A target has led to a new short plan, or to a halt before an obstacle, or to both."""

    def abandoned(self, reason: str) -> None:
        """A sample could not be solved, so the robot stands at the last that could."""

    def clock_jumped(self) -> None:
        """The followed clock has jumped, and the motion goes on from where it was."""


class Settings(NamedTuple):
    """The parameters of `ik_node` that concern its player."""

    rate: float  # of `tick`, in Hz
    stop_time: float
    enforce_limits: bool
    plain_spline: bool = False
    jog_timeout: float = 0.2
    caps: CartesianLimits = CartesianLimits()
