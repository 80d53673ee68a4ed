"""Positions, rates and efforts of every kind of robot, against the standard formulation."""

import numpy as np
import pytest
import yaml

import linkages
import models
import pkm_dynamics as pkm
from checks import (
    agrees_with_pinocchio,
    coordinates,
    driven,
    mechanism_of,
    near,
    public_model,
)


@pytest.mark.parametrize(
    "name", [n for n in (*models.SHIPPED, *models.ZOO, *linkages.ZOO) if n != "geared"]
)
def test_demo(robots, name):
    robot = robots(name)
    motion = agrees_with_pinocchio(robot, robot.demo(rate=90))
    working = np.array(driven(robot))[mechanism_of(robot).working]
    assert np.ptp(motion.position[:, working], axis=0).min() > 1e-3


@pytest.mark.parametrize("name", models.SHIPPED)
def test_shipped_demos_are_within_the_limits(robots, name):
    robot = robots(name)
    assert robot.violations(robot.solve(robot.demo())) == []


@pytest.mark.parametrize("name", ["rps", "rss", "redundant", "five_bar", "stewart"])
def test_rates_are_the_derivatives_of_the_positions(robots, name):
    motion = robots(name).solve(robots(name).demo(rate=20_000))
    for values, rates in (
        (motion.position, motion.velocity),
        (motion.velocity, motion.acceleration),
    ):
        near(np.gradient(values, motion.t, axis=0)[1:-1], rates[1:-1], 1e-5)


def test_weights_share_the_efforts_of_redundant_drives(robots):
    robot = robots("redundant")
    weighted = agrees_with_pinocchio(robot, robot.demo(rate=30), weights=[100, 1, 1, 2])
    even = robot.solve(robot.demo(rate=30))
    assert np.abs(weighted.effort[:, 0]).max() < 0.5 * np.abs(even.effort[:, 0]).max()


def test_the_rps_has_its_known_parasitic_motion(robots):
    robot = robots("rps")
    motion = robot.solve(pkm.Trajectory([0, 1], z=0.5, roll=[0.3, -0.2], pitch=[0.2, 0.35]))
    x, y, _, roll, pitch, yaw = coordinates(motion.platform_pose).T
    tilt = np.arccos(np.cos(roll) * np.cos(pitch))
    near(np.hypot(x, y), 0.22 * (1 - np.cos(tilt)) / 2)
    near(np.tan(yaw), np.sin(roll) * np.sin(pitch) / (np.cos(roll) + np.cos(pitch)))


@pytest.mark.parametrize("name", ["rps", "redundant", "five_bar", "irsbot2", "stewart"])
def test_the_whole_platform_motion_is_taken_as_input(robots, name, tmp_path):
    robot = robots(name)
    motion = robot.solve(robot.demo(rate=50))
    motion.to_csv(tmp_path / "all.csv", platform=True)
    near(robot.solve(pkm.Trajectory.from_csv(tmp_path / "all.csv")).effort, motion.effort, 1e-8)


@pytest.mark.parametrize(
    ("name", "platform", "mobility", "idle"),
    [("5bar_linkage_iso3d", "effector", 2, 0), ("wl16_like", "foot", 12, 6)],
)
def test_public_models(tmp_path, name, platform, mobility, idle):
    file = {"format": 1, "urdf": str(public_model(name) / "robot.urdf"), "platform": platform}
    (tmp_path / "robot.yaml").write_text(yaml.safe_dump(file))
    robot = pkm.load(tmp_path / "robot.yaml")
    found = mechanism_of(robot).mobility
    assert (found.total, found.total - found.freedoms) == (mobility, idle)
    assert any("was open by" in note for note in robot.notes)
    agrees_with_pinocchio(robot, robot.demo(rate=60))
