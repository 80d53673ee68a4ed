"""The files that are stored for each release, and what the imported package makes of them.

`record.py` calls these functions with a release imported, and the tests with today's code. So they
use the public interface alone.
"""

import os
import subprocess
from functools import cache
from pathlib import Path

import numpy as np

import pkm_dynamics as pkm

DATA = Path(__file__).parents[1] / "data/release"
RELEASES = ("34c3058", "0a60de0")
FIRST = DATA / "34c3058"
"""It has the shipped robots' files, which are the same in both releases."""
SECOND = DATA / "0a60de0"
GIVEN = SECOND / "given"
"""What a user gave to the release."""
WRITTEN = SECOND / "written"
"""What the release wrote."""

ROBOT_FILES = (
    "given/five_bar.yaml",
    "given/every_key.yaml",
    "written/draft.yaml",
    "written/identify/robot.yaml",
    "written/calibrate/robot.yaml",
    "written/mjcf/robot.yaml",
)
PATHS = ("path_angles.csv", "path_quaternions.csv")


@cache
def five_bar():
    return pkm.load(GIVEN / "five_bar.yaml")


@cache
def identification():
    return five_bar().identify(GIVEN / "log.csv")


@cache
def calibration():
    return five_bar().calibrate(GIVEN / "poses.csv")


@cache
def excitation():
    return five_bar().excite(duration=5, rate=60)


@cache
def planned(name):
    return pkm.load(FIRST / "config/stewart.yaml").plan(GIVEN / name, scale=0.5)


def demo_efforts(name):
    robot = pkm.load(FIRST / f"config/{name}.yaml")
    return robot.solve(robot.demo()).effort[::89]


def table_efforts(name):
    robot = pkm.load(FIRST / "config/irsbot2.yaml")
    return robot.solve(pkm.Trajectory.from_csv(FIRST / name)).effort[::5]


def behaviour(file):
    """Return the joints, poses and efforts of a five-bar's robot file, at states near home."""
    robot = pkm.load(file)
    x, _, z = robot.home.platform_pose[:3]
    steps = np.array([-1.0, 0.5, 1.0])
    rates = {"vx": 0.3 * steps, "vz": -0.2 * steps, "ax": 2 * steps, "az": 3 * steps}
    motion = robot.solve(pkm.Trajectory([0, 1, 2], x=x + 0.02 * steps, z=z + 0.01 * steps, **rates))
    return {
        "position": motion.position.tolist(),
        "platform_pose": motion.platform_pose.tolist(),
        "effort": motion.effort.tolist(),
    }


def stated_demo():
    """Return the times and places of the demo that every_key.yaml states."""
    demo = pkm.load(GIVEN / "every_key.yaml").demo(rate=10)
    return np.column_stack([demo.t, demo.columns["x"], demo.columns["z"]]).tolist()


def plan_summary(name):
    """Return figures of a planned motion, of which each column of its path changes at least one."""
    move = planned(name)
    robot = pkm.load(FIRST / "config/stewart.yaml")
    motion = robot.solve(move)
    steps = np.linalg.norm(np.diff(motion.platform_pose[:, :3], axis=0), axis=1)
    return {
        "duration": float(move.t[-1]),
        "length": float(steps.sum()),
        "last pose": motion.platform_pose[-1].tolist(),
        "last payload": float(motion.load_at(len(motion) - 1).mass),
    }


def caller_output(header_folder, source, scratch):
    """Build caller.c with the header in one folder, link it to `source`, and return its output."""
    program = Path(scratch, "caller")
    compiler = [os.environ.get("CC", "cc"), "-std=c99", "-Wall", "-Werror", f"-I{header_folder}"]
    subprocess.run([*compiler, GIVEN / "caller.c", source, "-lm", "-o", program], check=True)
    lines = subprocess.run([program], check=True, capture_output=True, text=True).stdout
    pairs = (line.rsplit(" ", 1) for line in lines.splitlines())
    return {name: float(value) for name, value in pairs}
