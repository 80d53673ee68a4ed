"""Encoders against commands, on a stepped clock."""

import numpy as np
import pytest
from cockpit import Cockpit

import pkm_dynamics as pkm
from checks import driven, mechanism_of, near
from pkm_dynamics.playback.following_error import FollowingErrorMonitor


def watching(robot, reading):
    watch = FollowingErrorMonitor(robot, mechanism_of(robot), deviation=0.1, timeout=0.25)
    for step in range(15):
        watch.advance(0.01 * step)
        watch.read(reading)
    return watch


@pytest.mark.parametrize("name", pkm.shipped_robots())
def test_the_first_command_is_the_reading(robots, name):
    robot = robots(name)
    demo, mechanism = robot.solve(robot.demo(rate=50)), mechanism_of(robot)
    reading = demo.position[len(demo) // 3, driven(robot)]
    joints = [mechanism.description.urdf.moving[i] for i in driven(robot)]
    reading = reading + [2 * np.pi * (joint.kind == "continuous") for joint in joints]
    cockpit = Cockpit(robot)
    cockpit.player.stand_at(watching(robot, reading).standing())
    cockpit.run(0.02)
    near(cockpit.states[-1].position[driven(robot)], reading, 0, 1e-7)


@pytest.mark.parametrize(("lag", "fault"), [(0.08, False), (0.3, True)])
def test_latency_is_no_deviation(irsbot2, lag, fault):
    home = irsbot2.home.position
    watch = watching(irsbot2, home[driven(irsbot2)])
    for t in np.arange(0, 0.2, 0.01):
        watch.advance(0.15 + t)
        watch.command(home + 2 * t)
        watch.read(home[driven(irsbot2)] + 2 * max(t - lag, 0))
    assert ("from its command" in watch.fault) == fault
    if not fault:
        with pytest.raises(pkm.InputError, match="still moving"):
            watch.standing()


def test_a_jump_of_the_clock_is_no_silence(irsbot2):
    watch = watching(irsbot2, irsbot2.home.position[driven(irsbot2)])
    watch.advance(100.0)
    assert not watch.fault
    for step in range(30):
        watch.advance(100 + 0.01 * step)
    assert "no usable reading" in watch.fault
