"""The reachable slice, against the geometry of a five-bar."""

import numpy as np

from checks import compiled_of
from pkm_dynamics.inspection.workspace import explore
from pkm_dynamics.solver.solver_state import SolverState


def test_the_slice_is_where_both_arms_reach(robots):
    robot = robots("five_bar")
    axes = {"x": np.linspace(-0.8, 0.8, 61), "z": np.linspace(-0.8, -0.35, 31)}
    found = explore(SolverState(compiled_of(robot)), {"x": 0.0, "z": -0.6}, axes)
    x, z = np.meshgrid(*axes.values())
    inside = np.maximum(np.hypot(x - 0.1, z), np.hypot(x + 0.1, z)) < 0.3 + 0.45
    assert np.array_equal(found.reached, inside)
    assert found.input_edge.any()
    assert not (found.input_edge & inside).any()
