"""The player against a stepped clock, with a planner that answers when the test lets it."""

from dataclasses import replace

import numpy as np
import pytest
from cockpit import Diary
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

import pkm_dynamics as pkm
from pkm_dynamics.planning.checks import plan_waypoints
from pkm_dynamics.playback.listener import Settings
from pkm_dynamics.playback.planner import MessageSummary, PlanResult, Refusal, Request
from pkm_dynamics.playback.player import Player
from pkm_dynamics.playback.servo import TwistTarget
from pkm_dynamics.solver.compiled_robot import load_compiled

STEP, STOP_TIME = 0.01, 0.3
HARDEST = 30.0  # m/s², three times that of the quickest move that is sent here from rest


@pytest.fixture(scope="module")
def compiled():
    return load_compiled("irsbot2")


class HeldPlanner:
    """Plans in this process. A message is a stamp and a trajectory."""

    def __init__(self, compiled):
        self.compiled, self.busy, self.released = compiled, False, False

    def ask(self, question):
        assert not self.busy
        self.question, self.busy, self.released = question, True, False

    def answer(self):
        if not self.released:
            return None
        self.busy = False
        if not isinstance(self.question, Request):
            stamp, self.waypoints = self.question
            return MessageSummary(stamp, len(self.waypoints), self.waypoints.t[-1])
        try:
            request = self.question
            plan = plan_waypoints(self.compiled, self.waypoints, request.start, request.situation)
        except pkm.PkmError as refusal:
            return Refusal(str(refusal))
        return PlanResult(plan.timeline, self.waypoints)


class Stage:
    """A player, its clock, and the platform's position and velocity relative to home."""

    def __init__(self, compiled, start=True):
        self.nanoseconds, self.home = 1000 * 10**9, compiled.home_task
        self.planner, diary = HeldPlanner(compiled), Diary()
        self.events = diary.events
        options = Settings(1 / STEP, STOP_TIME, enforce_limits=True)
        self.player = Player(compiled, self.planner, diary, lambda: self.nanoseconds, options)
        if start:
            self.player.start()

    def send(self, x, z=0.0, seconds=1.0, stamp_in=None):
        stamp = 0 if stamp_in is None else self.nanoseconds + round(stamp_in * 1e9)
        goal = pkm.Trajectory([seconds], x=self.home[0] + x, z=self.home[1] + z)
        self.player.submit((stamp, goal), stamp)

    def answer(self, times=1):
        for _ in range(times):
            self.planner.released = True
            self.player.attend()

    def stories(self):
        """Return the states that were reported of each number."""
        told = {}
        for ticket, state, _ in self.events["reported"]:
            told.setdefault(ticket.number, []).append(state)
        return told

    def sample(self):
        nanoseconds, state = self.player.tick()
        assert nanoseconds == self.nanoseconds
        return np.array([state.platform_pose[[0, 2]] - self.home, state.platform_velocity[[0, 2]]])

    def run(self, seconds):
        """Let time pass, check that no sample jumps, and return the last."""
        x, v = self.sample()
        for _ in range(round(seconds / STEP)):
            self.nanoseconds += round(STEP * 1e9)
            next_x, next_v = self.sample()
            assert np.abs(next_v - v).max() <= HARDEST * STEP
            assert np.abs(next_x - x - STEP * (v + next_v) / 2).max() <= HARDEST * STEP**2 / 4
            x, v = next_x, next_v
        return np.array([x, v])


def resting(x, z=0.0):
    return pytest.approx(np.array([[x, z], [0, 0]]), abs=1e-8)


@pytest.fixture
def stage(compiled):
    return Stage(compiled)


def test_a_trajectory_goes_through_every_state(compiled):
    stage = Stage(compiled, start=False)
    player = stage.player
    stage.send(0.1)
    assert (player.state, player.tick(), stage.planner.busy) == ("starting", None, False)
    player.start()
    player.attend()
    assert player.state == "checking"
    stage.answer(2)
    assert player.state == "waiting"
    stage.run(0.5)
    assert player.state == "moving"
    assert stage.run(1) == resting(0.1)
    assert (player.state, player.seconds_left) == ("idle", 0)


def test_a_stamp_sets_the_start(stage):
    stage.send(0.1, stamp_in=1.0)
    stage.answer(2)
    assert stage.player.seconds_left == pytest.approx(2)
    assert stage.run(1) == resting(0)
    # Half way, a quintic from rest to rest has 15/8 of its mean speed.
    assert stage.run(0.5) == pytest.approx(np.array([[0.05, 0], [0.1875, 0]]), abs=1e-8)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ({"x": 0.1, "stamp_in": -3}, "3 s in the past"),
        ({"x": 0.1, "stamp_in": 3600}, "3600 s in the future"),
        ({"x": 0, "z": -1}, "cannot reach"),
    ],
)
def test_a_refusal_leaves_the_motion_alone(stage, message, cause):
    stage.send(0.1)
    stage.send(**message)
    stage.answer(4)
    [(reason,)] = stage.events["refused"]
    assert cause in reason
    assert stage.run(1.5) == resting(0.1)


def test_a_late_plan_is_made_again(stage):
    stage.send(0.1)
    stage.answer()
    stage.run(0.5)
    stage.answer()
    assert stage.player.state == "checking"
    stage.run(0.5)
    stage.answer()
    assert stage.run(2) == resting(0.1)


def test_a_flood_loses_its_oldest(stage):
    for i in range(12):
        stage.send(0.01 * i)
    stage.player.turn_away("too large")
    stage.answer(18)
    assert len(stage.events["crowded_out"]) == 3
    assert stage.player.counts == {"received": 13, "accepted": 9, "refused": 4}
    assert stage.run(1.5) == resting(0.11)


@pytest.mark.parametrize("answers", [0, 1, 2])
def test_a_stop_cancels_a_trajectory_at_each_stage(stage, answers):
    stage.send(0.1)
    stage.send(-0.1)
    stage.answer(answers)
    stage.player.stop()
    stage.answer(4)
    assert stage.run(1.5) == resting(0)
    assert stage.player.state == "stopped"


def test_a_new_load_counts_for_the_next_plan(stage):
    stage.player.load = pkm.Load(mass=1e5)
    stage.send(0.1)
    stage.answer(2)
    [(reason,)] = stage.events["refused"]
    assert "effort limit" in reason


@pytest.mark.parametrize(("mass", "story"), [(1.0, "accepted"), (1e5, "refused")])
def test_a_plan_is_checked_again_if_the_load_has_changed(stage, mass, story):
    stage.send(0.1)
    stage.answer()
    stage.player.load = pkm.Load(mass=mass)
    stage.answer()
    assert stage.player.state == "checking"
    stage.answer()
    assert stage.stories() == {1: [story]}


@pytest.mark.parametrize("field", ["force", "centre"])
def test_a_load_that_never_stands_still_is_told_of(stage, field):
    stage.send(0.1)
    for step in range(4):
        stage.player.load = replace(stage.player.load, **{field: [0, 0, 0.1 * step]})
        stage.answer()
    if field == "force":
        [(_, approval, _)] = stage.events["accepted"]
        assert "wrench has changed" in approval.warning
    else:
        assert "payload kept changing" in stage.events["refused"][0][0]


def test_each_trajectory_is_told_its_ending(stage):
    for x, stamp_in in [(0.1, None), (0.0, 2.0), (0.05, 2.5), (0.0, 9.0), (0.1, 8.0)]:
        stage.send(x, stamp_in=stamp_in)
        stage.answer(2)
    stage.run(2.4)
    assert stage.stories()[2] == ["accepted"]
    stage.run(1.2)
    stage.send(0.0)
    stage.player.stop()
    stage.send(0.0)
    stage.answer(3)
    stage.send(0.0)
    stage.player.follow(TwistTarget(0, np.array([0.01, 0, 0, 0, 0, 0])))
    assert [" ".join(story) for _, story in sorted(stage.stories().items())] == [
        "accepted finished",
        "accepted replaced",
        "accepted finished",
        "accepted replaced",
        "accepted stopped",
        "stopped",
        "accepted replaced",
        "replaced",
    ]


def test_an_idle_joystick_cancels_nothing(stage):
    stage.send(0.1)
    for _ in range(30):
        stage.player.follow(TwistTarget(0, np.zeros(6)))
        stage.answer()
        stage.run(0.05)
    assert stage.run(0.5) == resting(0.1)
    assert stage.stories() == {1: ["accepted", "finished"]}


def test_it_stands_only_where_the_loops_close(stage, irsbot2):
    there = pkm.Trajectory([0.0], x=stage.home[0] + 0.1, z=stage.home[1])
    [joints] = irsbot2.solve(there).position
    stage.player.stand_at(joints)
    with pytest.raises(pkm.PkmError):
        stage.player.stand_at(joints + 0.1)
    assert stage.run(0.1) == resting(0.1)


class AnyOrder(RuleBasedStateMachine):
    """Only the passing of time may change the position or the velocity."""

    def __init__(self, compiled):
        super().__init__()
        self.stage = Stage(compiled)
        self.player, self.last = self.stage.player, self.stage.sample()
        self.sent = self.cancelled = 0
        self.braking_left = None  # in seconds, if nothing has been sent since a stop

    @rule(
        x=st.floats(-0.1, 0.1),
        z=st.sampled_from([0.0, 0.05, 0.1, -1.0]),  # the last is out of reach
        seconds=st.floats(0.4, 1.0),
        stamp_in=st.sampled_from([None, None, -5.0, -0.5, 0.3, 1.0]),
        copies=st.sampled_from([1, 1, 1, 10]),
        answers=st.sampled_from([2, 2, 1, 0]),
    )
    def send(self, x, z, seconds, stamp_in, copies, answers):
        for _ in range(copies):
            self.stage.send(x, z, seconds, stamp_in)
        self.sent += copies
        self.braking_left = None
        self.stage.answer(answers)

    @rule(times=st.integers(1, 3))
    def answer(self, times):
        self.stage.answer(times)

    @rule(seconds=st.sampled_from([0.01, 0.1, 0.2, 0.3, 1.3]))
    def let_time_pass(self, seconds):
        before, self.last = self.last, self.stage.run(seconds)
        if self.braking_left is not None:
            if self.braking_left <= 0:
                assert self.last == resting(*before[0])
                assert self.player.state == "stopped"
            self.braking_left -= seconds - 1e-9

    @rule()
    def stop(self):
        self.cancelled += self.player.backlog
        self.player.stop()
        self.braking_left = self.player.seconds_left
        assert self.braking_left <= 4 * STOP_TIME + 1e-9

    @rule()
    def idle_joystick(self):
        self.player.follow(TwistTarget(0, np.zeros(6)))

    @rule(seconds=st.sampled_from([-20.0, -0.001, 50.0]))
    def jump_the_clock(self, seconds):
        self.stage.nanoseconds += round(seconds * 1e9)

    @rule(mass=st.sampled_from([0.0, 5.0, 1e5]))
    def change_the_load(self, mass):
        self.player.load = pkm.Load(mass=mass)

    @invariant()
    def nothing_jumps(self):
        assert self.stage.sample() == pytest.approx(self.last, abs=1e-8)

    @invariant()
    def every_trajectory_is_accounted_for(self):
        events = self.stage.events
        accepted = len(events["accepted"])
        refused = len(events["refused"]) + len(events["crowded_out"])
        counts = {"received": self.sent, "accepted": accepted, "refused": refused}
        assert self.player.counts == counts
        assert self.sent == accepted + refused + self.cancelled + self.player.backlog

    @invariant()
    def no_story_has_two_endings(self):
        for story in self.stage.stories().values():
            played = story[0] == "accepted"
            endings = ("finished", "replaced", "stopped") if played else ("refused", "stopped")
            assert story[played:] in [[], *([ending] for ending in endings)]

    @invariant()
    def idle_means_at_the_last_accepted_goal(self):
        if self.player.state == "idle" and self.stage.events["accepted"]:
            _, approval, _ = self.stage.events["accepted"][-1]
            goal = [approval.announcement.columns[name][-1] for name in "xz"]
            assert self.last == resting(*(goal - self.stage.home))

    def teardown(self):
        self.stage.answer(30)
        assert self.player.backlog == 0
        self.player.stop()
        self.no_story_has_two_endings()
        stories = self.stage.stories()
        assert sorted(stories) == list(range(1, self.sent + 1))
        assert all(story[-1] != "accepted" for story in stories.values())


def test_events_in_any_order(compiled):
    budget = settings(max_examples=60, stateful_step_count=30)
    run_state_machine_as_test(lambda: AnyOrder(compiled), settings=budget)
