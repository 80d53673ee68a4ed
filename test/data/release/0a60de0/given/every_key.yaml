# Every key of the release. five_bar.yaml has the other spellings, `model` and `axes`.
format: 1
urdf: every_key.urdf.xacro
xacro_args: {arm_mass: 0.9}
platform: tip
tool: [0.02, 0, -0.03, 0, 0.2, 0]
task: [x, z]
actuators: [right_shoulder, left_shoulder, third_shoulder]
hold: {flap_hinge: 0.4}
loops:
  - name: wrist
    type: revolute
    frames: [right_forearm, left_forearm]
    origins: [[0, 0, -0.44], [0, 0, -0.45, 0, 0.1, 0]]
    axis: [0, 1, 0]
loops_from: closed_loop.yaml
couplings:
  gear: {flywheel_axle: [0.1, 1], left_shoulder: [0, -3, 0.2]}
joints:
  left_elbow: {armature: 0.002, stiffness: 0.8, rest: -1.2}
home: {left_shoulder: 0.8, right_shoulder: -0.8, left_elbow: -1.576, third_shoulder: -0.7, third_elbow: 1.7}
gravity: [0.5, 0, -9.7]
drives:
  left_shoulder: {rotor_inertia: 2.0e-5, gear_ratio: 20, weight: 2}
demo: {stroke: {x: 0.1}, lift: {z: 0.04}, period: 0.6, cycles: 2}
calibrated: true
