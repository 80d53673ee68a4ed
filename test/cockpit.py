"""A player that is steered by targets, against a stepped clock."""

from collections import defaultdict

import numpy as np

import pkm_dynamics as pkm
from checks import compiled_of
from pkm_dynamics.inspection.limits import violations
from pkm_dynamics.playback.listener import Settings
from pkm_dynamics.playback.planner import MessageSummary, PlanResult, Refusal, Request
from pkm_dynamics.playback.player import Player
from pkm_dynamics.playback.servo import PoseTarget, TwistTarget

STEP = 0.005


class Diary:
    """A listener that keeps the arguments of each kind of event."""

    def __init__(self):
        self.events = defaultdict(list)

    def __getattr__(self, kind):
        return lambda *arguments: self.events[kind].append(arguments)


class PromptPlanner:
    """Answers at once. A message is the function that plans it."""

    busy = False

    def ask(self, question):
        self.question, self.busy = question, True

    def answer(self):
        self.busy = False
        if not isinstance(self.question, Request):
            self.planning = self.question
            return MessageSummary(0, 1, 1.0)
        try:
            return PlanResult(self.planning(self.question.start, self.question.situation).timeline)
        except pkm.PkmError as refusal:
            return Refusal(str(refusal))


class Cockpit:
    """Records every sample. `check` asserts what must hold of all of them."""

    def __init__(self, robot, **settings):
        self.compiled, self.home = compiled_of(robot), robot.home.platform_pose
        self.t, self.times, self.states, diary = 0.0, [], [], Diary()
        self.events = diary.events
        settings = Settings(1 / STEP, 0.3, True, **settings)
        self.player = Player(
            self.compiled, PromptPlanner(), diary, lambda: self.stamp(self.t), settings
        )
        self.player.start()
        self.run(STEP)

    @staticmethod
    def stamp(t):
        return round((1000 + t) * 1e9)

    def go(self, x=0.0, y=0.0, z=0.0, stamp=0):
        self.player.follow(PoseTarget(stamp, self.home + np.r_[x, y, z, np.zeros(4)]))

    def jog(self, twist, seconds):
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
                self.player.attend()
        return self.states[-1].platform_pose[:3] - self.home[:3]

    def all(self, field):
        return np.array([getattr(state, field) for state in self.states])

    @property
    def obstacle(self):
        return self.events["steered"][-1][1]

    def check(self, hardest=5.0):
        """No limit is broken, nothing jumps, and every short plan ends at rest."""
        rows = np.column_stack([self.all(field) for field in self.compiled.layout.row])
        motion = self.compiled.motion(np.array(self.times), rows, self.player.load)
        assert not violations(self.compiled.mechanism.limits, motion)
        x, v = motion.platform_pose[:, :3], motion.platform_velocity[:, :3]
        assert np.linalg.norm(np.diff(v, axis=0), axis=1).max() <= 1.01 * hardest * STEP
        slip = np.diff(x, axis=0) - STEP * (v[1:] + v[:-1]) / 2
        assert np.abs(slip).max() <= hardest * STEP**2 / 4
        if self.compiled.mechanism.platform.rotates_freely:
            turning = np.diff(motion.platform_velocity[:, 3:], axis=0)
            assert np.abs(turning).max() <= 3.1 * hardest * STEP
        for plan, _ in self.events["steered"]:
            assert plan is None or np.abs(plan.preview.velocity[-1]).max() < 1e-9
        assert not self.events["abandoned"]
        return motion
