"""Find every joint's motion and the torques for a motion of the platform."""

import numpy as np

import pkm_dynamics as pkm

robot = pkm.load("irsbot2")

# The platform swings 0.2 m to the side and back in one second. The rates are found for you.
t = np.linspace(0, 1, 1001)
move = pkm.Trajectory(t, x=0.2 * np.sin(np.pi * t) ** 2, z=-0.8)
motion = robot.solve(move, load=pkm.Load(mass=2.0))

for name, effort in zip(robot.actuator_names, motion.effort.T, strict=True):
    print(f"{name} needs up to {np.abs(effort).max():.1f} N·m.")
motion.to_csv("out.csv")

# `solve` does not refuse a motion that breaks a limit, so ask.
assert not robot.violations(motion)

# The robot has no friction and ends as it began, so the motors have done no net work.
actuators = [robot.joint_names.index(name) for name in robot.actuator_names]
power = np.sum(motion.effort * motion.velocity[:, actuators], axis=1)
assert abs(power.mean()) < 1e-6 * np.abs(power).max()
