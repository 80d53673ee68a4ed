<?xml version="1.0"?>
<!-- The five-bar with a third limb, a geared flywheel, and a flap on its tip. -->
<robot name="every_key" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="arm_mass" default="0.6"/>
  <xacro:include filename="five_bar.urdf"/>
  <link name="third_arm">
    <inertial>
      <origin xyz="0.01 0 -0.14" rpy="0.3 0.1 0.4"/>
      <mass value="$(arg arm_mass)"/>
      <inertia ixx="0.005" iyy="0.0046" izz="0.0009" ixy="0.0001" ixz="0" iyz="0.0002"/>
    </inertial>
  </link>
  <link name="third_forearm">
    <inertial>
      <origin xyz="0 0 -0.22" rpy="0 0 0"/>
      <mass value="0.4"/>
      <inertia ixx="0.007" iyy="0.007" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="third_shoulder" type="revolute">
    <parent link="base"/>
    <child link="third_arm"/>
    <origin xyz="0.25 0 -0.05"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" velocity="10" effort="30"/>
    <dynamics damping="0.05" friction="0.1"/>
  </joint>
  <joint name="third_elbow" type="continuous">
    <parent link="third_arm"/>
    <child link="third_forearm"/>
    <origin xyz="0 0 -0.3"/>
    <axis xyz="0 1 0"/>
    <dynamics damping="0.01"/>
  </joint>
  <link name="third_end"/>
  <joint name="third_end_weld" type="fixed">
    <parent link="third_forearm"/>
    <child link="third_end"/>
    <origin xyz="0 0 -0.45"/>
  </joint>
  <link name="flywheel">
    <inertial>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <mass value="0.5"/>
      <inertia ixx="0.001" iyy="0.002" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="flywheel_axle" type="continuous">
    <parent link="base"/>
    <child link="flywheel"/>
    <origin xyz="-0.2 0 0"/>
    <axis xyz="0 1 0"/>
  </joint>
  <link name="flap">
    <inertial>
      <origin xyz="0.05 0 0" rpy="0 0 0"/>
      <mass value="0.1"/>
      <inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="flap_hinge" type="continuous">
    <parent link="tip"/>
    <child link="flap"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
  </joint>
</robot>
