"""Efforts from a state of all joints."""

import pytest

import pkm_dynamics as pkm
from checks import (
    near,
)


def test_efforts_from_joints_refuse_a_foreign_state(irsbot2):
    s = irsbot2.solve(irsbot2.demo())[50]
    near(irsbot2.inverse_dynamics(s.position, s.velocity, s.acceleration), s.effort, 1e-9)
    with pytest.raises(pkm.InputError, match="no state of this robot: the velocity"):
        irsbot2.inverse_dynamics(s.position, s.velocity[::-1], s.acceleration)
