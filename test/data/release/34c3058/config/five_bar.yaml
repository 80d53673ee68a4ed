# A planar five-bar. Its tip is part of the left forearm, and turns with it.
format: 1
urdf: ../urdf/five_bar.urdf.xacro
xacro_args: {spacing: 0.2, upper_arm: 0.3, forearm: 0.45}
platform: tip
task: [x, z]
actuators: [left_shoulder, right_shoulder]
loops:
  - {name: right_wrist, frames: [right_end, left_end], type: revolute, axis: [0, 1, 0]}
home: {left_shoulder: 0.8, right_shoulder: -0.8, left_elbow: -1.576}
demo: {stroke: {x: 0.25}, lift: {z: 0.15}, period: 0.5, cycles: 2}
