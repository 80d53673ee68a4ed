# The IRSBot-2 at the size of the paper's parameter list. Its motions do not fit; the demo is smaller.
format: 1
urdf: ../urdf/irsbot2.urdf.xacro
xacro_args: {a: 0.125, b: 0.08333333333333333, L1: 0.25, L2: 0.5}
platform: platform
task: [x, z]
actuators: [limb1_joint1, limb2_joint1]
loops:
  - {name: limb1_joint7, frames: [limb1_joint7_a, limb1_joint7_b], type: revolute, axis: [0, 1, 0]}
  - {name: limb1_joint8, frames: [limb1_joint8_a, limb1_joint8_b], type: universal, axes: [[1, 0, 0], [0, 1, 0]]}
  - {name: limb2_joint6, frames: [limb2_joint6_a, limb2_joint6_b], type: universal, axes: [[1, 0, 0], [0, 1, 0]]}
  - {name: limb2_joint7, frames: [limb2_joint7_a, limb2_joint7_b], type: revolute, axis: [0, 1, 0]}
  - {name: limb2_joint8, frames: [limb2_joint8_a, limb2_joint8_b], type: universal, axes: [[1, 0, 0], [0, 1, 0]]}
demo: {stroke: {x: 0.12}, lift: {z: 0.18}, period: 0.3333333333333333, cycles: 3}
