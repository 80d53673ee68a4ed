"""A pose that cannot be taken is refused with its cause."""

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from checks import (
    HOME_Z,
    mechanism_of,
)


def test_a_loop_singularity_is_named(irsbot2):
    with pytest.raises(pkm.PoseError, match="loop limb1_joint8 becomes singular") as refusal:
        irsbot2.solve(pkm.Trajectory([0], x=0.5, z=-0.42))
    assert (refusal.value.cause, refusal.value.limb) == ("loop singularity", "limb1")


@pytest.mark.parametrize("extra", [{"y": 0.01}, {"yaw": 0.01}, {"vy": 0.1}, {"dwx": 1.0}])
def test_motion_outside_the_task_space_is_refused(irsbot2, extra):
    with pytest.raises(pkm.PoseError, match="t = 0 s") as refusal:
        irsbot2.solve(pkm.Trajectory([0, 1], x=0, z=HOME_Z, **extra))
    assert refusal.value.cause == "outside task space"


def test_an_output_singularity_is_told_from_an_input_one(tmp_path):
    """Wide shoulders let the forearms line up, with both elbows still bent."""
    robot = pkm.load(models.five_bar(shift=(0, 0.3, 0, 0)).write(tmp_path))
    z = np.linspace(-0.33, -0.15, 400)
    with pytest.raises(pkm.PoseError) as refusal:
        robot.solve(pkm.Trajectory(np.arange(400), x=0, z=z))
    assert refusal.value.cause == "output singularity"
    last = int(refusal.value.time)
    motion = robot.solve(pkm.Trajectory(np.arange(last), x=0, z=z[:last]))
    poses = mechanism_of(robot).description.urdf.poses(motion.position[-1])
    left, right = (
        poses[f"{s}_forearm"][:3, 3] - poses["wrist_0"][:3, 3] for s in ("left", "right")
    )
    assert np.linalg.norm(np.cross(left, right)) < 1e-3
    assert motion.conditioning.output[-1] > 100 > motion.conditioning.input.max()
    with pytest.raises(pkm.PoseError, match="output singularity"):
        robot.forward_kinematics([0.6, 0.6])
