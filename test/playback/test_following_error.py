"""Encoders against commands, on a stepped clock."""

import numpy as np
import pytest
from modelled import ModelledMachine

import pkm_dynamics as pkm
from checks import HOME_Z, driven, mechanism_of, near
from geared import ARMS, geared_plotter, tool_position
from pkm_dynamics.playback.following_error import FollowingErrorMonitor, ReadingTimes
from pkm_dynamics.trajectory.curve import Curve, Timeline
from stepped import SteppedPlayer

AT_START = ReadingTimes(arrived=0.0, sent=0.0)


def monitor_at(robot, reading, timeout=0.25):
    monitor = FollowingErrorMonitor(robot, mechanism_of(robot), deviation=0.1, timeout=timeout)
    for step in range(15):
        monitor.advance(0.01 * step)
        monitor.add_reading(reading, AT_START)
    return monitor


@pytest.mark.parametrize("name", pkm.shipped_robots())
def test_the_first_command_is_the_reading(robots, name):
    robot = robots(name)
    demo, mechanism = robot.solve(robot.demo(rate=50)), mechanism_of(robot)
    reading = demo.position[len(demo) // 3, driven(robot)]
    joints = [mechanism.description.urdf.moving[i] for i in driven(robot)]
    reading = reading + [2 * np.pi * (joint.kind == "continuous") for joint in joints]
    stepped = SteppedPlayer(robot)
    stepped.player.stand_at(monitor_at(robot, reading).standing_position())
    stepped.run(0.02)
    near(stepped.states[-1].position[driven(robot)], reading, 0, 1e-7)


@pytest.mark.parametrize(("lag", "fault"), [(0.08, False), (0.3, True)])
def test_latency_is_no_deviation(irsbot2, lag, fault):
    home = irsbot2.home.position[driven(irsbot2)]
    monitor = monitor_at(irsbot2, home)
    still = np.zeros((1, 2))
    ramp = Curve(np.arange(2.0), np.array([home, home + 2]), np.full((2, 2), 2.0), still, still)
    commands = Timeline.resting(home).then(0.0, 0.0, ramp)
    for t in np.arange(0, 0.2, 0.01):
        monitor.advance(0.15 + t)
        monitor.add_reading(home + 2 * max(t - lag, 0), ReadingTimes(t, t))
        monitor.compare(commands)
    assert ("from its command" in monitor.fault) == fault
    if not fault:
        with pytest.raises(pkm.InputError, match="still moving"):
            monitor.standing_position()


@pytest.mark.parametrize("ratio", [160, -50])
def test_the_turns_of_a_geared_motor_count(tmp_path, ratio):
    robot = pkm.load(geared_plotter(tmp_path, ratio))
    reading = ratio * ARMS
    monitor = monitor_at(robot, reading)
    stepped = SteppedPlayer(robot)
    stepped.player.stand_at(monitor.standing_position())
    stepped.run(0.02)
    near(stepped.states[-1].position[driven(robot)], reading, 1e-9)
    near(stepped.states[-1].platform_pose[:3], tool_position(ARMS), 1e-8)

    commands = Timeline.resting(stepped.states[-1].position[driven(robot)])
    monitor.add_reading(reading, AT_START)
    monitor.compare(commands)
    assert not monitor.fault
    monitor.add_reading(reading + np.array([6 * np.pi, 0]), AT_START)  # over 0.1 rad at the arm
    monitor.compare(commands)
    assert "left_shoulder_motor is 18.8 rad from its command" in monitor.fault


@pytest.mark.parametrize("timeout", [0.02, 0.25])
def test_a_jump_of_the_clock_is_no_silence(irsbot2, timeout):
    monitor = monitor_at(irsbot2, irsbot2.home.position[driven(irsbot2)], timeout)
    monitor.advance(100.0)
    assert not monitor.fault
    for step in range(30):
        monitor.advance(100 + 0.01 * step)
    assert "no usable reading" in monitor.fault


# How the encoders report: each reading's delay, and its stamp from the time at which it was taken.
REPORTS = {
    "prompt": (0.0, lambda t: t),
    "late": (0.2, lambda t: t),
    "unstamped": (0.0, lambda t: 0),
    "frozen stamp": (0.0, lambda t: 1000.3),
    "an hour behind": (0.0, lambda t: t - 3600),
    "a little behind": (0.0, lambda t: t - 0.2),
    "a little ahead": (0.0, lambda t: t + 0.2),
}


def playing_the_demo(robot, report, **settings):
    """Return a machine that has been sent the demo, and the demo's highest rate in rad/s or m/s."""
    machine = ModelledMachine(robot, encoders=True, **settings)
    machine.reading_delay, machine.stamp_of = REPORTS[report]
    machine.run(0.3)
    demo = robot.demo(rate=200)
    machine.submit(demo)
    return machine, np.abs(robot.solve(demo).velocity[:, driven(robot)]).max()


@pytest.mark.parametrize("name", pkm.shipped_robots())
def test_a_machine_that_follows_the_demo_finishes_it(robots, name):
    machine, _ = playing_the_demo(robots(name), "prompt", rate=10.0)
    machine.run_to_rest()
    assert machine.endings() == ["finished"]
    assert not machine.events["halted"]


@pytest.mark.parametrize("report", REPORTS)
def test_no_speed_is_a_deviation_however_the_encoders_report(irsbot2, report):
    machine, top_rate = playing_the_demo(irsbot2, report)
    assert top_rate > 16
    machine.run(0.2)
    machine.stall(0.3)
    machine.run_to_rest()
    assert machine.endings() == ["finished"]
    assert not machine.events["halted"]


@pytest.mark.parametrize("report", REPORTS)
def test_a_stuck_joint_is_caught_a_tenth_of_a_second_after_it_is_too_far_off(irsbot2, report):
    machine = ModelledMachine(irsbot2, encoders=True)
    machine.reading_delay, machine.stamp_of = REPORTS[report]
    machine.run(0.3)
    machine.submit(pkm.Trajectory([2.0], x=0.0, z=HOME_Z + 0.4))
    machine.run(0.8)
    machine.stuck_at = machine.controller.state()[0, 0]
    while abs(machine.controller.state()[0, 0] - machine.stuck_at) < 0.1:
        machine.run(0.005)
    assert not machine.events["halted"]
    machine.run(machine.reading_delay + 0.1 + 0.015)  # and one period of polling
    [(reason,)] = machine.events["halted"]
    assert "limb1_joint1 is 0.1" in reason
    machine.run_to_rest()
    assert machine.endings() == ["stopped"]
