# The IRSBot-2 at the size of the paper's results. The demo is its pick-and-place motion.
format: 1
urdf: ../urdf/irsbot2.urdf.xacro
xacro_args: {a: 0.25, b: 0.16666666666666666, L1: 0.5, L2: 0.75}
platform: platform
task: [x, z]
actuators: [limb1_joint1, limb2_joint1]
loops:
  - {name: limb1_joint7, frames: [limb1_joint7_a, limb1_joint7_b], type: revolute, axis: [0, 1, 0]}
  - {name: limb1_joint8, frames: [limb1_joint8_a, limb1_joint8_b], type: universal, axes: [[1, 0, 0], [0, 1, 0]]}
  - {name: limb2_joint6, frames: [limb2_joint6_a, limb2_joint6_b], type: universal, axes: [[1, 0, 0], [0, 1, 0]]}
  - {name: limb2_joint7, frames: [limb2_joint7_a, limb2_joint7_b], type: revolute, axis: [0, 1, 0]}
  - {name: limb2_joint8, frames: [limb2_joint8_a, limb2_joint8_b], type: universal, axes: [[1, 0, 0], [0, 1, 0]]}
demo: {stroke: {x: 0.25}, lift: {z: 0.45}, period: 0.3333333333333333, cycles: 3}
