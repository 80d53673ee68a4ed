"""Keep the player and a trajectory controller on the same motion.

A plan is sent as a series of *windows*. Each is one message, with a stretch of the actuators'
motion that ends at rest. The *executor* follows the motion within the player, and the *owner* is
the program that runs the player. Times are seconds on the player's clock.

The controller plays its last message even if the player stalls, and a new message replaces the last
at once. So this invariant must hold: **each message starts where the controller's present plan is,
in position and in velocity.** Four rules keep it:

1. A new plan is *offered*. It joins the player's timeline only if its first window has been sent.
2. A window is compared with the last one after all work on it is done, just before it is sent.
3. The executor follows the last window: through a stall, and into that window's own braking.
4. If the encoders show that the machine plays an older window, the player goes back to that one.

Where the controller's place is in doubt, nothing is sent. Without a controller no offer fails.
"""

from __future__ import annotations

import math
from typing import Any, Protocol

import numpy as np

from pkm_dynamics.planning.checks import Plan
from pkm_dynamics.playback.executor import ControllerPlan, TimelineExecutor
from pkm_dynamics.playback.following_error import FollowingErrorMonitor
from pkm_dynamics.playback.knots import ActuatorKnots
from pkm_dynamics.playback.listener import Listener
from pkm_dynamics.playback.sent_windows import SentWindow, SentWindows
from pkm_dynamics.playback.streamer import ControllerStreamer, Window
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Timeline

_LARGEST_STEP = np.array([[1e-3], [5e-2]])
"""How far a window may be from the last: in position (rad or robot sizes), and in velocity (the
same per second). It is not zero, since a segment towards a target has already begun by the time
that it is planned."""
_COMPARISON_LIFETIME = 0.005
"""Once two plans have branched, their comparison holds for only this many seconds."""
_MOST_COMPARISONS = 3
"""A comparison that has expired is made again. After this many, the window is not sent."""

_CLOCK_WENT_BACK = (
    "the clock went back during a motion, so the controller's place is not known. Wait until the "
    "clock has passed the end of that motion, call take_pose, or restart the nodes."
)
_MAY_BE_REJECTED = (
    "a message was held up until after its end, so the controller may have ignored it, and its "
    "place is not known. Call take_pose, or restart the nodes where the machine stands."
)


class Controller(Protocol):
    """The interface through which the owner publishes windows to a trajectory controller.

    Other subscribers may receive the messages, so they are sent even if it is not `connected`.
    """

    @property
    def connected(self) -> bool:
        """Whether a controller is there to play what is sent."""

    @property
    def clock_is_current(self) -> bool:
        """False if the owner's clock may still show a time from before a stall."""

    def prepare(self, window: Window) -> Any:
        """Return the message for a window. All slow work belongs here."""

    def send(self, message: Any) -> None:
        """Send a message from `prepare` at once."""

    def note(self, window: Window, message: Any, played: bool) -> None:
        """Learn of each window that has taken effect, and whether a controller was sent it."""


class ControllerLink:
    """The only way onto the executor's timeline, and the sender of each plan's windows.

    `controller` is None if the owner sends no windows at all, and `monitor` is None if no encoders
    are read. `with_efforts` says whether the windows carry the actuators' efforts.
    """

    def __init__(
        self,
        compiled: CompiledRobot,
        executor: TimelineExecutor,
        listener: Listener,
        controller: Controller | None,
        monitor: FollowingErrorMonitor | None,
        with_efforts: bool,
    ) -> None:
        self._compiled = compiled
        self._mechanism = mechanism = compiled.mechanism
        self._executor = executor
        self._listener = listener
        self._controller = controller
        self._monitor = monitor
        self._with_efforts = with_efforts
        self._largest_step = _LARGEST_STEP * mechanism.open_tree.units[mechanism.driven]
        self.reset()

    @property
    def track(self) -> Timeline:
        """The actuators' commanded motion, with its recent past."""
        return self._sent.newest.track

    @property
    def is_followed(self) -> bool:
        """Whether a controller has been given the present plan."""
        return self._executor.controller_plan is not None

    @property
    def repeating(self) -> bool:
        """Whether a message is about to be sent again."""
        return self._streamer is not None and self._streamer.repeating

    @property
    def doubt(self) -> str:
        """Why the controller's place is not known, or "" if it is."""
        plan = self._executor.controller_plan
        if plan is not None and plan.in_doubt and plan.timeline.spans(self._executor.now):
            return _CLOCK_WENT_BACK
        return self._lasting_doubt

    @property
    def clock_is_current(self) -> bool:
        """False if the owner's clock may still show a time from before a stall."""
        return self._controller is None or self._controller.clock_is_current

    @property
    def can_send(self) -> bool:
        """False while a controller's place or the clock is in doubt, so that any offer fails."""
        if self._controller is None or not (self.is_followed or self._controller.connected):
            return True
        return not self.doubt and self.clock_is_current

    def reset(self) -> None:
        """Forget all that was sent, once the executor has been put at rest somewhere."""
        executor = self._executor
        position = executor.joints[None, self._mechanism.driven]
        still = np.zeros_like(position)
        knots = ActuatorKnots(np.zeros(1), position, still, still, still, executor.joints[None])
        window = Window(knots, executor.timeline, timed=False)
        rest = SentWindow(window, executor.now, executor.joints, Timeline.resting(position[0]))
        self._sent = SentWindows(rest, self._monitor)
        self._streamer: ControllerStreamer | None = None
        self._lasting_doubt = ""
        self.suspects_loss = False
        """Whether a window was held back, because the machine seems to play an older one."""

    def end_stream(self) -> None:
        """Send no more of the present plan."""
        self._streamer = None

    def offer_goal(self, timeline: Timeline, knots: ActuatorKnots | None, start: float) -> bool:
        """Offer a goal's plan, which must be sent before its `start`. Return whether it was."""
        return self._offer(timeline, knots, branches_at=start, deadline=start)

    def offer_stop(self, plan: Plan) -> bool:
        """Offer a plan that brakes, or that stays at rest. Return whether it was sent."""
        knots = ActuatorKnots.of(self._mechanism, plan).thinned(self._with_efforts)
        return self._offer(plan.timeline, knots, branches_at=plan.start, is_stop=True)

    def offer_segment(self, plan: Plan) -> bool:
        """Offer a segment whose preview begins at its start. Return whether it was sent."""
        knots = ActuatorKnots.of(self._mechanism, plan)
        last = self._sent.newest.window
        now = self._executor.now
        if last.timed and plan.start > now:
            knots = last.knots.between(now, knots.t[0]).then(knots)
        return self._offer(plan.timeline, knots, branches_at=plan.start)

    def poll(self) -> None:
        """Send the present plan's next window, if that is due. Call this often."""
        streamer = self._streamer
        controller = self._controller
        if streamer is None or controller is None or not (streamer.is_due and self.can_send):
            return
        if self.is_followed and not controller.connected:
            return  # the controller may come back, and still has the last window
        window = streamer.cut()
        if self._deliver(controller, window):
            streamer.note_sent(window)

    def return_to_played_window(self, at_goal: bool = False) -> bool:
        """If the machine plays an older window, switch the executor to it and return True.

        `at_goal` says that a goal's time is over, so that even a small missing motion counts.
        """
        self.suspects_loss = False
        older = self._sent.played_instead(at_goal) if self.is_followed or at_goal else None
        if older is None or self._monitor is None:
            return False
        executor = self._executor
        executor.switch_to(older.window.timeline, older.sent_at, older.joints)
        if self.is_followed:
            executor.controller_plan = ControllerPlan(older.window.timeline)
        self._sent = SentWindows(older, self._monitor)
        self._streamer = None
        self._monitor.forget_commands()
        return True

    def _offer(
        self,
        timeline: Timeline,
        knots: ActuatorKnots | None,
        branches_at: float,
        deadline: float = math.inf,
        is_stop: bool = False,
    ) -> bool:
        """Make `timeline` the present plan if its first window can be sent. Return whether it was.

        `knots` are the same motion for the actuators, and may be None only without a controller.
        """
        executor = self._executor
        controller = self._controller
        if controller is None:
            executor.timeline = timeline
            return True
        if not self.can_send or executor.ran_out_at is not None:
            return False
        if not controller.connected:
            executor.controller_plan = None
        assert knots is not None
        streamer = ControllerStreamer(
            self._compiled, executor, timeline, knots, self._with_efforts, is_stop
        )
        window = streamer.cut()
        if not self._deliver(controller, window, timeline, branches_at, deadline):
            return False
        streamer.note_sent(window)
        self._streamer = streamer
        return True

    def _deliver(
        self,
        controller: Controller,
        window: Window,
        new_timeline: Timeline | None = None,
        branches_at: float = math.inf,
        deadline: float = math.inf,
    ) -> bool:
        """Send a window unless it would make a jump, and return whether it has taken effect.

        The first window of a plan brings a `new_timeline`, which leaves the old at `branches_at`.
        A controller that follows the plan is not sent the window after the time `deadline`.
        """
        executor = self._executor
        connected = controller.connected
        at_rest = not executor.has_motion
        if connected and not self.is_followed and at_rest and new_timeline is not None:
            executor.controller_plan = ControllerPlan(executor.timeline)
        followed = self.is_followed
        if followed and not window.is_stop and self._sent.played_instead():
            self.suspects_loss = True
            return False

        previous = self._sent.newest
        candidate = previous.then(window, executor.now, executor.joints)
        clock_origin = executor.origin  # if a clock jump shifts it, the message's stamp is wrong
        message = controller.prepare(window)
        if followed:
            joins = self._joins_now(previous, candidate, branches_at, deadline)
            if not joins or executor.origin != clock_origin:
                return False
            executor.controller_plan = ControllerPlan(window.timeline, window.brakes_at)
        if new_timeline is not None:
            executor.timeline = new_timeline
        checked_at = executor.now
        if followed or not connected:
            controller.send(message)
        else:
            self._listener.warned(
                "Controller not commanded",
                "it appeared during a motion, which it cannot join. It gets the next from rest.",
            )
        self._sent.add(candidate)
        if followed:
            self._check_hold_up(previous, candidate, checked_at)
        controller.note(window, message, played=followed)
        return True

    def _joins_now(
        self, previous: SentWindow, candidate: SentWindow, branches_at: float, deadline: float
    ) -> bool:
        """Return whether `candidate` can take over from `previous` now, without a jump.

        Comparing takes time, so the clock is read again afterwards to see if the result holds.
        """
        executor = self._executor
        if candidate.window.timed:
            deadline = min(deadline, candidate.window.knots.t[-1])
        executor.advance()
        for _ in range(_MOST_COMPARISONS):
            compared_at = executor.now
            if not self._agree(previous, candidate, compared_at):
                return False
            executor.advance()
            valid_until = max(branches_at, compared_at + _COMPARISON_LIFETIME)
            if executor.now <= valid_until:
                return executor.now <= deadline and executor.ran_out_at is None and self.can_send
        return False

    def _check_hold_up(self, previous: SentWindow, sent: SentWindow, checked_at: float) -> None:
        """Warn if the player stalled while sending, which no check beforehand can prevent."""
        executor = self._executor
        executor.advance()
        held_up = executor.now - checked_at
        if held_up <= _COMPARISON_LIFETIME or self._agree(previous, sent, executor.now):
            return
        if sent.window.timed and executor.now > sent.window.knots.t[-1]:
            self._lasting_doubt = _MAY_BE_REJECTED
        self._listener.warned(
            "Message held up",
            self._lasting_doubt
            or f"sending took {held_up:.3f} s, so the controller may have made a step.",
        )

    def _agree(self, previous: SentWindow, sent: SentWindow, t: float) -> bool:
        """Return whether two windows have the same position and velocity at a time."""
        step = _commanded(sent.window, t) - _commanded(previous.window, t)
        return bool((np.abs(step) <= self._largest_step).all())


def _commanded(window: Window, t: float) -> Array:
    """Return the positions and velocities of a window at a time, with shape (2, actuators)."""
    knots = window.knots
    if not window.timed:
        return np.array([knots.position[0], knots.velocity[0]])
    following = max(int(np.searchsorted(knots.t, t)), 1)
    near = knots.select(slice(following - 1, following + 1))
    elapsed = max(t - near.t[0], 0.0)
    state = near.curve().at(np.array([elapsed]))[0]  # position, velocity, acceleration
    return state[:2]
