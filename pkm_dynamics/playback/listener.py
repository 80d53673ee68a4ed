"""The contract between a player and its owner: the settings going in, the events coming out."""

from __future__ import annotations

from typing import Literal, NamedTuple, Protocol

from pkm_dynamics.planning.checks import Plan
from pkm_dynamics.planning.online.segments import CartesianLimits
from pkm_dynamics.playback.planner import MessageSummary, PlanResult

GoalState = Literal["accepted", "refused", "finished", "replaced", "stopped"]
"""What can happen to a goal. All but "accepted" are endings, and each goal gets exactly one."""


class Settings(NamedTuple):
    """What stays fixed while a player runs. These are parameters of `ik_node`."""

    rate: float
    """How often the owner calls `Player.tick`, in Hz."""
    stop_time: float
    """The seconds for which a stop brakes, unless the limits need longer."""
    enforce_limits: bool
    plain_spline: bool = False
    """Whether the curve through waypoints without rates may overshoot them."""
    jog_timeout: float = 0.2
    """The seconds after the last twist at which a jog ends."""
    cartesian_limits: CartesianLimits = CartesianLimits()
    """These bound the motion towards a target. Goals are not held to them."""
    trajectory_efforts: bool = False
    """Whether a controller is sent efforts, so that its knots must reproduce them too."""


class GoalId(NamedTuple):
    """The name of a goal."""

    number: int
    """Its place in the order of arrival, from 1."""
    stamp: int
    """The stamp of its message, in nanoseconds on the owner's clock. It may be zero."""


class Listener(Protocol):
    """The receiver of a player's events. The player's state and counts already show each event."""

    def reported(self, goal_id: GoalId, state: GoalState, reason: str) -> None:
        """A goal has been accepted, or has ended."""

    def accepted(self, summary: MessageSummary, result: PlanResult, wait: float) -> None:
        """A goal has joined the timeline, and starts in `wait` seconds."""

    def refused(self, reason: str) -> None:
        """A goal will not be played. The motion goes on as before."""

    def overflowed(self, reason: str) -> None:
        """A goal was refused unread, as the queue is full. This can come with every message."""

    def servoed(self, plan: Plan | None, obstacle: str) -> None:
        """A target has led to a new short plan, to a halt before an obstacle, or to both."""

    def braking(self, plan: Plan) -> None:
        """The plan of a stop has joined the timeline."""

    def halted(self, reason: str) -> None:
        """The player has ended all commands by itself, because of the machine or its controller."""

    def warned(self, headline: str, detail: str) -> None:
        """A message for the controller was held back, or may have come late."""

    def abandoned(self, reason: str) -> None:
        """A sample could not be solved, so the robot stands at the last sample that could."""

    def clock_jumped(self) -> None:
        """The owner's clock has jumped, and the motion goes on from where it was."""
