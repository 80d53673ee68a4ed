"""The player: takes commands of every kind, and decides which of them moves the robot."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, PkmError
from pkm_dynamics.planning.checks import Plan, plan_stop
from pkm_dynamics.playback.executor import TimelineExecutor
from pkm_dynamics.playback.goal_queue import Admission, Backlog, Job
from pkm_dynamics.playback.goal_tracker import GoalTracker
from pkm_dynamics.playback.listener import Listener, Settings
from pkm_dynamics.playback.planner import Planner
from pkm_dynamics.playback.servo import Servo, Target, is_idle
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import State
from pkm_dynamics.spatial.numeric import Array


class Player:
    """Holds a timeline, which a motion joins only once it is checked all the way to rest.

    `clock` returns nanoseconds. The owner calls `tick` for each sample, and `attend` often.
    """

    def __init__(
        self,
        compiled: CompiledRobot,
        planner: Planner,
        listener: Listener,
        clock: Callable[[], int],
        settings: Settings,
    ) -> None:
        self._compiled, self._listener, self._stop_time = compiled, listener, settings.stop_time
        self.deck, self._ledger = (
            TimelineExecutor(compiled, listener, clock, settings),
            GoalTracker(listener),
        )
        self._jobs, self._pilot = Backlog(self._ledger, listener), Servo(compiled, settings)
        self._admission = Admission(planner, self._jobs, self.deck)
        self.started = self._stopped = False
        self.counts = self._ledger.counts

    @property
    def state(self) -> str:
        """One of starting, moving, waiting, checking, stopped and idle: the first that holds."""
        if not self.started:
            return "starting"
        if spans := self.deck.timeline.spans(self.deck.now):
            begin, _ = spans[0]
            return "moving" if begin <= self.deck.now else "waiting"
        if self.backlog:
            return "checking"
        return "stopped" if self._stopped else "idle"

    @property
    def backlog(self) -> int:
        """How many trajectories are yet to be accepted or refused."""
        return len(self._jobs)

    @property
    def seconds_left(self) -> float:
        """The time until all accepted motion is over."""
        now = self.deck.now
        return max((end - now for _, end in self.deck.timeline.spans(now)), default=0.0)

    @property
    def load(self) -> Load:
        """The load with which new plans are checked. Assign another at any time."""
        return self.deck.load

    @load.setter
    def load(self, load: Load) -> None:
        self.deck.load = load

    def stand_at(self, joints: Array) -> None:
        """Rest at `joints`, when no motion is under way. If they are refused, nothing changes."""
        self.deck.stand_at(joints)

    def start(self) -> None:
        """Begin to give samples and to check trajectories, which until now have only queued."""
        self.started = True

    def tick(self) -> tuple[int, State] | None:
        """Return the clock's reading and the robot's state then, if there is one to command."""
        if not self.started:
            return None
        nanoseconds = self.deck.advance()
        try:
            state = self.deck.sample()
        except PkmError as refusal:  # only between two checked samples
            self.deck.stand_at(self.deck.joints)
            self._cancel(str(refusal))
            self._listener.abandoned(str(refusal))
            return None
        self._ledger.settle(self.deck.now)
        return nanoseconds, state

    def submit(self, message: Any, stamp: int = 0) -> None:
        """Queue a trajectory or a path, in whatever form the planner reads."""
        self._jobs.add(Job(self._ledger.receive(stamp), message, self.deck.advance()))
        self.attend()

    def turn_away(self, reason: str, stamp: int = 0) -> None:
        """Refuse a trajectory that is not even fit to queue."""
        self._ledger.refuse(self._ledger.receive(stamp), reason)
        self._listener.refused(reason)

    def follow(self, target: Target, objection: str = "") -> None:
        """Let a pose or a twist replace every older command. If it is refused, nothing changes.

        An `objection` refuses it. A twist of zero only ends a jog.
        """
        self.deck.advance()
        now = self.deck.now
        if objection or not self.started:
            self._pilot.overhear(target, now)
            raise InputError(objection or "the robot is not ready yet.")
        self._pilot.take(
            target, self.deck.clock.time_of(target.stamp) if target.stamp else now, now
        )
        if not is_idle(target):
            self._stopped = False
            self._ledger.interrupt(now, "replaced", "a target took over.")
            self._jobs.overtake()
        self._steer()

    def attend(self) -> None:
        """Move the conversation with the planner on. Then steer."""
        if committed := self._admission.hear():
            self._stopped = False
            self._pilot.release()
            self._listener.accepted(*committed)
        if self.started:
            self._admission.ask()
            self.deck.advance()
            self._steer()

    def stop(self, reason: str = "the robot was told to stop.") -> Plan:
        """Brake along the path, and end every command. If that raises, the motion goes on."""
        self.deck.advance()
        self._jobs.cancel(reason)
        self._pilot.stop(self.deck.now)
        plan = self._brake()
        self._cancel(reason)
        return plan

    def _brake(self) -> Plan:
        plan = plan_stop(self._compiled, self._stop_time, self.deck.situation())
        self.deck.timeline = plan.timeline
        return plan

    def _cancel(self, reason: str) -> None:
        self._ledger.interrupt(self.deck.now, "stopped", reason)
        self._jobs.cancel(reason)
        self._pilot.stop(self.deck.now)
        self._stopped = True

    def _steer(self) -> None:
        deck, job, now = self.deck, self._jobs.current, self.deck.now
        if not self._pilot.due(now) or (job and job.request):  # that builds on this timeline
            return
        step = self._pilot.steer(now, deck.timeline.state_at(now), deck.solver, deck.load)
        if step is None:
            return
        plan = None
        if step.curve and step.preview:
            deck.timeline = deck.timeline.then(now, now, step.curve)
            plan = Plan(deck.timeline, now, step.preview)
        elif not self._pilot.flying:  # the older motion is too fast to turn off from yet
            self._pilot.flying = True
            with suppress(PkmError):
                plan = self._brake()
        if plan or step.obstacle:
            self._listener.steered(plan, step.obstacle)
