"""Robots from `pkm new`, and their kinematics in closed form, written from the reference page."""

import numpy as np
from scipy.spatial.transform import Rotation

from pkm_dynamics.templates.folder import robot_files
from pkm_dynamics.templates.template import Template

# No two lengths are in a typical proportion, so that none can stand in for another.
SIZES = {
    "delta": {"base_side": 0.21, "platform_side": 0.06, "upper_arm": 0.12, "forearm": 0.29},
    "linear_delta": {"radius": 0.14, "rod_length": 0.33},
    "hexapod": {
        "base_radius": 2.1,
        "platform_radius": 1.5,
        "height": 1.9,
        "base_angle": 0.2,
        "platform_angle": 0.3,
    },
    "rotary_hexapod": {
        "base_radius": 0.05,
        "platform_radius": 0.043,
        "horn_length": 0.012,
        "rod_length": 0.061,
        "base_angle": 0.5,
        "platform_angle": 0.25,
    },
    "tripod": {"base_radius": 0.4, "platform_radius": 0.45, "height": 0.7},
    "planar_3rrr": {"base_radius": 0.5, "platform_radius": 0.1, "upper_arm": 0.25, "forearm": 0.33},
    "five_bar": {"spacing": 0.09, "upper_arm": 0.11, "forearm": 0.13},
    "irsbot2": {"a": 0.1, "b": 0.08, "L1": 0.23, "L2": 0.42},
}


def write_robot(folder, kind, **given):
    """Write a robot without its drawing, and return its robot file."""
    for name, content in robot_files(Template(kind, given)).items():
        (folder / name).write_bytes(content)
    return folder / "robot.yaml"


def radial(angles):
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])


def placed(pose, points):
    return pose[:3] + Rotation.from_quat(pose[3:].copy()).apply(points)


def crank_angle(target, zero, quarter, crank, rod, branch):
    """Solve |target - crank (zero cos q + quarter sin q)| = rod, for each row."""
    along = (target * zero).sum(axis=-1)
    across = (target * quarter).sum(axis=-1)
    needed = ((target**2).sum(axis=-1) + crank**2 - rod**2) / (2 * crank)
    return np.arctan2(across, along) + branch * np.arccos(needed / np.hypot(along, across))


X, Y, Z = np.eye(3)


def delta(pose, base_side, platform_side, upper_arm, forearm):
    out = radial(np.radians([-90, 30, 150]))
    target = pose[:3] + out * (platform_side / np.sqrt(3) - base_side / np.sqrt(12))
    return crank_angle(target, out, -Z, upper_arm, forearm, -1)


def linear_delta(pose, radius, rod_length):
    level = (radius * radial(np.radians([210, 330, 90])) - pose[:3])[:, :2]
    return pose[2] + np.sqrt(rod_length**2 - (level**2).sum(axis=1))


PAIRS = np.radians([0, 120, 120, 240, 240, 360])
SIDES = np.array([1, -1, 1, -1, 1, -1])


def hexapod(pose, base_radius, platform_radius, height, base_angle, platform_angle):
    feet = base_radius * radial(PAIRS + SIDES * base_angle / 2)
    balls = platform_radius * radial(PAIRS + SIDES * (np.pi / 3 - platform_angle / 2))
    return extension(pose, feet, balls, height)


def tripod(pose, base_radius, platform_radius, height):
    out = radial(np.radians([0, 120, 240]))
    off_plane = np.cross(out, placed(pose, platform_radius * out))[:, 2]
    assert np.abs(off_plane).max() < 1e-8 * height
    return extension(pose, base_radius * out, platform_radius * out, height)


def extension(pose, feet, balls, height):
    at_home = np.linalg.norm(balls + height * Z - feet, axis=1)
    return np.linalg.norm(placed(pose, balls) - feet, axis=1) - at_home


def rotary_hexapod(
    pose, base_radius, platform_radius, horn_length, rod_length, base_angle, platform_angle
):
    pivots = base_radius * radial(PAIRS + SIDES * base_angle / 2)
    balls = platform_radius * radial(PAIRS + SIDES * (np.pi / 3 - platform_angle / 2))
    horns = radial(PAIRS + SIDES * np.pi / 2)
    return crank_angle(placed(pose, balls) - pivots, horns, Z, horn_length, rod_length, -1)


def planar_3rrr(pose, base_radius, platform_radius, upper_arm, forearm):
    out = radial(np.radians([210, 330, 90]))
    target = placed(pose, platform_radius * out) - base_radius * out
    return crank_angle(target, -out, np.cross(Z, -out), upper_arm, forearm, 1)


def five_bar(pose, spacing, upper_arm, forearm):
    target = pose[:3] - np.outer([-0.5, 0.5], spacing * X)
    return crank_angle(target, -Z, -X, upper_arm, forearm, np.array([1, -1]))


def irsbot2(pose, a, b, L1, L2):
    out = np.array([X, -X])
    # A rod's top is at the arm's end plus (b cos 30°, -2 b sin 30°), and its foot is a/2 out.
    target = pose[:3] + out * (a / 2 - a - b * np.sqrt(3) / 2) + b * Z
    return crank_angle(target, out, -Z, L1, np.sqrt(L2**2 - a**2 / 4), -1) - np.pi / 4


ACTUATOR_VALUES = {kind: globals()[kind] for kind in SIZES}
