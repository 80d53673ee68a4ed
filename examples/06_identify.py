"""Fit a robot's masses to a log of its actuators. A simulated machine gives the log."""

import numpy as np

import pkm_dynamics as pkm

robot = pkm.load("five_bar")
move = robot.excite(duration=8, rate=500)

# On a real machine, play `move` and record the drives. This machine is 40% heavier than its model,
# and its torque sensors are noisy.
heavier = pkm.Load(mass_scale=1.4)
played = robot.solve(move, load=heavier)
random = np.random.default_rng(0)
log = {"t": played.t}
for name, effort in zip(robot.actuator_names, played.effort.T, strict=True):
    log[f"{name}.position"] = played.position[:, robot.joint_names.index(name)]
    log[f"{name}.effort"] = effort + random.normal(0, 0.02, len(effort))

fit = robot.identify(log)
print(fit)
fit.save("fitted")

# The fitted robot predicts the machine's torques on another, much faster motion.
true_effort = robot.solve(robot.demo(), load=heavier).effort
fitted_effort = pkm.load("fitted/robot.yaml").solve(robot.demo()).effort
error = np.linalg.norm(fitted_effort - true_effort) / np.linalg.norm(true_effort)
print(f"On the demo, the fitted robot's torques are {error:.1%} off.")
assert error < 0.02
