"""The simulation goes on where only the task coordinates are singular."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import linkages
import pkm_dynamics as pkm
from checks import near, standard


def crank_angles(robot, effort, t):
    """Integrate in the crank's own angle, which is regular all round, on Pinocchio."""
    model = standard(robot)
    q = model.home

    def slope(_, y):
        nonlocal q
        rows = model.actuator_rows(y[:1])
        q, v, drift = model.solve(q, rows, y[1:], np.zeros(1))
        bias = model.efforts(q, v, drift)
        inertia = model.efforts(*model.solve(q, rows, y[1:], np.ones(1))) - bias
        return np.r_[y[1], (effort - bias) / inertia]

    return solve_ivp(slope, t[[0, -1]], [0, 0], "DOP853", t, rtol=1e-10, atol=1e-10).y[0]


@pytest.mark.parametrize("platform", ["coupler", "rocker"])
def test_a_crank_rocker_makes_full_turns(tmp_path, platform):
    robot, t = pkm.load(linkages.crank_rocker(platform).write(tmp_path)), np.linspace(0, 0.6, 61)
    expected = crank_angles(robot, 2.0, t)
    assert expected[-1] > 3 * np.pi
    near(robot.simulate(t, np.full((61, 1), 2.0)).position[:, 0], expected, 1e-7)
    plant = robot.simulator()
    stepped = [plant.advance(0.01, [2.0]).position[0] for _ in t[1:]]
    near(stepped, expected[1:], 1e-6)
