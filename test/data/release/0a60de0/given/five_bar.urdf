<?xml version="1.0"?>
<!-- A five-bar with friction, and with inertias in turned frames. -->
<robot name="five_bar">
  <link name="base"/>
  <link name="left_arm">
    <inertial>
      <origin xyz="0.01 0 -0.14" rpy="0.3 0.1 0.4"/>
      <mass value="0.6"/>
      <inertia ixx="0.005" iyy="0.0046" izz="0.0009" ixy="0.0001" ixz="0" iyz="0.0002"/>
    </inertial>
  </link>
  <link name="left_forearm">
    <inertial>
      <origin xyz="0 0 -0.22" rpy="0 0 0"/>
      <mass value="0.4"/>
      <inertia ixx="0.007" iyy="0.007" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="left_shoulder" type="revolute">
    <parent link="base"/>
    <child link="left_arm"/>
    <origin xyz="-0.1 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" velocity="10" effort="30"/>
    <dynamics damping="0.05" friction="0.1"/>
  </joint>
  <joint name="left_elbow" type="continuous">
    <parent link="left_arm"/>
    <child link="left_forearm"/>
    <origin xyz="0 0 -0.3"/>
    <axis xyz="0 1 0"/>
    <dynamics damping="0.01"/>
  </joint>
  <link name="left_end"/>
  <joint name="left_end_weld" type="fixed">
    <parent link="left_forearm"/>
    <child link="left_end"/>
    <origin xyz="0 0 -0.45"/>
  </joint>
  <link name="right_arm">
    <inertial>
      <origin xyz="0.01 0 -0.14" rpy="0.3 0.1 0.4"/>
      <mass value="0.6"/>
      <inertia ixx="0.005" iyy="0.0046" izz="0.0009" ixy="0.0001" ixz="0" iyz="0.0002"/>
    </inertial>
  </link>
  <link name="right_forearm">
    <inertial>
      <origin xyz="0 0 -0.22" rpy="0 0 0"/>
      <mass value="0.4"/>
      <inertia ixx="0.007" iyy="0.007" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="right_shoulder" type="revolute">
    <parent link="base"/>
    <child link="right_arm"/>
    <origin xyz="0.1 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" velocity="10" effort="30"/>
    <dynamics damping="0.05" friction="0.1"/>
  </joint>
  <joint name="right_elbow" type="continuous">
    <parent link="right_arm"/>
    <child link="right_forearm"/>
    <origin xyz="0 0 -0.3"/>
    <axis xyz="0 1 0"/>
    <dynamics damping="0.01"/>
  </joint>
  <link name="right_end"/>
  <joint name="right_end_weld" type="fixed">
    <parent link="right_forearm"/>
    <child link="right_end"/>
    <origin xyz="0 0 -0.45"/>
  </joint>
  <link name="tip">
    <inertial>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <mass value="0.25"/>
      <inertia ixx="0.0004" iyy="0.0004" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="tip_weld" type="fixed">
    <parent link="left_forearm"/>
    <child link="tip"/>
    <origin xyz="0 0 -0.45"/>
  </joint>
</robot>
