"""The solver keeps the assembly mode, however far apart the samples lie."""

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from checks import (
    driven,
    mechanism_of,
    near,
    paper_motion,
)


def elbows(robot, position):
    """Return on which side of its shoulder-to-wrist line each elbow of a five-bar lies."""
    poses = mechanism_of(robot).description.urdf.poses(position)
    links = [(f"{side}_arm", f"{side}_forearm", "wrist_0") for side in ("left", "right")]
    a, b, c = np.array([[poses[link][:3, 3] for link in limb] for limb in links]).swapaxes(0, 1)
    return np.sign(np.cross(b - a, c - a)[:, 1]).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_random_five_bars_keep_their_mode_and_invert(tmp_path, seed):
    random = np.random.default_rng(seed)
    robot = pkm.load(
        models.five_bar(shift=random.uniform(-0.04, 0.04, 4), frames=seed).write(tmp_path)
    )
    x, z = random.uniform([-0.15, -0.6], [0.15, -0.45], (60, 2)).T
    motion = robot.solve(pkm.Trajectory(np.arange(60), x=x, z=z))
    for position, pose in zip(motion.position, motion.platform_pose, strict=True):
        assert elbows(robot, position) == elbows(robot, robot.home.position)
        posture = robot.forward_kinematics(position[driven(robot)])
        near(posture.position, position, 1e-9)
        near(posture.platform_pose[:3], pose[:3], 1e-9)


@pytest.mark.parametrize("name", models.SHIPPED)
@pytest.mark.filterwarnings("ignore:noise in")  # shuffled rates are no motion
def test_shuffled_samples_give_the_same_joints(robots, name):
    robot = robots(name)
    demo = robot.demo(rate=200)
    order = np.random.default_rng(0).permutation(len(demo))
    shuffled = pkm.Trajectory(demo.t, **{n: c[order] for n, c in demo.columns.items()})
    near(robot.solve(shuffled).position, robot.solve(demo).position[order], 0)


def delta_angles(p):
    """Return the Delta's elbow-out solution in closed form, or NaN where an arm has none."""
    places = np.radians([-90, 30, 150])
    outward = np.column_stack([np.cos(places), np.sin(places), 0 * places])
    d = p - (0.567 * 3**0.5 / 6 - 0.076 * 3**0.5 / 3) * outward
    r = (d * outward).sum(axis=1)
    cosine = ((d * d).sum(axis=1) + 0.524**2 - 1.244**2) / (2 * 0.524 * np.hypot(r, p[2]))
    return np.arctan2(-p[2], r) - np.arccos(np.where(np.abs(cosine) > 1, np.nan, cosine))


def test_random_jumps_across_the_deltas_whole_workspace(robots):
    robot, start = robots("delta"), None
    for p in np.random.default_rng(0).uniform([-1, -1, -1.8], [1, 1, -0.8], (150, 3)):
        jump, expected = pkm.Trajectory([0], x=p[0], y=p[1], z=p[2]), delta_angles(p)
        if np.isnan(expected).any():
            with pytest.raises(pkm.PoseError, match="cannot reach"):
                robot.solve(jump, start=start)
        else:
            start = robot.solve(jump, start=start).position[0]
            near(start[driven(robot)], expected, 0)


def test_jumps_between_poses_near_the_singularity(irsbot2):
    columns = paper_motion(0.15, 0.608).columns
    order = np.tile([87, 0, 246, 166, 88, 40], 10)
    jumps = pkm.Trajectory(np.arange(60), x=columns["x"][order], z=columns["z"][order])
    near(irsbot2.solve(jumps).position, irsbot2.solve(paper_motion(0.15, 0.608)).position[order], 0)


def test_start_chooses_the_assembly_mode(robots):
    robot = robots("five_bar")
    with pytest.raises(pkm.InputError, match="leave a loop open"):
        robot.solve(robot.demo(), start=robot.home.position + 0.1)
    other = robot.solve(robot.demo()).position[100]
    near(robot.solve(robot.demo(), start=other).position, robot.solve(robot.demo()).position, 0)
