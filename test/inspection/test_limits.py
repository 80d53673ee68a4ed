"""What a robot may do, and which motions break that."""

from types import SimpleNamespace

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from checks import (
    mechanism_of,
    near,
)
from pkm_dynamics.inspection.limits import violations
from pkm_dynamics.solver.compiled_robot import load_mechanism


def test_violations_name_joint_time_and_excess(irsbot2):
    motion = irsbot2.solve(irsbot2.demo(), load=pkm.Load(mass=200))
    limit = mechanism_of(irsbot2).description.urdf.joints["limb1_joint1"].max_effort
    first = irsbot2.violations(motion)[0]
    assert (first.joint, first.quantity) == ("limb1_joint1", "effort")
    near(first.excess, np.abs(motion.effort[:, 0]).max() - limit)
    assert first.time == motion.t[np.argmax(np.abs(motion.effort[:, 0]))]


@pytest.fixture(scope="module")
def limits(tmp_path_factory):
    """A five-bar whose second actuator, the third joint, has a limit of every kind."""
    model = models.five_bar()
    stated = '<limit lower="-0.5" upper="1" velocity="2" acceleration="3" effort="4"/></joint>'
    for i, xml in enumerate(model.xml):
        if xml.startswith('<joint name="right_shoulder"'):
            model.xml[i] = xml.replace("continuous", "revolute").replace("</joint>", stated)
    return load_mechanism(model.write(tmp_path_factory.mktemp("limited"))).limits


def motion_with(quantity, values):
    still = {name: np.zeros((4, 4)) for name in ("position", "velocity", "acceleration")}
    motion = SimpleNamespace(t=np.array([0.0, 0.1, 0.2, 0.3]), effort=np.zeros((4, 2)), **still)
    getattr(motion, quantity)[:, 1 if quantity == "effort" else 2] = values
    return motion


@pytest.mark.parametrize(
    ("quantity", "least", "greatest", "unit"),
    [
        ("position", -0.5, 1, "rad"),
        ("velocity", -2, 2, "rad/s"),
        ("acceleration", -3, 3, "rad/s²"),
        ("effort", -4, 4, "N·m"),
    ],
)
def test_each_quantity_is_held_to_both_its_limits(limits, quantity, least, greatest, unit):
    assert violations(limits, motion_with(quantity, [0, least, greatest, 0])) == []
    for limit, outward in ((least, -1), (greatest, 1)):
        motion = motion_with(quantity, [0, limit + outward * 1e-6, limit + outward * 0.25, limit])
        worst = limit + outward * 0.25
        expected = pkm.Violation("right_shoulder", quantity, 0.1, 0.2, worst, limit, unit)
        assert violations(limits, motion) == [expected]
        assert violations(limits.lifted(), motion) == []
