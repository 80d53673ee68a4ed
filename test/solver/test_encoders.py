"""Forward kinematics from the actuators' values."""

import pytest

import pkm_dynamics as pkm
from checks import (
    near,
)


def test_redundant_encoders_must_agree(robots):
    robot = robots("redundant")
    near(robot.forward_kinematics([0, 0, 0, 1e-4]).position, 0, floor=1e-3)
    with pytest.raises(pkm.PoseError, match="disagree"):
        robot.forward_kinematics([0, 0, 0, 0.05])
