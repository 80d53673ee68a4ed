"""Optimise a trajectory with CasADi and IPOPT: the move that heats the motors least.

The platform goes from rest to rest in a given time, and half way it must be lifted over a wall. The
cost is the mean square of the torques. This is direct transcription: the platform's state and all
joints at each knot are variables, and constraints tie them together.
"""

import casadi as ca
import numpy as np
from scipy.interpolate import CubicHermiteSpline

import pkm_dynamics as pkm

START = np.array([-0.25, -0.8])  # x and z in m
END = np.array([0.25, -0.8])
DURATION = 0.4  # s
KNOTS = 21
LIFT = 0.1  # m
STEP = DURATION / (KNOTS - 1)

robot = pkm.load("irsbot2")
load = pkm.Load(mass=2.0)
functions = robot.functions

opti = ca.Opti()
joints = opti.variable(len(robot.joint_names), KNOTS)
position = opti.variable(2, KNOTS)
velocity = opti.variable(2, KNOTS)
acceleration = opti.variable(2, KNOTS)

# The joints close the loops, and put the platform at `position`. Given a matrix, a CasADi function
# is applied to each column.
opti.subject_to(ca.vec(functions.constraints(joints, position)) == 0)

# The acceleration is linear between two knots, so these integrals are exact.
for k in range(KNOTS - 1):
    now = acceleration[:, k]
    then = acceleration[:, k + 1]
    way = STEP * velocity[:, k] + STEP**2 * (now / 3 + then / 6)
    opti.subject_to(position[:, k + 1] == position[:, k] + way)
    opti.subject_to(velocity[:, k + 1] == velocity[:, k] + STEP * (now + then) / 2)

for k, point in ((0, START), (-1, END)):
    opti.subject_to(position[:, k] == point)
    opti.subject_to(velocity[:, k] == 0)
opti.subject_to(position[1, KNOTS // 2] >= START[1] + LIFT)

effort = functions.inverse_dynamics(joints, velocity, acceleration, load.vector())[0]
squares = ca.sum1(effort**2)
mean_square = ca.sum2(squares[:-1] + squares[1:]) / 2 / (KNOTS - 1)  # by the trapezoidal rule
opti.minimize(mean_square)

# The constraints hold in every assembly mode, so start from a motion in the right one.
t = np.linspace(0, DURATION, KNOTS)
fine_t = np.linspace(0, DURATION, 20 * (KNOTS - 1) + 1)
share = np.sin(np.pi / 2 * fine_t / DURATION) ** 2
arch = START + np.outer(share, END - START) + np.outer(4 * share * (1 - share), [0, LIFT])
guess = robot.solve(pkm.Trajectory(fine_t, x=arch[:, 0], z=arch[:, 1]), load=load)
opti.set_initial(joints, guess.position[::20].T)
opti.set_initial(position, arch[::20].T)

opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
solution = opti.solve()

# Check the optimum with `solve`, which is given only the platform's positions, twenty to a step.
knots = [solution.value(rate).T for rate in (position, velocity)]
curve = CubicHermiteSpline(t, *knots)(fine_t)
best = robot.solve(pkm.Trajectory(fine_t, x=curve[:, 0], z=curve[:, 1]), load=load)


def rms_torque(motion: pkm.Motion) -> float:
    """Return the root of the mean of the summed squares of the torques, in N·m."""
    return np.sqrt(np.mean(np.sum(motion.effort**2, axis=1)))


promised = np.sqrt(solution.value(mean_square))
print(f"IPOPT's optimum takes {promised:.1f} N·m RMS.")
print(f"`solve` finds {rms_torque(best):.1f} N·m for that motion.")
print(f"The first guess takes {rms_torque(guess):.1f} N·m.")

assert np.allclose(best.position[::20], solution.value(joints).T, atol=1e-6)
assert abs(rms_torque(best) / promised - 1) < 0.01
assert rms_torque(best) < rms_torque(guess)
