"""Each message starts where the controller's plan is, and the player plays what it plays.

`ModelledMachine` asserts the second at every sample.
"""

from contextlib import suppress

import numpy as np
import pytest
from modelled import ModelledMachine

import pkm_dynamics as pkm
from checks import HOME_Z, near
from pkm_dynamics.playback import streamer
from pkm_dynamics.playback.servo import PoseTarget, TwistTarget


@pytest.fixture(autouse=True)
def _short_windows(monkeypatch):
    """Let a window hold about a second of `circles`, so that a short test has many."""
    monkeypatch.setattr(streamer, "_MOST_POINTS", 32)


def circles(seconds=2.0, turns=3):
    t = np.linspace(0, seconds, 20 * turns + 1)[1:]
    angle = 2 * np.pi * turns * np.sin(np.pi * t / seconds / 2) ** 2
    return pkm.Trajectory(0.3 + t, x=0.06 * np.sin(angle), z=HOME_Z + 0.06 * (1 - np.cos(angle)))


def point(x, height, seconds=1.0):
    return pkm.Trajectory([seconds], x=x, z=HOME_Z + height)


def jog(machine, velocity, seconds):
    for _ in range(round(seconds / 0.05)):
        with suppress(pkm.InputError):  # as after a stop
            machine.player.follow(TwistTarget(0, np.r_[velocity, np.zeros(3)]))
        machine.run(0.05)


def is_renewed(window):
    return np.isfinite(window.brakes_at)


class RandomEvents:
    """Each `do_…` is something that may happen to a machine at any time."""

    def __init__(self, machine, random):
        self.machine = machine
        self.random = random

    def stall_length(self):
        return self.random.choice([0.015, 0.06, 0.34, 0.7, 3.0])

    def do_long_goal(self):
        self.machine.submit(circles())
        self.machine.run(0.5)

    def do_short_goal(self):
        goal = point(self.random.uniform(-0.1, 0.1), self.random.uniform(0, 0.2), 0.6)
        self.machine.submit(goal, delay=self.random.choice([0, 0, 0.4]))

    def do_jog(self):
        jog(self.machine, self.random.uniform(-0.2, 0.2, 3), 0.15)

    def do_target(self):
        pose = [self.random.uniform(-0.1, 0.1), 0, HOME_Z + 0.1, 0, 0, 0, 1]
        with suppress(pkm.InputError):
            self.machine.player.follow(PoseTarget(0, np.array(pose)))

    def do_stop(self):
        self.machine.player.stop()

    def do_stall(self):
        self.machine.stall(self.stall_length())

    def do_stall_within_the_next_work(self):
        self.machine.stalls_ahead.extend([0.0] * self.random.integers(12) + [self.stall_length()])

    def do_stall_before_the_next_message(self):
        self.machine.stall_in["prepare"] = self.stall_length()

    def do_clock_jump(self):
        if self.machine.simulated:  # the controller jumps too. A jump back has its own test.
            self.machine.stall(50.0)
        else:
            self.machine.clock_error += self.random.choice([-50, -0.1, 0.1, 50])

    def do_lose_two_renewals(self):
        machine = self.machine
        machine.stalls_ahead.clear()  # a stall would make the gap longer than two renewals
        machine.stall_in["prepare"] = 0.0
        machine.run(0.15)
        third = len(machine.windows) + 3
        machine.loses = lambda window: is_renewed(window) and len(machine.windows) < third
        while machine.player.seconds_left and is_renewed(machine.windows[-1]):
            if len(machine.windows) == third:
                break
            machine.run(0.01)
        machine.loses = lambda _: False

    def do_restart(self):
        machine = self.machine
        if machine.encoders:
            machine.stall(max(machine.controller.seconds_left, 0))  # as `planned_rest` tells it to
            machine.start_player()


@pytest.mark.parametrize("seed", range(6))
def test_no_message_makes_a_step_whatever_came_before(irsbot2, seed):
    random = np.random.default_rng(seed)
    machine = ModelledMachine(irsbot2, encoders=seed % 2, simulated=seed % 3 == 0)
    events = RandomEvents(machine, random)
    names = [name for name in dir(events) if name.startswith("do_")]
    for name in random.choice(names, 30):
        getattr(events, name)()
        machine.run(random.choice([0, 0, 0.01, 0.1, 0.2]))
        assert not machine.player.fault
    machine.player.stop()
    machine.run_to_rest()
    # A segment may be sent a moment after its start, within the tolerances that the manual gives.
    machine.assert_no_step(position=1e-3, velocity=0.05)
    assert not machine.events["warned"]
    assert len(machine.endings()) == machine.player.counts["received"]


@pytest.mark.parametrize("encoders", [False, True])
@pytest.mark.parametrize(
    ("over", "ending"), [(-0.05, "finished"), (0.1, "stopped"), (9, "stopped")]
)
def test_a_stall_is_skipped_or_ends_in_the_windows_own_braking(irsbot2, encoders, over, ending):
    machine = ModelledMachine(irsbot2, encoders)
    machine.submit(circles())
    machine.run(0.6)
    stall = machine.windows[-1].brakes_at - machine.player.executor.now + over
    assert stall > 0.3
    machine.stall(stall)
    machine.run_to_rest()
    assert machine.endings() == [ending]
    assert len(machine.events["halted"]) == (ending == "stopped")
    machine.submit(point(0.1, 0.1))
    machine.run_to_rest()
    assert machine.endings() == [ending, "finished"]
    machine.assert_no_step()


@pytest.mark.parametrize("command", ["goal", "stop"])
def test_a_plan_that_is_held_up_before_it_is_sent_is_made_again(irsbot2, command):
    machine = ModelledMachine(irsbot2)
    machine.submit(point(0.2, 0.3, seconds=2.0))
    machine.run(0.7)
    machine.stall_in["prepare"] = 0.34
    if command == "stop":
        assert machine.player.stop()
    else:
        machine.submit(point(-0.1, 0.1))
    machine.run_to_rest()
    assert machine.endings() == (["stopped"] if command == "stop" else ["replaced", "finished"])
    machine.assert_no_step()


def test_a_slow_host_can_still_jog(irsbot2):
    machine = ModelledMachine(irsbot2)
    prepare = machine.prepare
    machine.prepare = lambda window: (machine.stall(0.06), prepare(window))[1]
    jog(machine, [0.2, 0, 0], 0.3)
    machine.run_to_rest()
    assert machine.state.platform_pose[0] > 0.05
    machine.assert_no_step(position=1e-3, velocity=0.05)


def test_without_a_controller_a_stall_delays_the_motion(irsbot2):
    machine = ModelledMachine(irsbot2, connected=False)
    machine.submit(point(0.2, 0.0))
    machine.run(0.5)
    before = machine.state.platform_pose[0]
    machine.stall(5.0)
    machine.run(0.005)
    near(machine.state.platform_pose[0], before)
    machine.run_to_rest()
    assert machine.endings() == ["finished"]


def test_a_controller_that_appears_during_a_motion_is_sent_none_of_it(irsbot2):
    machine = ModelledMachine(irsbot2, connected=False)
    machine.submit(circles())
    machine.run(0.8)
    machine.connected = True
    machine.run(0.3)
    machine.player.stop()
    machine.run_to_rest()
    assert not machine.controller.steps
    assert "appeared during a motion" in machine.events["warned"][0][1]


def test_nothing_is_sent_after_simulated_time_goes_back_until_the_last_message_is_over(irsbot2):
    machine = ModelledMachine(irsbot2, simulated=True)
    machine.checks_samples = False
    machine.submit(circles())
    machine.run(0.9)
    sent = len(machine.windows)
    machine.stall(-0.4)
    assert not machine.player.stop()
    assert "the clock went back" in machine.player.fault
    machine.run(0.6)
    assert len(machine.windows) == sent
    machine.run_to_rest()
    machine.checks_samples = True
    machine.submit(point(0.1, 0.1))
    machine.run_to_rest()
    assert machine.endings() == ["stopped", "finished"]
    machine.assert_no_step()


def test_a_message_that_may_have_been_rejected_ends_all_sending_until_the_pose_is_taken(irsbot2):
    machine = ModelledMachine(irsbot2, encoders=True)
    machine.checks_samples = False
    machine.stall_in["send"] = 2.0
    machine.submit(point(0.1, 0.1, seconds=0.3))
    machine.run_to_rest()
    assert not machine.controller.steps
    assert machine.player.fault
    assert machine.endings() == ["stopped"]
    machine.run(0.2)
    machine.player.take_pose()
    machine.submit(point(0.1, 0.1))
    machine.run_to_rest()
    assert machine.endings() == ["stopped", "finished"]
    machine.assert_no_step()


@pytest.mark.parametrize("connected", [True, False])
@pytest.mark.parametrize(
    "goal",
    [
        point(0.2, 0.2),
        point(0.0, 0.003),
        point(0.01, 0.01, seconds=0.08),
        pkm.Trajectory([0.5, 1.0], x=[0.01, 0.0], z=HOME_Z),
    ],
    ids=["far", "3 mm", "quick", "there and back"],
)
def test_a_motion_that_was_never_played_is_not_finished(irsbot2, goal, connected):
    machine = ModelledMachine(irsbot2, encoders=True, connected=connected)
    machine.checks_samples = False
    machine.loses = lambda window: not window.is_stop
    machine.submit(goal)
    machine.run_to_rest()
    assert machine.endings() == ["stopped"]
    assert "from its command" in machine.events["halted"][0][0]

    machine.connected = True
    machine.loses = lambda _: False
    if machine.player.fault:
        machine.player.take_pose()
    machine.checks_samples = True
    machine.submit(goal)
    machine.run_to_rest()
    assert machine.endings() == ["stopped", "finished"]
    machine.assert_no_step()


@pytest.mark.parametrize("lost", ["renewals", "replacement", "stop", "segments"])
def test_the_encoders_tell_which_window_the_controller_has(irsbot2, lost):
    machine = ModelledMachine(irsbot2, encoders=True)
    if lost == "segments":
        jog(machine, [0, 0, 0.2], 0.3)
    else:
        machine.submit(circles() if lost == "renewals" else point(0.2, 0.3, seconds=2.0))
        machine.run(0.6)
    machine.checks_samples = False
    machine.loses = lambda window: not window.is_stop
    if lost == "replacement":
        machine.submit(point(-0.2, 0.0))
    elif lost == "stop":
        machine.loses = lambda _: True
        machine.player.stop()
        machine.run(0.15)
        machine.loses = lambda _: False
    elif lost == "segments":
        jog(machine, [0, 0, 0.2], 0.6)
    machine.run(1.0)
    machine.run_to_rest()
    assert machine.events["halted"]
    assert "finished" not in machine.endings()
    machine.checks_samples = True
    machine.run(0.02)
    machine.assert_no_step()
