"""Encoders against commands, on a stepped clock."""

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import driven, mechanism_of, near
from geared import ARMS, geared_plotter, tool_position
from pkm_dynamics.playback.following_error import FollowingErrorMonitor
from stepped import SteppedPlayer


def monitor_at(robot, reading):
    monitor = FollowingErrorMonitor(robot, mechanism_of(robot), deviation=0.1, timeout=0.25)
    for step in range(15):
        monitor.advance(0.01 * step)
        monitor.add_reading(reading)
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
    home = irsbot2.home.position
    monitor = monitor_at(irsbot2, home[driven(irsbot2)])
    for t in np.arange(0, 0.2, 0.01):
        monitor.advance(0.15 + t)
        monitor.add_command(home + 2 * t)
        monitor.add_reading(home[driven(irsbot2)] + 2 * max(t - lag, 0))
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

    monitor.add_command(stepped.states[-1].position)
    monitor.add_reading(reading)
    assert not monitor.fault
    monitor.add_reading(reading + np.array([6 * np.pi, 0]))  # over 0.1 rad at the arm
    assert "left_shoulder_motor is 18.8 rad from its command" in monitor.fault


def test_a_jump_of_the_clock_is_no_silence(irsbot2):
    monitor = monitor_at(irsbot2, irsbot2.home.position[driven(irsbot2)])
    monitor.advance(100.0)
    assert not monitor.fault
    for step in range(30):
        monitor.advance(100 + 0.01 * step)
    assert "no usable reading" in monitor.fault
