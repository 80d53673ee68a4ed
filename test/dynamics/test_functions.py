"""The equations as CasADi functions."""

import casadi as ca
import numpy as np

import pkm_dynamics as pkm
from checks import near, task_rates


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
