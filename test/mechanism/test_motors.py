"""A drive's torque curve and rating, from the robot file to the limits."""

from types import SimpleNamespace

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from checks import near
from pkm_dynamics.inspection.limits import violations
from pkm_dynamics.solver.compiled_robot import load_mechanism

CURVE = [[0, 2.0], [50, 2.4], [250, 0.4]]


def limits_with(folder, drive, **joints):
    """Return the limits of a five-bar whose second actuator, the third joint, has this drive."""
    model = models.five_bar()
    model.set(drives={"right_shoulder": drive}, joints={"right_shoulder": joints})
    return load_mechanism(model.write(folder)).limits


@pytest.mark.parametrize("ratio", [10, -10])
def test_the_curve_reaches_the_joint_through_the_gear_ratio_alone(tmp_path, ratio):
    drive = {"gear_ratio": ratio, "efficiency": 0.8, "rated_torque": 1.2, "torque_curve": CURVE}
    limits = limits_with(tmp_path, drive)
    near([limits.velocity[2], limits.effort[1], limits.holding_effort[1]], [25, 24, 20])
    assert limits.motors.rated_effort.tolist() == [np.inf, 12]
    velocity = np.array([[1, 2.5], [1, -15], [1, 99]])
    near(limits.effort_at(velocity)[:, 1], [22, 14, 4])
    assert np.isinf(limits.effort_at(velocity)[:, 0]).all()
    lifted = limits.lifted()
    assert np.isinf([*lifted.effort_at(velocity)[0], *lifted.motors.rated_effort]).all()


def test_the_stricter_of_the_joint_and_the_curve_is_named(tmp_path):
    limits = limits_with(tmp_path, {"gear_ratio": 10, "torque_curve": CURVE}, effort=21)

    def broken(velocity, effort):
        still = np.zeros((1, 4))
        motion = SimpleNamespace(t=np.zeros(1), position=still, acceleration=still)
        motion.velocity = np.array([[0, 0, velocity, 0]])
        motion.effort = np.array([[0, effort]])
        return [(v.quantity, v.limit, v.on_torque_curve) for v in violations(limits, motion)]

    assert broken(-15, 14) == broken(5, -21) == []
    assert broken(-15, 14.01) == [("effort", 14, True)]
    assert broken(5, -22) == [("effort", -21, False)]
    assert broken(26, 1) == [("velocity", 25, True)]


def test_a_closing_vertical_line_is_read(tmp_path):
    limits = limits_with(tmp_path, {"torque_curve": [[0, 2], [9, 2], [9, 0]]})
    assert limits.effort_at(np.array([0, 9.0]))[1] == 2


@pytest.mark.parametrize(
    ("drive", "words"),
    [
        ({"rated_torque": 0}, "above 0"),
        ({"torque_curve": 3}, "two or more pairs"),
        ({"torque_curve": [[0, 1]]}, "two or more pairs"),
        ({"torque_curve": [0, 1, 5, 1]}, "two or more pairs"),
        ({"torque_curve": [[0, 1], ["3000 rpm", 1]]}, "finite number"),
        ({"torque_curve": [[2, 1], [5, 1]]}, "begin at speed 0"),
        ({"torque_curve": [[0, 1], [5, 1], [4, 1]]}, "4 follows 5"),
        ({"torque_curve": [[0, 1], [5, 0], [6, 1]]}, "Only the last"),
        ({"torque_curve": [[0, 1], [5, -1]]}, "Only the last"),
        ({"torque_curve": [[i, 1] for i in range(201)]}, "the limit is 200"),
    ],
)
def test_a_wrong_drive_is_refused(tmp_path, drive, words):
    with pytest.raises(pkm.ModelError, match=words):
        limits_with(tmp_path, drive)
