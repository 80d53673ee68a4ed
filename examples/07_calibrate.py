"""Fit a robot's geometry to measured poses. A simulated machine and tracker give the poses."""

import numpy as np

import pkm_dynamics as pkm

robot = pkm.load("delta")

# This machine's arms are 1 mm too long, its rods are 2 mm too short, and its encoders are off zero.
machine = pkm.load("delta", xacro_args={"upper_arm": 0.525, "forearm": 1.242})
zeros = np.array([0.003, -0.002, 0.001])  # rad

# Stop it at 60 poses, and note the encoders and what a tracker with 20 µm of noise measures.
random = np.random.default_rng(0)
readings = random.uniform(-0.2, 0.8, (60, 3))
measured = machine.forward_kinematics(readings + zeros).platform_pose[:, :3]
measured = measured + random.normal(0, 20e-6, measured.shape)
poses = {"x": measured[:, 0], "y": measured[:, 1], "z": measured[:, 2]}
for name, column in zip(robot.actuator_names, readings.T, strict=True):
    poses[f"{name}.position"] = column

fit = robot.calibrate(poses)
print(fit)
fit.save("calibrated")

# The calibrated robot takes the encoders' readings as they are, and knows where the machine is.
calibrated = pkm.load("calibrated/robot.yaml")
others = random.uniform(-0.1, 0.7, (20, 3))
true_points = machine.forward_kinematics(others + zeros).platform_pose[:, :3]
points = calibrated.forward_kinematics(others).platform_pose[:, :3]
error = np.linalg.norm(points - true_points, axis=1).max()
print(f"At other poses, the calibrated robot is at most {1000 * error:.3f} mm off.")
assert error < 0.1e-3
