"""Describe a robot of your own: a lift whose tray hangs on a parallelogram.

A URDF is a tree, so it leaves out one joint of the loop. The robot file states that joint.
"""

from pathlib import Path

import numpy as np

import pkm_dynamics as pkm

# Each bar is 0.5 m long and weighs 1 kg. The tray weighs 3 kg. All hinges turn about -y.
Path("lift.urdf").write_text("""\
<robot name="lift">
  <link name="base"/>
  <link name="lower_bar">
    <inertial>
      <origin xyz="0.25 0 0"/> <mass value="1"/>
      <inertia ixx="0.0001" iyy="0.02" izz="0.02" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <link name="upper_bar">
    <inertial>
      <origin xyz="0.25 0 0"/> <mass value="1"/>
      <inertia ixx="0.0001" iyy="0.02" izz="0.02" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <link name="tray">
    <inertial>
      <mass value="3"/>
      <inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <link name="bar_end"/>
  <link name="tray_top"/>

  <joint name="motor" type="continuous">
    <parent link="base"/> <child link="lower_bar"/> <axis xyz="0 -1 0"/>
  </joint>
  <joint name="upper_pivot" type="continuous">
    <parent link="base"/> <child link="upper_bar"/> <origin xyz="0 0 0.2"/> <axis xyz="0 -1 0"/>
  </joint>
  <joint name="lower_pin" type="continuous">
    <parent link="lower_bar"/> <child link="tray"/> <origin xyz="0.5 0 0"/> <axis xyz="0 -1 0"/>
  </joint>
  <joint name="bar_end_frame" type="fixed">
    <parent link="upper_bar"/> <child link="bar_end"/> <origin xyz="0.5 0 0"/>
  </joint>
  <joint name="tray_top_frame" type="fixed">
    <parent link="tray"/> <child link="tray_top"/> <origin xyz="0 0 0.2"/>
  </joint>
</robot>
""")
Path("lift.yaml").write_text("""\
format: 1
model: lift.urdf
platform: tray
task: [z]
actuators: [motor]
loops:
  - {name: upper_pin, type: revolute, frames: [bar_end, tray_top], axis: [0, 1, 0]}
""")

robot = pkm.load("lift.yaml")
t = np.linspace(0, 1, 501)
motion = robot.solve(pkm.Trajectory(t, z=0.3 * np.sin(np.pi * t) ** 2))
print(f"The motor holds the lift with {robot.home.effort[0]:.2f} N·m.")
print(f"It needs up to {motion.effort.max():.2f} N·m to raise the tray by 0.3 m.")

# This robot is simple enough to check by hand: its tray does not turn, so it acts as one pendulum.
motor = robot.joint_names.index("motor")
inertia = 2 * (0.02 + 1 * 0.25**2) + 3 * 0.5**2
weight_moment = 9.81 * (2 * 1 * 0.25 + 3 * 0.5) * np.cos(motion.position[:, motor])
assert np.allclose(motion.effort[:, 0], inertia * motion.acceleration[:, motor] + weight_moment)
