"""What the viewer shows of one robot, and how the mouse, the sliders and the clock change that."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.errors import PkmError
from pkm_dynamics.solver.results import Conditioning, Motion, State
from pkm_dynamics.spatial.numeric import Array, conjugate, quaternion_product, unit
from pkm_dynamics.view.content import Content
from pkm_dynamics.view.faults import Fault, faults_at
from pkm_dynamics.view.posing import Poser


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One picture's worth of facts."""

    state: State
    conditioning: Conditioning
    time: float | None
    """Seconds since the motion's start, or None if the robot is posed by hand and at rest."""
    margin: float | None
    """At rest, the distance from an input or loop singularity, as a share of that at home."""
    stop: Fault | None
    """What has kept the robot from following the hand."""
    broken: list[Fault]

    @property
    def faults(self) -> list[Fault]:
        """All that is to be marked."""
        return [self.stop, *self.broken] if self.stop else self.broken


class Session:
    """The state of the viewer. The robot is either posed by hand, or at a `time` of its motion.

    Poses are x, y, z, qx, qy, qz, qw in the root frame. The methods only take note of a goal, so
    that of many events the newest counts. `tick` then moves the robot.

    Attributes:
        time: Seconds since the motion's start, or None while the robot is posed by hand.
        speed: The motion's seconds for each second of the clock.
        slider: The actuator that was moved last, until something else moves the robot.
    """

    def __init__(self, content: Content) -> None:
        self.content = content
        self.time: float | None = None
        self.is_playing = False
        self.speed = 1.0
        self.slider: int | None = None
        self._poser = Poser(content.compiled, content.load)
        self._grip: tuple[Array, Array] | None = None  # the handle and the platform at the press

    @property
    def duration(self) -> float:
        """The length of the motion in s, which is zero if there is none."""
        motion = self.content.motion
        return 0.0 if motion is None else float(motion.t[-1] - motion.t[0])

    @property
    def is_busy(self) -> bool:
        """Whether `tick` will move the robot."""
        return self.is_playing or self._poser.is_moving

    def grab(self, handle: Array) -> None:
        """Take hold of the platform by a handle, which has this pose."""
        self._take_by_hand()
        self._grip = (handle, self._poser.stance.state.platform_pose)

    def drag(self, handle: Array) -> None:
        """Move the platform as far as the handle has moved since `grab`."""
        if self._grip is None or not np.isfinite(handle).all():
            return
        first, platform = self._grip
        position = platform[:3] + handle[:3] - first[:3]
        turn = quaternion_product(handle[3:], conjugate(first[3:]))
        orientation = unit(quaternion_product(turn, platform[3:]))
        self._poser.aim_platform(np.r_[position, orientation])

    def slide(self, actuator: int, value: float) -> None:
        """Move an actuator to a value in rad or m."""
        if np.isfinite(value):
            self._take_by_hand()
            self.slider = actuator
            self._poser.aim_actuator(actuator, value)

    def go_home(self) -> None:
        """Put the robot at home."""
        self.time = None
        self._take_by_hand()
        self._poser.place(None)

    def scrub(self, time: float) -> None:
        """Show the motion at a time since its start, and pause."""
        if self.content.motion is not None and np.isfinite(time):
            self.go_home()
            self.time = float(np.clip(time, 0.0, self.duration))

    def toggle_playing(self) -> None:
        """Pause the motion, or play it on from where it is."""
        was_playing = self.is_playing
        self.scrub(self.time or 0.0)
        self.is_playing = not was_playing and self.duration > 0

    def follow_on(self, earlier: Session) -> None:
        """Play or pause as the session of the robot before a reload did."""
        self.speed = earlier.speed
        if earlier.time is not None:
            self.scrub(earlier.time)
        if earlier.is_playing:
            self.toggle_playing()

    def tick(self, seconds: float) -> None:
        """Let some time pass. The motion plays in a loop."""
        if self.time is None:
            self._poser.advance()
        elif self.is_playing:
            self.time = (self.time + self.speed * seconds) % self.duration

    def snapshot(self) -> Snapshot:
        """Return what is to be shown now."""
        poser = self._poser
        mechanism = self.content.compiled.mechanism
        if self.time is None or self.content.motion is None:
            stance = poser.stance
            margin = stance.margin / poser.home.margin
            broken = faults_at(mechanism, stance.state)
            return Snapshot(stance.state, stance.conditioning, None, margin, poser.stop, broken)
        state = state_at(self.content.motion, self.time)
        conditioning = poser.conditioning(state.position)
        return Snapshot(state, conditioning, self.time, None, None, faults_at(mechanism, state))

    def _take_by_hand(self) -> None:
        """Leave the motion, and go on from the pose that it shows."""
        if self.time is not None and self.content.motion is not None:
            try:
                self._poser.place(state_at(self.content.motion, self.time).position)
            except PkmError:  # a whole orientation can pass where the task's angles are singular
                self._poser.place(None)
        self.time = None
        self.is_playing = False
        self.slider = None
        self._grip = None


def state_at(motion: Motion, time: float) -> State:
    """Return the sample that is nearest to a time since the motion's start."""
    wanted = motion.t[0] + time
    after = min(int(np.searchsorted(motion.t, wanted)), len(motion) - 1)
    before = max(after - 1, 0)
    return motion[before if wanted - motion.t[before] < motion.t[after] - wanted else after]
