"""A five-bar whose `continuous` motors drive the arms through gears."""

import numpy as np
from scipy.spatial.transform import Rotation

from checks import ROOT

SHOULDERS = np.array([[-0.025, 0, 0], [0.025, 0, 0]])
ARMS = np.array([0.25, -0.15])
"""Angles of the two arms, for which each motor makes more than a turn."""


def geared_plotter(folder, ratio):
    """Write a five-bar whose two `continuous` motors turn `ratio` times as far as its arms."""
    for name in ("robot.urdf", "robot.yaml"):
        text = (ROOT / "test/data/cases/mimic_gear" / name).read_text()
        (folder / name).write_text(text.replace('multiplier="0.2"', f'multiplier="{1 / ratio}"'))
    return folder / "robot.yaml"


def elbow_positions(arms):
    """Each arm is turned about y, from its shoulder."""
    turns = Rotation.from_rotvec(np.outer(arms, [0, 1, 0]))
    return SHOULDERS + turns.apply([[-0.045, 0, -0.04], [0.045, 0, -0.04]])


def tool_position(arms):
    """Return where the tool is: the lower of the two points a forearm's length from each elbow."""
    left, right = elbow_positions(arms)
    half = (right - left) / 2
    downwards = np.cross([0, 1, 0], half) / np.linalg.norm(half)
    return left + half + downwards * np.sqrt(0.07**2 + 0.06**2 - half @ half)


def holding_torques(arms):
    """Return the torques at the arms: the gradient of the potential energy."""

    def energy(angles):  # each bar has its centre of mass in its middle
        elbows = elbow_positions(angles)
        moments = 0.06 * (SHOULDERS + elbows) / 2 + 0.05 * (elbows + tool_position(angles)) / 2
        return 9.81 * moments[:, 2].sum()

    return np.array([energy(arms + step) - energy(arms - step) for step in 1e-6 * np.eye(2)]) / 2e-6
