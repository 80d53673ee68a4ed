"""Find the fastest pick-and-place motion that a Delta's drives allow."""

import numpy as np

import pkm_dynamics as pkm

robot = pkm.load("delta")
load = pkm.Load(mass=5.0)

# Up, across and down. Corners are rounded within 0.1 m, and a fifth of each limit is used.
path = {
    "x": [-0.35, -0.35, 0.35, 0.35],
    "y": [0.0, 0.0, 0.1, 0.1],
    "z": [-1.3, -1.1, -1.1, -1.3],
}
rounded = robot.plan(path, load=load, blend=0.1, scale=0.2)
stopping = robot.plan(path, load=load, scale=0.2)
print(f"The move takes {rounded.t[-1]:.3f} s.")
print(f"With a stop at each corner, it would take {stopping.t[-1]:.3f} s.")

# A plan is an ordinary trajectory. Solve it with the load that it was planned for.
motion = robot.solve(rounded, load=load)
print(f"The largest torque is {np.abs(motion.effort).max():.1f} N·m.")
rounded.to_csv("move.csv")

assert rounded.t[-1] < stopping.t[-1]
assert np.allclose(motion.platform_pose[-1, :3], [0.35, 0.1, -1.3])
assert not robot.violations(motion)
