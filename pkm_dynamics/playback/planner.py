"""The protocol between a player and its planner, which may be slow and live in another process.

A goal takes two questions, and either may be answered with a `Refusal`:

1. The player sends the goal's message. The planner reads it, and answers with a `MessageSummary`.
2. From that summary the player chooses a start time, and sends a `Request`. The planner answers
   with a `PlanResult`. The player repeats this step if the result is out of date on arrival.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

from pkm_dynamics.planning.checks import StartState
from pkm_dynamics.playback.knots import ActuatorKnots
from pkm_dynamics.trajectory.curve import Timeline

# A first guess of the time that planning takes, in seconds. Too long a guess delays the start.
# Too short a guess costs a second attempt, for which the player allows more.
_TRAJECTORY_OVERHEAD = 0.04
_TRAJECTORY_PER_SECOND = 0.02
_TRAJECTORY_PER_POINT = 2e-5
_PATH_OVERHEAD = 0.15
_PATH_PER_POSE = 0.05
_PATH_POSES_COUNTED = 20


@dataclass(frozen=True)
class MessageSummary:
    """The answer to a well-formed message: what the player needs to choose a start time."""

    stamp: int
    """When the goal is to start, in nanoseconds on the owner's clock. Zero means at once."""
    points: int
    duration: float | None
    """In seconds. A path has none until it is planned."""
    warning: str = ""

    @property
    def planning_time(self) -> float:
        """A first guess of the seconds that planning this goal will take."""
        if self.duration is None:
            return _PATH_OVERHEAD + _PATH_PER_POSE * min(self.points, _PATH_POSES_COUNTED)
        checking = _TRAJECTORY_PER_SECOND * self.duration
        return _TRAJECTORY_OVERHEAD + checking + _TRAJECTORY_PER_POINT * self.points


@dataclass(frozen=True)
class Request:
    """The order to plan the message that was read last."""

    start: float
    """When the goal takes over, on the player's clock."""
    start_state: StartState
    origin: int
    """The `PlayClock.origin` at the time of asking. A jump of the owner's clock changes it."""


@dataclass(frozen=True)
class PlanResult:
    """The answer to a `Request`: a checked timeline that ends with the goal."""

    timeline: Timeline
    announcement: Any = None
    """Whatever the owner is to publish. The player hands it to the listener unread."""
    warning: str = ""
    knots: ActuatorKnots | None = None
    """The same motion for a controller. A player that has no `Controller` needs none."""


@dataclass(frozen=True)
class Refusal:
    """The answer to either question, if the goal cannot be played."""

    reason: str


Answer = MessageSummary | PlanResult | Refusal


class Planner(Protocol):
    """A worker that has one question open at a time. No method waits for the work to be done."""

    @property
    def busy(self) -> bool:
        """Whether there is an answer to wait for."""

    def ask(self, question: Any) -> None:
        """Take a message or a `Request`. Call this only when not `busy`."""

    def answer(self) -> Answer | None:
        """Return the answer if it has come, and then cease to be `busy`."""
