# Written by a pkm fit.
format: 1
model: robot.urdf
calibrated: true
platform: tip
task: [x, z]
actuators: [left_shoulder, right_shoulder]
loops:
- name: wrist
  type: revolute
  frames: [right_end, left_end]
  axis: [0.0, 1.0, 0.0]
home: {left_shoulder: 0.7960144802810458, left_elbow: -1.576032558877235, right_shoulder: -0.7969852823782435,
  right_elbow: 1.5760703606839708}
gravity: [0.0, 0.0, -9.81]
