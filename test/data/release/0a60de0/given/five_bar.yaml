format: 1
model: five_bar.urdf
platform: tip
actuators: [left_shoulder, right_shoulder]
loops:
  - {name: wrist, type: revolute, frames: [right_end, left_end], axes: [[0, 1, 0], [0, 1, 0]]}
home: {left_shoulder: 0.8, right_shoulder: -0.8, left_elbow: -1.576}
