# Williams's Delta. An arm's angle is zero when level and positive downward. Masses are our estimates.
format: 1
urdf: ../urdf/delta.urdf.xacro
xacro_args: {base_side: 0.567, platform_side: 0.076, upper_arm: 0.524, forearm: 1.244, width: 0.131}
platform: platform
task: [x, y, z]
actuators: [limb1_hip, limb2_hip, limb3_hip]
loops:
  - {name: limb1_wrist2, frames: [limb1_wrist2_a, limb1_wrist2_b], type: universal, axes: [[1, 0, 0], [0, 1, 0]]}
  - {name: limb2_wrist1, frames: [limb2_wrist1_a, limb2_wrist1_b], type: universal, axes: [[1, 0, 0], [0, 1, 0]]}
  - {name: limb2_wrist2, frames: [limb2_wrist2_a, limb2_wrist2_b], type: universal, axes: [[1, 0, 0], [0, 1, 0]]}
  - {name: limb3_wrist1, frames: [limb3_wrist1_a, limb3_wrist1_b], type: universal, axes: [[1, 0, 0], [0, 1, 0]]}
  - {name: limb3_wrist2, frames: [limb3_wrist2_a, limb3_wrist2_b], type: universal, axes: [[1, 0, 0], [0, 1, 0]]}
demo: {stroke: {x: 0.35, y: 0.2, z: -0.25}, lift: {z: 0.2}, period: 0.5, cycles: 2}
