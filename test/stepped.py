"""A player whose clock the test steps, with a planner in the same process."""

from collections import defaultdict

import numpy as np

import pkm_dynamics as pkm
from checks import compiled_of
from pkm_dynamics.inspection.limits import violations
from pkm_dynamics.playback.knots import ActuatorKnots
from pkm_dynamics.playback.listener import Settings
from pkm_dynamics.playback.planner import MessageSummary, PlanResult, Refusal, Request
from pkm_dynamics.playback.player import Player
from pkm_dynamics.playback.servo import PoseTarget, TwistTarget

STEP = 0.005


class RecordingListener:
    """A listener that keeps the arguments of each kind of event."""

    def __init__(self):
        self.events = defaultdict(list)

    def __getattr__(self, kind):
        return lambda *arguments: self.events[kind].append(arguments)


class PromptPlanner:
    """A planner that answers at once. A message is the function that plans it.

    Given a mechanism, it also answers with the knots for a controller.
    """

    def __init__(self, mechanism=None):
        self.mechanism = mechanism
        self.busy = False

    def ask(self, question):
        self.question = question
        self.busy = True

    def answer(self):
        self.busy = False
        if not isinstance(self.question, Request):
            self.planning = self.question
            return MessageSummary(0, 1, 1.0)
        try:
            plan = self.planning(self.question.start, self.question.start_state)
        except pkm.PkmError as refusal:
            return Refusal(str(refusal))
        knots = ActuatorKnots.of(self.mechanism, plan).thinned(False) if self.mechanism else None
        return PlanResult(plan.timeline, knots=knots)


class SteppedPlayer:
    """A started player that records every sample. `check` asserts what must hold of them all."""

    def __init__(self, robot, enforce_limits=True, **settings):
        self.compiled = compiled_of(robot)
        self.home = robot.home.platform_pose
        self.t = 0.0
        self.times = []
        self.states = []
        listener = RecordingListener()
        self.events = listener.events
        settings = Settings(rate=1 / STEP, stop_time=0.3, enforce_limits=enforce_limits, **settings)
        self.player = Player(
            self.compiled, PromptPlanner(), listener, lambda: self.stamp(self.t), settings
        )
        self.player.start()
        self.run(STEP)

    @staticmethod
    def stamp(t):
        """Return the owner's clock, in nanoseconds, at `t` seconds into the test."""
        return round((1000 + t) * 1e9)

    def go(self, x=0.0, y=0.0, z=0.0, stamp=0):
        """Send a target pose, relative to home."""
        self.player.follow(PoseTarget(stamp, self.home + np.r_[x, y, z, np.zeros(4)]))

    def jog(self, twist, seconds):
        """Send a twist at 20 Hz, and let that time pass."""
        for _ in range(round(seconds / 0.05)):
            self.player.follow(TwistTarget(0, np.array(twist, float)))
            self.run(0.05)

    def run(self, seconds):
        """Let time pass, and return the platform's last position relative to home."""
        for _ in range(round(seconds / STEP)):
            self.t += STEP
            self.times.append(self.t)
            self.states.append(self.player.tick()[1])
            if len(self.times) % 2:
                self.player.poll()
        return self.states[-1].platform_pose[:3] - self.home[:3]

    def all(self, field):
        """Return one field of every sample."""
        return np.array([getattr(state, field) for state in self.states])

    @property
    def obstacle(self):
        """What the last segment halted short of, if anything."""
        return self.events["servoed"][-1][1]

    def check(self, max_acceleration=5.0):
        """Assert that no limit is broken, nothing jumps, and every segment ends at rest."""
        rows = np.column_stack([self.all(field) for field in self.compiled.layout.row])
        motion = self.compiled.motion(np.array(self.times), rows, self.player.load)
        assert not violations(self.compiled.mechanism.limits, motion)
        x = motion.platform_pose[:, :3]
        v = motion.platform_velocity[:, :3]
        assert np.linalg.norm(np.diff(v, axis=0), axis=1).max() <= 1.01 * max_acceleration * STEP
        slip = np.diff(x, axis=0) - STEP * (v[1:] + v[:-1]) / 2
        assert np.abs(slip).max() <= max_acceleration * STEP**2 / 4
        if self.compiled.mechanism.platform.rotates_freely:
            turning = np.diff(motion.platform_velocity[:, 3:], axis=0)
            assert np.abs(turning).max() <= 3.1 * max_acceleration * STEP
        for plan, _ in self.events["servoed"]:
            assert plan is None or np.abs(plan.preview.velocity[-1]).max() < 1e-9
        assert not self.events["abandoned"]
        return motion
