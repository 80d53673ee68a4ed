"""The player against a stepped clock, with a planner that answers when the test lets it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

import pkm_dynamics as pkm
from pkm_dynamics.planning.motions import plan_waypoints
from pkm_dynamics.playback.listener import Settings
from pkm_dynamics.playback.planner import MessageSummary, PlanResult, Refusal, Request
from pkm_dynamics.playback.player import Player
from pkm_dynamics.playback.servo import TwistTarget
from pkm_dynamics.solver.compiled_robot import load_compiled
from stepped import RecordingListener

STEP, STOP_TIME = 0.01, 0.3
MAX_ACCELERATION = 30.0  # m/s², three times that of the quickest move that is sent here from rest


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
            plan = plan_waypoints(self.compiled, self.waypoints, request.start, request.start_state)
        except pkm.PkmError as refusal:
            return Refusal(str(refusal))
        return PlanResult(plan.timeline, self.waypoints)


class Scenario:
    """A player, its clock, and the platform's position and velocity relative to home."""

    def __init__(self, compiled, start=True):
        self.nanoseconds, self.home = 1000 * 10**9, compiled.home_task
        self.planner, listener = HeldPlanner(compiled), RecordingListener()
        self.events = listener.events
        options = Settings(1 / STEP, STOP_TIME, enforce_limits=True)
        self.player = Player(compiled, self.planner, listener, lambda: self.nanoseconds, options)
        if start:
            self.player.start()

    def send(self, x, z=0.0, seconds=1.0, stamp_in=None):
        stamp = 0 if stamp_in is None else self.nanoseconds + round(stamp_in * 1e9)
        goal = pkm.Trajectory([seconds], x=self.home[0] + x, z=self.home[1] + z)
        self.player.submit((stamp, goal), stamp)

    def answer(self, times=1):
        for _ in range(times):
            self.planner.released = True
            self.player.poll()

    def histories(self):
        """Return the states that were reported of each number."""
        told = {}
        for goal_id, state, _ in self.events["reported"]:
            told.setdefault(goal_id.number, []).append(state)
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
            assert np.abs(next_v - v).max() <= MAX_ACCELERATION * STEP
            assert (
                np.abs(next_x - x - STEP * (v + next_v) / 2).max() <= MAX_ACCELERATION * STEP**2 / 4
            )
            x, v = next_x, next_v
        return np.array([x, v])


def resting(x, z=0.0):
    return pytest.approx(np.array([[x, z], [0, 0]]), abs=1e-8)


@pytest.fixture
def scenario(compiled):
    return Scenario(compiled)


def test_a_trajectory_goes_through_every_state(compiled):
    scenario = Scenario(compiled, start=False)
    player = scenario.player
    scenario.send(0.1)
    assert (player.state, player.tick(), scenario.planner.busy) == ("starting", None, False)
    player.start()
    player.poll()
    assert player.state == "checking"
    scenario.answer(2)
    assert player.state == "waiting"
    scenario.run(0.5)
    assert player.state == "moving"
    assert scenario.run(1) == resting(0.1)
    assert (player.state, player.seconds_left) == ("idle", 0)


def test_a_stamp_sets_the_start(scenario):
    scenario.send(0.1, stamp_in=1.0)
    scenario.answer(2)
    assert scenario.player.seconds_left == pytest.approx(2)
    assert scenario.run(1) == resting(0)
    # Half way, a quintic from rest to rest has 15/8 of its mean speed.
    assert scenario.run(0.5) == pytest.approx(np.array([[0.05, 0], [0.1875, 0]]), abs=1e-8)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ({"x": 0.1, "stamp_in": -3}, "3 s in the past"),
        ({"x": 0.1, "stamp_in": 3600}, "3600 s in the future"),
        ({"x": 0, "z": -1}, "cannot reach"),
    ],
)
def test_a_refusal_leaves_the_motion_alone(scenario, message, cause):
    scenario.send(0.1)
    scenario.send(**message)
    scenario.answer(4)
    [(reason,)] = scenario.events["refused"]
    assert cause in reason
    assert scenario.run(1.5) == resting(0.1)


def test_a_late_plan_is_made_again(scenario):
    scenario.send(0.1)
    scenario.answer()
    scenario.run(0.5)
    scenario.answer()
    assert scenario.player.state == "checking"
    scenario.run(0.5)
    scenario.answer()
    assert scenario.run(2) == resting(0.1)


def test_a_flood_loses_its_oldest(scenario):
    for i in range(12):
        scenario.send(0.01 * i)
    scenario.player.refuse("too large")
    scenario.answer(18)
    assert len(scenario.events["overflowed"]) == 3
    assert scenario.player.counts == {"received": 13, "accepted": 9, "refused": 4}
    assert scenario.run(1.5) == resting(0.11)


@pytest.mark.parametrize("answers", [0, 1, 2])
def test_a_stop_cancels_a_trajectory_at_each_stage(scenario, answers):
    scenario.send(0.1)
    scenario.send(-0.1)
    scenario.answer(answers)
    scenario.player.stop()
    scenario.answer(4)
    assert scenario.run(1.5) == resting(0)
    assert scenario.player.state == "stopped"


def test_a_new_load_counts_for_the_next_plan(scenario):
    scenario.player.load = pkm.Load(mass=1e5)
    scenario.send(0.1)
    scenario.answer(2)
    [(reason,)] = scenario.events["refused"]
    assert "effort limit" in reason


@pytest.mark.parametrize(("mass", "history"), [(1.0, "accepted"), (1e5, "refused")])
def test_a_plan_is_checked_again_if_the_load_has_changed(scenario, mass, history):
    scenario.send(0.1)
    scenario.answer()
    scenario.player.load = pkm.Load(mass=mass)
    scenario.answer()
    assert scenario.player.state == "checking"
    scenario.answer()
    assert scenario.histories() == {1: [history]}


@pytest.mark.parametrize("field", ["force", "centre"])
def test_a_load_that_never_stands_still_is_told_of(scenario, field):
    scenario.send(0.1)
    for step in range(4):
        scenario.player.load = replace(scenario.player.load, **{field: [0, 0, 0.1 * step]})
        scenario.answer()
    if field == "force":
        [(_, result, _)] = scenario.events["accepted"]
        assert "wrench has changed" in result.warning
    else:
        assert "payload kept changing" in scenario.events["refused"][0][0]


def test_each_trajectory_is_told_its_ending(scenario):
    for x, stamp_in in [(0.1, None), (0.0, 2.0), (0.05, 2.5), (0.0, 9.0), (0.1, 8.0)]:
        scenario.send(x, stamp_in=stamp_in)
        scenario.answer(2)
    scenario.run(2.4)
    assert scenario.histories()[2] == ["accepted"]
    scenario.run(1.2)
    scenario.send(0.0)
    scenario.player.stop()
    scenario.send(0.0)
    scenario.answer(3)
    scenario.send(0.0)
    scenario.player.follow(TwistTarget(0, np.array([0.01, 0, 0, 0, 0, 0])))
    assert [" ".join(history) for _, history in sorted(scenario.histories().items())] == [
        "accepted finished",
        "accepted replaced",
        "accepted finished",
        "accepted replaced",
        "accepted stopped",
        "stopped",
        "accepted replaced",
        "replaced",
    ]


@pytest.mark.parametrize("answers", [0, 1])
def test_a_goal_that_a_target_replaces_before_it_is_checked_is_not_refused(scenario, answers):
    scenario.send(0.1)
    scenario.send(-0.1)
    scenario.answer(answers)
    scenario.player.follow(TwistTarget(0, np.array([0.01, 0, 0, 0, 0, 0])))
    scenario.answer(4)
    assert scenario.histories() == {1: ["replaced"], 2: ["replaced"]}
    assert scenario.player.counts == {"received": 2, "accepted": 0, "refused": 0}
    assert not scenario.events["refused"]
    assert not scenario.events["overflowed"]


def test_an_idle_joystick_cancels_nothing(scenario):
    scenario.send(0.1)
    for _ in range(30):
        scenario.player.follow(TwistTarget(0, np.zeros(6)))
        scenario.answer()
        scenario.run(0.05)
    assert scenario.run(0.5) == resting(0.1)
    assert scenario.histories() == {1: ["accepted", "finished"]}


def test_it_stands_only_where_the_loops_close(scenario, irsbot2):
    there = pkm.Trajectory([0.0], x=scenario.home[0] + 0.1, z=scenario.home[1])
    [joints] = irsbot2.solve(there).position
    scenario.player.stand_at(joints)
    with pytest.raises(pkm.PkmError):
        scenario.player.stand_at(joints + 0.1)
    assert scenario.run(0.1) == resting(0.1)


class AnyOrder(RuleBasedStateMachine):
    """Only the passing of time may change the position or the velocity."""

    def __init__(self, compiled):
        super().__init__()
        self.scenario = Scenario(compiled)
        self.player, self.last = self.scenario.player, self.scenario.sample()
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
            self.scenario.send(x, z, seconds, stamp_in)
        self.sent += copies
        self.braking_left = None
        self.scenario.answer(answers)

    @rule(times=st.integers(1, 3))
    def answer(self, times):
        self.scenario.answer(times)

    @rule(seconds=st.sampled_from([0.01, 0.1, 0.2, 0.3, 1.3]))
    def let_time_pass(self, seconds):
        before, self.last = self.last, self.scenario.run(seconds)
        if self.braking_left is not None:
            if self.braking_left <= 0:
                assert self.last == resting(*before[0])
                assert self.player.state == "stopped"
            self.braking_left -= seconds - 1e-9

    @rule()
    def stop(self):
        self.cancelled += self.player.pending_goals
        self.player.stop()
        self.braking_left = self.player.seconds_left
        assert self.braking_left <= 4 * STOP_TIME + 1e-9

    @rule()
    def idle_joystick(self):
        self.player.follow(TwistTarget(0, np.zeros(6)))

    @rule(seconds=st.sampled_from([-20.0, -0.001, 50.0]))
    def jump_the_clock(self, seconds):
        self.scenario.nanoseconds += round(seconds * 1e9)

    @rule(mass=st.sampled_from([0.0, 5.0, 1e5]))
    def change_the_load(self, mass):
        self.player.load = pkm.Load(mass=mass)

    @invariant()
    def nothing_jumps(self):
        assert self.scenario.sample() == pytest.approx(self.last, abs=1e-8)

    @invariant()
    def every_trajectory_is_accounted_for(self):
        events = self.scenario.events
        accepted = len(events["accepted"])
        refused = len(events["refused"]) + len(events["overflowed"])
        counts = {"received": self.sent, "accepted": accepted, "refused": refused}
        assert self.player.counts == counts
        assert self.sent == accepted + refused + self.cancelled + self.player.pending_goals

    @invariant()
    def no_goal_has_two_endings(self):
        for history in self.scenario.histories().values():
            played = history[0] == "accepted"
            endings = ("finished", "replaced", "stopped") if played else ("refused", "stopped")
            assert history[played:] in [[], *([ending] for ending in endings)]

    @invariant()
    def idle_means_at_the_last_accepted_goal(self):
        if self.player.state == "idle" and self.scenario.events["accepted"]:
            _, result, _ = self.scenario.events["accepted"][-1]
            goal = [result.announcement.columns[name][-1] for name in "xz"]
            assert self.last == resting(*(goal - self.scenario.home))

    def teardown(self):
        self.scenario.answer(30)
        assert self.player.pending_goals == 0
        self.player.stop()
        self.no_goal_has_two_endings()
        histories = self.scenario.histories()
        assert sorted(histories) == list(range(1, self.sent + 1))
        assert all(history[-1] != "accepted" for history in histories.values())


def test_events_in_any_order(compiled):
    budget = settings(max_examples=60, stateful_step_count=30)
    run_state_machine_as_test(lambda: AnyOrder(compiled), settings=budget)
