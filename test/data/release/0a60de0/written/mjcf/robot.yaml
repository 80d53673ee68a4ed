# Written by pkm export.
format: 1
model: robot.xml
platform: platform
task: [x, z]
actuators: [left_shoulder, right_shoulder]
