"""The coordinates in which the platform and the loops are followed."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import models
import pkm_dynamics as pkm
from checks import (
    agrees_with_pinocchio,
    driven,
    near,
)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("make", "sizes"), [(models.rps, (0.4, 0.22, 0.5)), (models.rss, (0.5, 0.25))]
)
def test_random_spatial_robots_do_not_depend_on_link_frames(tmp_path, make, sizes, seed):
    sizes = np.random.default_rng(seed).uniform(0.85, 1.15, len(sizes)) * sizes
    turned = pkm.load(make(*sizes, frames=seed).write(tmp_path))
    motion = agrees_with_pinocchio(turned, turned.demo(rate=20))
    plain = pkm.load(make(*sizes).write(tmp_path))
    near(plain.solve(turned.demo(rate=20)).effort, motion.effort, 1e-8)
    for i in range(0, 20, 4):
        posture = turned.forward_kinematics(
            *(x[i, driven(turned)] for x in (motion.position, motion.velocity))
        )
        near(posture.position, motion.position[i], 1e-8)
        near(posture.velocity, motion.velocity[i], 1e-8)
        near(posture.platform_velocity, motion.platform_velocity[i], 1e-8)


def test_a_planar_platform_turns_through_pi(tmp_path):
    robot = pkm.load(models.planar(yaw=np.pi - 0.1).write(tmp_path))
    t = np.linspace(0, 1, 101)
    yaw = np.pi - 0.1 + 0.3 * t * t
    smooth = agrees_with_pinocchio(robot, pkm.Trajectory(t, x=0, y=0, yaw=yaw))
    near(smooth.platform_acceleration[:, 5], 0.6)
    q = Rotation.from_rotvec(yaw[:, None] * [0, 0, 1]).as_quat() * (-1.0) ** np.arange(101)[:, None]
    for columns in (
        {"yaw": np.angle(np.exp(1j * yaw))},
        dict(zip(["qx", "qy", "qz", "qw"], q.T, strict=True)),
    ):
        near(robot.solve(pkm.Trajectory(t, x=0, y=0, **columns)).effort, smooth.effort)


def test_independent_coordinates_are_chosen_again(tmp_path):
    """The four-bar's crank turns past the dead point at which the arm cannot drive it."""
    m = models.hybrid("revolute").set(actuators=["left_shoulder", "right_shoulder"])
    robot = pkm.load(m.write(tmp_path))
    chosen = set()
    for sign in (1, -1):
        position = robot.home.position
        for angle in sign * np.arange(0.01, 1.5, 0.01):
            try:
                position = robot.forward_kinematics([0, angle], start=position).position
            except pkm.PoseError:
                break
            loop = robot.terms(position).limbs[1].loops[0]
            assert np.abs(loop.complement).max() < 10
            chosen.add(loop.independent)
    assert len(chosen) > 1
