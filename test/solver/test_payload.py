"""A payload that changes along a trajectory."""

from dataclasses import replace

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import LOAD, near


@pytest.mark.parametrize("name", ["irsbot2", "stewart"])
def test_each_sample_is_that_of_its_own_constant_load(robots, name):
    robot = robots(name)
    demo = robot.demo(rate=50)
    masses = np.resize([0.0, 0.7, 3.0], len(demo))
    motion = robot.solve(pkm.Trajectory(demo.t, **demo.columns, payload_mass=masses), load=LOAD)
    assert np.array_equal(motion.payload_mass, masses)
    for index, mass in enumerate(masses[:3]):
        load = replace(LOAD, mass=mass, inertia=LOAD.inertia * mass / LOAD.mass)
        constant = robot.solve(demo, load=load)
        near(motion.effort[index::3], constant.effort[index::3], 1e-9)
        found, expected = (robot.reactions(m, index).values() for m in (motion, constant))
        near(np.array([r.force for r in found]), np.array([r.force for r in expected]))


def test_a_negative_mass_is_refused():
    with pytest.raises(pkm.InputError, match="payload_mass is negative at t = 1 s"):
        pkm.Trajectory([0, 1], payload_mass=[0, -1])
