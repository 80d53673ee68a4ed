"""Gear ratios against closed forms, and another rotor's efforts against a robot that has it."""

import numpy as np
import pytest
from motorised import MASS, slide

import models
import pkm_dynamics as pkm
from checks import mechanism_of, near
from pkm_dynamics.description import Drive
from pkm_dynamics.sizing.duty import Cycle, Duty
from pkm_dynamics.sizing.gearing import Gearing
from pkm_dynamics.sizing.selection import duties_by_load

ROTOR = 2e-4
MATCHED = np.sqrt(MASS / ROTOR)
W = 2 * np.pi
PEAK_SPEED = 0.1 * W
PEAK_ACCELERATION = 0.1 * W**2


@pytest.fixture(scope="module")
def duty(tmp_path_factory):
    """A pure inertia that swings. The stated drive must not matter to another motor."""
    robot = slide(tmp_path_factory.mktemp("slide"), {"gear_ratio": -7, "rotor_inertia": 0.01})
    t = np.linspace(0, 1, 401)
    wave = np.sin(W * t)
    move = pkm.Trajectory(t, z=0.1 * wave, vz=PEAK_SPEED * np.cos(W * t), az=-0.1 * W**2 * wave)
    return Duty(Cycle(mechanism_of(robot), robot.solve(move)), [0])


def roots(torque):
    """The ratios N at which (m / N + J N) a is this torque."""
    return np.sort(np.roots([ROTOR * PEAK_ACCELERATION, -torque, MASS * PEAK_ACCELERATION]))


def test_the_best_ratio_matches_the_inertias(duty):
    assert duty.load_inertia == pytest.approx(MASS)
    for limits in ({}, {"rated_torque": 1.0}, {"torque_curve": ((0, 1), (900, 1))}):
        assert Gearing(duty, Drive(ROTOR, **limits)).best == pytest.approx(MATCHED)


def test_each_limit_bounds_the_range(duty):
    peak = ((0, 0.2), (900, 0.2))
    near(Gearing(duty, Drive(ROTOR, torque_curve=peak)).ranges, [roots(0.2)], 1e-4)
    rated = Drive(ROTOR, rated_torque=0.13, torque_curve=peak)
    near(Gearing(duty, rated).ranges, [roots(0.13 * np.sqrt(2))], 1e-4)
    slow = Gearing(duty, Drive(ROTOR, torque_curve=((0, 0.2), (50, 0.2))))
    near(slow.ranges, [[roots(0.2)[0], 50 / PEAK_SPEED]], 1e-4)
    assert 0.98 < slow.use(slow.best).speed < 0.995


def test_a_range_that_is_narrower_than_the_scan_or_empty(duty):
    least = 2 * np.sqrt(MASS * ROTOR) * PEAK_ACCELERATION
    barely, not_quite = (
        Gearing(duty, Drive(ROTOR, torque_curve=((0, torque), (900, torque))))
        for torque in (least * 1.00001, least * 0.9999)
    )
    near(barely.ranges, [roots(least * 1.00001)], 1e-4)
    assert not_quite.ranges == []


def test_redundant_drives_with_lossy_gears_share_another_rotor(tmp_path):
    def solved(rotor):
        model = models.planar()
        drives = {
            name: {"rotor_inertia": rotor, "gear_ratio": -10, "efficiency": 0.7, "weight": i + 1}
            for i, name in enumerate(model.file["actuators"])
        }
        joints = {name: {"friction": 0.1} for name in drives}
        robot = pkm.load(model.set(drives=drives, joints=joints).write(tmp_path))
        t = np.linspace(0, 0.1, 12)
        move = pkm.Trajectory(t, x=t / 2, y=-3 * t**2, yaw=20 * t**2)
        return mechanism_of(robot), robot.solve(move)

    cycle = Cycle(*solved(1e-3))
    _, heavier = solved(8e-3)
    (duty,) = duties_by_load(cycle)
    near(duty.effort(8e-3 * 10**2), heavier.effort, 1e-9)
    assert np.abs(cycle.effort + 0.7 * cycle.acceleration - heavier.effort).max() > 0.01
