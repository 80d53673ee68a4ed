# Written by a pkm fit.
format: 1
model: robot.urdf
platform: tip
actuators: [left_shoulder, right_shoulder]
loops:
- name: wrist
  type: revolute
  frames: [right_end, left_end]
  axis: [0.0, 1.0, 0.0]
home: {left_shoulder: 0.8, right_shoulder: -0.8, left_elbow: -1.576}
gravity: [0.0, 0.0, -9.81]
