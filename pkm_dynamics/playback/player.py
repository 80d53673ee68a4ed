"""The player: it takes goals, targets and stops, and decides which of them moves the robot."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, PkmError
from pkm_dynamics.planning.checks import Plan
from pkm_dynamics.planning.motions import plan_stop
from pkm_dynamics.playback.executor import TimelineExecutor
from pkm_dynamics.playback.goal_queue import GoalQueue
from pkm_dynamics.playback.goal_tracker import GoalTracker
from pkm_dynamics.playback.listener import Listener, Settings
from pkm_dynamics.playback.planner import Planner
from pkm_dynamics.playback.servo import Servo, Target, is_idle
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import State
from pkm_dynamics.spatial.numeric import Array

PlayerState = Literal["starting", "moving", "waiting", "checking", "stopped", "idle"]


class Player:
    """A motion generator that plays only what has been checked all the way to rest.

    The owner calls `tick` for each sample, and `poll` about every 10 ms for all other work.
    `clock` reads the owner's clock, in nanoseconds. The newest command replaces the older ones.

    The state is the first of these that holds:

        starting  `start` has not been called. Goals are queued, and targets are refused.
        moving    A motion is under way. The braking after a stop is one too.
        waiting   The robot rests, and an accepted goal starts later.
        checking  The robot rests, and a goal is queued or at the planner.
        stopped   The robot rests after a stop, and has accepted no goal or target since.
        idle      The robot rests.

    The usual transitions are:

        starting --start--> idle
        idle, stopped --submit--> checking --accepted--> waiting --> moving --> idle
        checking --refused--> idle or stopped, as before
        any but starting --follow--> moving
        any but starting --stop--> moving while it brakes --> stopped
        moving --a sample cannot be solved--> stopped
    """

    def __init__(
        self,
        compiled: CompiledRobot,
        planner: Planner,
        listener: Listener,
        clock: Callable[[], int],
        settings: Settings,
    ) -> None:
        self._compiled = compiled
        self._listener = listener
        self._stop_time = settings.stop_time
        self.executor = TimelineExecutor(compiled, listener, clock, settings)
        self._tracker = GoalTracker(listener)
        self._queue = GoalQueue(planner, self.executor, self._tracker, listener)
        self._servo = Servo(compiled, settings)
        self.started = False
        self._stopped = False

    @property
    def state(self) -> PlayerState:
        """One of the states that the class describes."""
        if not self.started:
            return "starting"
        now = self.executor.now
        if motions := self.executor.timeline.spans(now):
            start, _ = motions[0]
            return "moving" if start <= now else "waiting"
        if self.pending_goals:
            return "checking"
        return "stopped" if self._stopped else "idle"

    @property
    def counts(self) -> dict[str, int]:
        """How many goals have been received, accepted and refused."""
        return self._tracker.counts

    @property
    def pending_goals(self) -> int:
        """How many goals are yet to be accepted or refused."""
        return len(self._queue)

    @property
    def seconds_left(self) -> float:
        """The time until all accepted motion is over."""
        now = self.executor.now
        return max((end - now for _, end in self.executor.timeline.spans(now)), default=0.0)

    @property
    def load(self) -> Load:
        """The load with which new plans are checked. Assign another at any time."""
        return self.executor.load

    @load.setter
    def load(self, load: Load) -> None:
        self.executor.load = load

    def stand_at(self, joints: Array) -> None:
        """Rest at `joints`, when no motion is under way. If they are refused, nothing changes."""
        self.executor.stand_at(joints)

    def start(self) -> None:
        """Begin to give samples, and to check the goals that have queued."""
        self.started = True

    def tick(self) -> tuple[int, State] | None:
        """Return the owner's clock and the robot's state then, if there is a state to command."""
        if not self.started:
            return None
        executor = self.executor
        nanoseconds = executor.advance()
        try:
            state = executor.sample()
        except PkmError as refusal:  # possible only between two samples that the planner checked
            executor.stand_at(executor.joints)
            self._end_all_commands(str(refusal))
            self._listener.abandoned(str(refusal))
            return None
        self._tracker.end_elapsed(executor.now)
        return nanoseconds, state

    def poll(self) -> None:
        """Exchange questions and answers with the planner, and plan towards the target if due."""
        if acceptance := self._queue.take_answer():
            self._stopped = False
            self._servo.release()
            self._listener.accepted(acceptance.summary, acceptance.result, acceptance.wait)
        if self.started:
            self._queue.send_next()
            self.executor.advance()
            self._run_servo()

    def submit(self, message: Any, stamp: int = 0) -> None:
        """Queue a goal, in whatever form the planner reads. `stamp` only names it in reports."""
        self._queue.add(message, stamp)
        self.poll()

    def refuse(self, reason: str, stamp: int = 0) -> None:
        """Count and refuse a goal that the owner will not even submit."""
        self._tracker.refuse(self._tracker.receive(stamp), reason)
        self._listener.refused(reason)

    def follow(self, target: Target, rejection_reason: str = "") -> None:
        """Let a target replace every older command, or raise and leave the motion as it is.

        A twist of zero only ends a jog. If the owner has a `rejection_reason`, the target is
        refused with it. The player must still see that target, to know that its stream is running.
        """
        self.executor.advance()
        now = self.executor.now
        if rejection_reason or not self.started:
            self._servo.note_refused(target, now)
            raise InputError(rejection_reason or "the robot is not ready yet.")
        sent = self.executor.clock.time_of(target.stamp) if target.stamp else now
        self._servo.set_target(target, sent, now)
        if not is_idle(target):
            self._stopped = False
            self._tracker.interrupt(now, "replaced", "a target took over.")
            self._queue.cancel("replaced", "a newer target arrived before it was checked.")
        self._run_servo()

    def stop(self, reason: str = "the robot was told to stop.") -> Plan:
        """Brake along the path, end every command, and return the plan that brakes.

        If no such plan is found, this raises, and the accepted motion goes on to its end.
        """
        self.executor.advance()
        # What has not begun is dropped first, so that it is dropped even if braking fails.
        self._queue.cancel("stopped", reason)
        self._servo.stop(self.executor.now)
        plan = self._brake()
        self._end_all_commands(reason)
        return plan

    def _brake(self) -> Plan:
        plan = plan_stop(self._compiled, self._stop_time, self.executor.start_state())
        self.executor.timeline = plan.timeline
        return plan

    def _end_all_commands(self, reason: str) -> None:
        self._tracker.interrupt(self.executor.now, "stopped", reason)
        self._queue.cancel("stopped", reason)
        self._servo.stop(self.executor.now)
        self._stopped = True

    def _run_servo(self) -> None:
        """Put the next segment towards the target on the timeline, if one is due."""
        executor = self.executor
        now = executor.now
        if not self._servo.is_due(now) or self._queue.awaits_plan:
            return
        state = executor.timeline.state_at(now)
        step = self._servo.next_step(now, state, executor.solver, executor.load)
        if step is None:
            return
        plan = None
        if step.curve and step.preview:
            executor.timeline = executor.timeline.then(now, now, step.curve)
            plan = Plan(executor.timeline, now, step.preview)
        elif not self._servo.has_control:
            # A goal's motion is too fast for any segment to branch off. Brake along its path.
            self._servo.has_control = True
            with suppress(PkmError):
                plan = self._brake()
        if plan or step.obstacle:
            self._listener.servoed(plan, step.obstacle)
