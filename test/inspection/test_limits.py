"""The URDF's limits."""

import numpy as np

import pkm_dynamics as pkm
from checks import (
    mechanism_of,
    near,
)


def test_violations_name_joint_time_and_excess(irsbot2):
    motion = irsbot2.solve(irsbot2.demo(), load=pkm.Load(mass=200))
    limit = mechanism_of(irsbot2).description.urdf.joints["limb1_joint1"].max_effort
    first = irsbot2.violations(motion)[0]
    assert (first.joint, first.quantity) == ("limb1_joint1", "effort")
    near(first.excess, np.abs(motion.effort[:, 0]).max() - limit)
    assert first.time == motion.t[np.argmax(np.abs(motion.effort[:, 0]))]
