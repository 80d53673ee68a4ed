"""What a player asks of its planner, which may take its time and live in another process.

A trajectory or a path takes two questions. The message is answered with a `MessageSummary`,
from which the player chooses a start. A `Request` is then answered with a `PlanResult`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

from pkm_dynamics.planning.checks import StartState
from pkm_dynamics.trajectory.curve import Timeline


@dataclass(frozen=True)
class MessageSummary:
    """The answer to a message that is well formed."""

    stamp: int  # when it wants to start, in nanoseconds; zero means at once
    points: int
    duration: float | None  # a path has none yet
    warning: str = ""

    @property
    def planning_time(self) -> float:
        """A first guess of the seconds that its plan will take."""
        if self.duration is None:
            return 0.15 + 0.05 * min(self.points, 20)
        return 0.04 + 0.02 * self.duration + 2e-5 * self.points


@dataclass(frozen=True)
class Request:
    """Asks to plan the message that was read last."""

    start: float
    situation: StartState
    origin: int  # the followed clock's reading at the player's zero, in nanoseconds


@dataclass(frozen=True)
class PlanResult:
    """A checked timeline. The player hands `announcement` on to its listener, unread."""

    timeline: Timeline
    announcement: Any = None
    warning: str = ""


@dataclass(frozen=True)
class Refusal:
    """The answer to either question, if the trajectory cannot be played."""

    reason: str


Answer = MessageSummary | PlanResult | Refusal


class Planner(Protocol):
    """Has one question open at a time. No method waits for the work to be done."""

    @property
    def busy(self) -> bool:
        """Whether there is an answer to wait for."""

    def ask(self, question: Any) -> None:
        """Take a message or a `Request`, when not `busy`."""

    def answer(self) -> Answer | None:
        """Return the answer if it has come, and then cease to be `busy`."""
