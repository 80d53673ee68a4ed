"""The player: it takes goals, targets and stops, and decides which of them moves the robot."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, PkmError
from pkm_dynamics.planning.checks import Plan
from pkm_dynamics.planning.motions import plan_stop
from pkm_dynamics.playback.controller_link import Controller, ControllerLink
from pkm_dynamics.playback.executor import TimelineExecutor
from pkm_dynamics.playback.following_error import LATENCY, FollowingErrorMonitor, ReadingTimes
from pkm_dynamics.playback.goal_queue import GoalQueue
from pkm_dynamics.playback.goal_tracker import GoalTracker
from pkm_dynamics.playback.listener import Listener, Settings
from pkm_dynamics.playback.planner import Planner
from pkm_dynamics.playback.servo import Servo, Target, is_idle
from pkm_dynamics.playback.streamer import UNTIMED_DURATION
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import State
from pkm_dynamics.spatial.numeric import Array

PlayerState = Literal["starting", "moving", "waiting", "checking", "stopped", "idle"]

_STOP_LEADS = (0.02, 0.08, 0.32, 0.64, 1.28)
"""With a controller, braking begins so many seconds after it is asked for, so that the message is
there first. The later values are tried in turn if planning takes longer."""

# A segment towards a target starts at once. If it is then too late for the controller, the next
# starts some seconds ahead. That lead doubles with each failure, and fades with each success.
_SHORTEST_SEGMENT_LEAD = 0.01
_LONGEST_SEGMENT_LEAD = 0.2
_SEGMENT_LEAD_FADE = 0.95
_PLANNING_HEADROOM = 1.5
"""After a slow planning step, the lead is at least so many times what that step took."""
_LONGEST_PLANNING_GAP = 0.01
"""If planning a segment holds the samples up for so many seconds, one is given in between."""

_RAN_OUT = "the controller got no further message in time, and has braked along the path."
_NOT_FOLLOWED = (
    "the machine has not moved as it was told, and has stayed away from its command. "
    "Is its controller active, and are its drives on?"
)


class Player:
    """A motion generator that plays only what has been checked all the way to rest.

    The owner calls `tick` for each sample, and `poll` about every 10 ms for all other work.
    `clock` reads the owner's clock, in nanoseconds. The newest command replaces the older ones.

    A real machine may have a trajectory `controller`, and encoders with a `monitor`, which needs
    the former. `PlayClock` describes `steady_clock`.

    Checking a segment for collisions can take as long as many samples. The player then calls
    `give_sample`, in which the owner calls `tick` and commands the result, as it does otherwise.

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
        any but starting --the machine or its controller does not follow--> as for stop
    """

    def __init__(
        self,
        compiled: CompiledRobot,
        planner: Planner,
        listener: Listener,
        clock: Callable[[], int],
        settings: Settings,
        controller: Controller | None = None,
        monitor: FollowingErrorMonitor | None = None,
        steady_clock: Callable[[], int] | None = None,
        give_sample: Callable[[], None] = lambda: None,
    ) -> None:
        self._compiled = compiled
        self._listener = listener
        self._stop_time = settings.stop_time
        self._monitor = monitor
        self.executor = TimelineExecutor(compiled, listener, clock, settings, steady_clock)
        self._link = ControllerLink(
            compiled, self.executor, listener, controller, monitor, settings.trajectory_efforts
        )
        self._tracker = GoalTracker(listener, needs_confirmation=monitor is not None)
        self._queue = GoalQueue(planner, self.executor, self._link, self._tracker, listener)
        self._servo = Servo(compiled, settings, meanwhile=self._give_overdue_sample)
        self._clock = clock
        self._give_sample = give_sample
        self._longest_gap = max(_LONGEST_PLANNING_GAP, 1 / settings.rate)
        self.started = False
        self._stopped = False
        self._braking_due = False  # a stop has been asked for, and could not be sent yet
        self._returning_until = -math.inf  # a blocked machine's controller comes back to it
        self._segment_lead = 0.0
        self._had_fault = False
        self._lasting_fault = ""  # until `take_pose`

    @property
    def state(self) -> PlayerState:
        """One of the states that the class describes."""
        if not self.started:
            return "starting"
        now = self.executor.now
        if motions := self.executor.timeline.spans(now):
            start, _ = motions[0]
            return "moving" if start <= now else "waiting"
        if now < self._returning_until:
            return "moving"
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
    def is_settled(self) -> bool:
        """Whether the robot rests, every goal has ended, and no message waits to be sent."""
        sending = self._braking_due or self._link.repeating
        return not (self.has_commands or sending or self.state == "moving")

    @property
    def has_commands(self) -> bool:
        """Whether a stop would end anything: a motion, or a goal that has no ending yet."""
        has_goals = self.pending_goals or self._tracker.next_end < math.inf
        return bool(self.executor.has_motion or has_goals)

    @property
    def fault(self) -> str:
        """Why the machine must not be moved now, or "" if it may. The owner refuses commands."""
        if self._monitor is not None and not self.started:
            return self._monitor.fault or "the robot is not ready yet."
        return self._encoder_fault or self._link.doubt

    @property
    def _encoder_fault(self) -> str:
        return self._lasting_fault or (self._monitor.fault if self._monitor else "")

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
        self._link.reset()

    def take_pose(self) -> None:
        """Rest where the encoders say that the machine stands, or raise to say why not."""
        if self._monitor is None:
            raise InputError("the encoders are read only with start_from:=encoders.")
        if self.state not in ("starting", "idle", "stopped") and not self._link.doubt:
            raise InputError(f"the robot is {self.state}, not at rest.")
        self.stand_at(self._monitor.standing_position())
        self._monitor.forget_commands()
        self._lasting_fault = ""
        self._had_fault = False

    def add_reading(self, positions: Array, stamp: int = 0, age: float = 0.0) -> None:
        """Take the encoders' positions, with shape (actuators,). Raise if they fit no pose.

        `stamp` is on the owner's clock, or zero. The reading was sent `age` seconds ago.
        """
        assert self._monitor is not None
        if not self._link.clock_is_current:  # the reading could not be dated
            return
        self.executor.advance()
        clock = self.executor.clock
        # A reading from within a stall that the clock has left out belongs to that instant.
        sent = max(clock.now - age, clock.shifted_at)
        stamped = max(clock.time_of(stamp), clock.shifted_at) if stamp else None
        self._monitor.add_reading(positions, ReadingTimes(clock.now, sent, stamped))

    def start(self) -> None:
        """Begin to give samples, and to check the goals that have queued."""
        self.started = True

    def tick(self) -> tuple[int, State] | None:
        """Return the owner's clock and the robot's state then, if there is a state to command."""
        if not self.started:
            return None
        executor = self.executor
        nanoseconds = self._advance()
        try:
            state = executor.sample()
        except PkmError as refusal:  # possible only between two samples that the planner checked
            self.stand_at(executor.joints)
            self._end_all_commands(str(refusal), executor.now)
            self._listener.abandoned(str(refusal))
            return None
        self._tracker.end_elapsed(executor.now)
        return nanoseconds, state

    def poll(self) -> None:
        """Watch the machine, talk to the planner, plan towards the target, and send windows."""
        nanoseconds = self._advance()
        if self._monitor is not None:
            self._monitor.advance(nanoseconds / 1e9)
            if self.started:
                self._watch_machine(self._monitor)
        if self._braking_due:  # nothing else may build on the motion that is to be stopped
            with suppress(PkmError):
                self._brake()
            return
        if acceptance := self._queue.take_answer():
            self._stopped = False
            self._servo.release()
            self._listener.accepted(acceptance.summary, acceptance.result, acceptance.wait)
        if self.started:
            self._queue.send_next()
            self._advance()
            self._run_servo()
            self._advance()
            self._link.poll()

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
        self._advance()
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

    def stop(self, reason: str = "the robot was told to stop.") -> bool:
        """Brake along the path, and end every command. Return whether the braking is under way.

        If the controller cannot be sent it yet, `poll` goes on trying. If no plan to brake is
        found, this raises, and the accepted motion goes on to its end.
        """
        self._advance()
        deviation = self._monitor.deviation_fault if self._monitor else ""
        returned = self._return_to_played_window()
        if returned:  # the command is at the machine again, but the machine did not follow it
            self._lasting_fault = self._lasting_fault or deviation
        self._stop(reason, machine_is_at_command=returned or not self._encoder_fault)
        return not self._braking_due

    def _stop(self, reason: str, machine_is_at_command: bool) -> None:
        asked_at = self.executor.now
        # What has not begun is dropped first, so that it is dropped even if braking fails.
        self._queue.cancel("stopped", reason)
        self._servo.stop(asked_at)
        # A machine at rest elsewhere would jump if it were told to rest at the commanded pose.
        if self.executor.has_motion or (self.started and machine_is_at_command):
            self._brake()
        self._end_all_commands(reason, asked_at)

    def _return_to_played_window(self, at_goal: bool = False) -> bool:
        returned = self._link.return_to_played_window(at_goal)
        if returned:
            self._returning_until = self.executor.now + UNTIMED_DURATION
        return returned

    def _brake(self) -> Plan | None:
        """Offer a plan that brakes, and return it. If none could be sent, one stays due."""
        executor = self.executor
        self._braking_due = False
        for lead in _STOP_LEADS:
            if not self._link.can_send:
                break
            self._advance()
            in_flight = self._link.is_followed and executor.has_motion
            start = executor.now + (lead if in_flight else 0.0)
            plan = plan_stop(self._compiled, self._stop_time, executor.start_state(), start)
            if self._link.offer_stop(plan):
                self._listener.braking(plan)
                return plan
        self._braking_due = executor.has_motion or not self._link.doubt
        return None

    def _end_all_commands(self, reason: str, t: float) -> None:
        self._tracker.interrupt(t, "stopped", reason)
        self._queue.cancel("stopped", reason)
        self._servo.stop(self.executor.now)
        self._stopped = True

    def _advance(self) -> int:
        """Advance the executor, and end all commands if the controller has braked meanwhile."""
        executor = self.executor
        nanoseconds = executor.advance()
        if (ran_out_at := executor.ran_out_at) is not None:
            executor.ran_out_at = None
            self._link.end_stream()
            self._end_all_commands(_RAN_OUT, ran_out_at)
            self._listener.halted(_RAN_OUT)
        return nanoseconds

    def _watch_machine(self, monitor: FollowingErrorMonitor) -> None:
        """Stop if the machine has a new fault or has missed a motion. Else confirm its goals."""
        link = self._link
        monitor.compare(link.track)
        fault = self._encoder_fault
        is_new_fault = bool(fault) and not self._had_fault
        self._had_fault = bool(fault)
        goal_end = self._tracker.next_end
        at_goal = not fault and monitor.compared_until >= goal_end + LATENCY
        try:
            if is_new_fault:
                self.stop(fault)
                self._listener.halted(fault)
            elif (at_goal or link.suspects_loss) and self._return_to_played_window(at_goal):
                self._stop(_NOT_FOLLOWED, machine_is_at_command=True)
                self._listener.halted(_NOT_FOLLOWED)
            elif at_goal:
                self._tracker.confirm(goal_end)
        except PkmError as refusal:
            self._end_all_commands(fault or _NOT_FOLLOWED, self.executor.now)
            self._listener.halted(f"{fault or _NOT_FOLLOWED} The checked motion goes on: {refusal}")

    def _run_servo(self) -> None:
        """Offer the next segment towards the target, if one is due."""
        executor = self.executor
        now = executor.now
        if not self._servo.is_due(now) or self._queue.awaits_plan:
            return
        if self._braking_due or not self._link.can_send:
            return
        start = now + self._segment_lead
        had_control = self._servo.has_control
        timeline = executor.timeline
        step = self._servo.next_step(now, timeline.state_at(start), executor.solver, executor.load)
        if step is None:
            return
        if executor.timeline is not timeline:  # a sample in between has ended all commands
            self._servo.discard_step(had_control=True)
            return
        sampled_for = executor.now - now
        plan = None
        if step.curve and step.preview:
            if not timeline.spans(start):  # from rest, a segment can as well begin later
                start = max(start, executor.now)
            plan = Plan(timeline.then(now, start, step.curve), start, step.preview)
            # Samples that were given past its start have followed the old timeline.
            sent = executor.now <= start and self._link.offer_segment(plan)
            self._segment_lead = _next_segment_lead(self._segment_lead, sent, sampled_for)
            if not sent:
                self._servo.discard_step(had_control)
                return
        elif not self._servo.has_control:
            # A goal's motion is too fast for any segment to branch off. Brake along its path.
            self._servo.has_control = True
            with suppress(PkmError):
                plan = self._brake()
        if plan or step.obstacle:
            self._listener.servoed(plan, step.obstacle)

    def _give_overdue_sample(self) -> None:
        """Keep the samples coming, since a gap is a jump for a drive, and trips its watchdog."""
        if (self._clock() - self.executor.clock.reading) / 1e9 >= self._longest_gap:
            self._give_sample()


def _next_segment_lead(lead: float, in_time: bool, sampled_for: float) -> float:
    """Return how many seconds ahead a segment is to start, from how the last one fared.

    While that one was planned, samples were given for `sampled_for` seconds.
    """
    lead = _SEGMENT_LEAD_FADE * lead if in_time else max(2 * lead, _SHORTEST_SEGMENT_LEAD)
    lead = min(max(lead, _PLANNING_HEADROOM * sampled_for), _LONGEST_SEGMENT_LEAD)
    return lead if lead > _SHORTEST_SEGMENT_LEAD / 2 else 0.0
