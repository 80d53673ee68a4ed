"""A five-bar whose `continuous` motors drive the arms through gears."""

import numpy as np
from scipy.spatial.transform import Rotation

from checks import ROOT

ARMS = np.array([0.25, -0.15])
"""Angles of the two arms, for which each motor makes more than a turn."""


def geared_plotter(folder, ratio):
    """Write a five-bar whose two `continuous` motors turn `ratio` times as far as its arms."""
    for name in ("robot.urdf", "robot.yaml"):
        text = (ROOT / "test/data/cases/mimic_gear" / name).read_text()
        (folder / name).write_text(text.replace('multiplier="0.2"', f'multiplier="{1 / ratio}"'))
    return folder / "robot.yaml"


def tool_position(arms):
    """Return where the tool is: the lower of the two points a forearm's length from each elbow."""
    left, right = (  # each arm is turned about y, from its shoulder
        np.array([x, 0, 0]) + Rotation.from_rotvec([0, angle, 0]).apply([1.8 * x, 0, -0.04])
        for x, angle in zip((-0.025, 0.025), arms, strict=True)
    )
    half = (right - left) / 2
    downwards = np.cross([0, 1, 0], half) / np.linalg.norm(half)
    return left + half + downwards * np.sqrt(0.07**2 + 0.06**2 - half @ half)
