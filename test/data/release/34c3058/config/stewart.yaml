# A 6-UPS Stewart platform.
format: 1
urdf: ../urdf/stewart.urdf.xacro
xacro_args: {base_radius: 0.5, platform_radius: 0.3, height: 0.6}
platform: platform
task: [x, y, z, roll, pitch, yaw]
actuators: [leg1_slide, leg2_slide, leg3_slide, leg4_slide, leg5_slide, leg6_slide]
loops:
  - {name: leg2_head, frames: [leg2_piston, leg2_head_b], type: spherical}
  - {name: leg3_head, frames: [leg3_piston, leg3_head_b], type: spherical}
  - {name: leg4_head, frames: [leg4_piston, leg4_head_b], type: spherical}
  - {name: leg5_head, frames: [leg5_piston, leg5_head_b], type: spherical}
  - {name: leg6_head, frames: [leg6_piston, leg6_head_b], type: spherical}
demo: {stroke: {x: 0.1, pitch: 0.2, yaw: 0.3}, lift: {y: 0.05, z: 0.06, roll: 0.15}, period: 0.5, cycles: 2}
