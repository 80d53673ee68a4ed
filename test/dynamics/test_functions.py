"""The equations as CasADi functions."""

import casadi as ca
import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import mechanism_of, near, task_rates


def flat(matrix):
    return matrix.full().ravel()


def test_casadi_functions(irsbot2):
    motion, f, load = irsbot2.solve(irsbot2.demo()), irsbot2.functions, pkm.Load().vector()
    q, (V, A) = motion.position[40], task_rates(irsbot2, motion, 40)
    goal, effort = motion.platform_pose[40, [0, 2]], motion.effort[40]
    near(flat(f.closure(q)[0]), 0)
    near(flat(f.closure(q)[1]), goal)
    near(flat(f.inverse_dynamics(q, V, A, load)[0]), effort, 1e-9)
    near(flat(f.forward_dynamics(q, V, effort, load)), A, 1e-9)
    M, b, J = (x.full() for x in f.equations_of_motion(q, V, load))
    near(M @ A + b[:, 0], J.T @ effort, 1e-9)
    guess = motion.position[35]
    for _ in range(5):
        guess = f.newton_step(guess, goal)
    near(flat(guess), q, 1e-9)
    # An optimiser needs exact derivatives: ∂u/∂V̇ = J⁻ᵀ M.
    a = ca.MX.sym("a", 2)
    slope = ca.Function("slope", [a], [ca.jacobian(f.inverse_dynamics(q, V, a, load)[0], a)])
    near(slope(A).full(), np.linalg.solve(J.T, M), 1e-9)


# Beside the shipped robots: dependent coordinates, redundant drives, rods that spin idly, held
# joints, a braked actuator, and gears.
KINDS = ["rps", "redundant", "ankle", "equipped", "braked_turntable", "geared_rotors"]
QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}


@pytest.mark.parametrize("name", [*pkm.shipped_robots(), *KINDS])
def test_ipopt_converges_on_the_constraints(robots, name):
    """From home, IPOPT moves joints and task to the demo's farthest pose, and finds `solve`'s."""
    robot = robots(name)
    f = robot.functions
    poses = robot.solve(robot.demo(rate=20)).position
    farthest = poses[np.abs(poses - robot.home.position).max(axis=1).argmax()]
    wanted = f.closure(farthest)[1]
    position = ca.MX.sym("position", len(farthest))
    goal = ca.MX.sym("goal", wanted.numel())
    problem = {
        "x": ca.vertcat(position, goal),
        "f": ca.sumsqr(goal - wanted),
        "g": f.constraints(position, goal),
    }
    solver = ca.nlpsol("solver", "ipopt", problem, QUIET)
    start = ca.vertcat(robot.home.position, f.closure(robot.home.position)[1])
    found = flat(solver(x0=start, lbg=0, ubg=0)["x"])[: len(farthest)]
    assert solver.stats()["return_status"] == "Solve_Succeeded"
    assert solver.stats()["iter_count"] <= 15
    near(found, farthest, 1e-8)
    near(flat(f.closure(found)[0]), 0, floor=1e-8)


def constraints_and_jacobian(robot):
    constraints = robot.functions.constraints
    position, goal = constraints.mx_in()
    residual = constraints(position, goal)
    return ca.Function("both", [position, goal], [residual, ca.jacobian(residual, position)])


@pytest.mark.parametrize("name", ["five_bar", "irsbot2", "delta", "stewart", "redundant", "rss"])
def test_constraints_stay_independent_to_the_edge_of_the_workspace(robots, name):
    """Walk out from home in random directions, until the solver refuses, ignoring joint limits."""
    robot = robots(name)
    both = constraints_and_jacobian(robot)
    units = mechanism_of(robot).open_tree.units
    home = flat(robot.functions.closure(robot.home.position)[1])
    step = 0.05 * mechanism_of(robot).length
    visited = 0
    for direction in np.random.default_rng(0).normal(size=(4, len(home))):
        stream = robot.stream()
        for count in range(15):
            goal = home + count * step * direction / np.linalg.norm(direction)
            if len(goal) == 7:
                goal[3:] /= np.linalg.norm(goal[3:])
            try:
                position = stream.step(count, goal).position
            except pkm.PoseError:
                break
            residual, jacobian = both(position, goal)
            near(flat(residual), 0, floor=1e-8)
            near(jacobian.full() * units, np.eye(len(units)), 1e-5)
            visited += 1
    assert visited > 12


def test_a_stretched_limb_does_not_pass_for_one_that_reaches(robots):
    """The least-squares answer to a goal out of reach must not satisfy the constraints."""
    robot = robots("five_bar")
    position = ca.MX.sym("position", len(robot.joint_names))
    problem = {"x": position, "g": robot.functions.constraints(position, [0, -0.76])}
    options = {"print_time": False, "ipopt": {**QUIET["ipopt"], "max_iter": 50}}
    solver = ca.nlpsol("solver", "ipopt", problem, options)
    solver(x0=robot.home.position, lbg=0, ubg=0)
    assert not solver.stats()["success"]
