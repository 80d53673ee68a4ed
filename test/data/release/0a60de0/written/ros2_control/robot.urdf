<?xml version="1.0" encoding="utf-8"?>
<!-- Written by pkm export. -->
<robot name="five_bar">
  <link name="base">
    <visual name="pkm_stick">
      <origin xyz="0.0 0.0 0.0" rpy="0.0 0.0 0.0" />
      <geometry>
        <sphere radius="0.018000000000000002" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
    <visual name="pkm_stick">
      <origin xyz="-0.05 0.0 0.0" rpy="0.0 -1.5707963267948966 0.0" />
      <geometry>
        <cylinder radius="0.012" length="0.1" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
    <visual name="pkm_stick">
      <origin xyz="0.05 0.0 0.0" rpy="0.0 1.5707963267948966 0.0" />
      <geometry>
        <cylinder radius="0.012" length="0.1" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
  </link>
  <link name="left_arm">
    <inertial>
      <origin xyz="0.01 0 -0.14" rpy="0.3 0.1 0.4" />
      <mass value="0.6" />
      <inertia ixx="0.005" iyy="0.0046" izz="0.0009" ixy="0.0001" ixz="0" iyz="0.0002" />
    </inertial>
    <visual name="pkm_stick">
      <origin xyz="0.0 0.0 0.0" rpy="0.0 0.0 0.0" />
      <geometry>
        <sphere radius="0.018000000000000002" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
    <visual name="pkm_stick">
      <origin xyz="0.0 0.0 -0.15" rpy="3.141592653589793 0.0 1.5707963267948966" />
      <geometry>
        <cylinder radius="0.012" length="0.3" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
  </link>
  <link name="left_forearm">
    <inertial>
      <origin xyz="0 0 -0.22" rpy="0 0 0" />
      <mass value="0.4" />
      <inertia ixx="0.007" iyy="0.007" izz="0.0001" ixy="0" ixz="0" iyz="0" />
    </inertial>
    <visual name="pkm_stick">
      <origin xyz="0.0 0.0 0.0" rpy="0.0 0.0 0.0" />
      <geometry>
        <sphere radius="0.018000000000000002" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
    <visual name="pkm_stick">
      <origin xyz="0.0 0.0 -0.225" rpy="3.141592653589793 0.0 1.5707963267948966" />
      <geometry>
        <cylinder radius="0.012" length="0.45" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
    <visual name="pkm_stick">
      <origin xyz="0.0 0.0 -0.225" rpy="3.141592653589793 0.0 1.5707963267948966" />
      <geometry>
        <cylinder radius="0.012" length="0.45" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
  </link>
  <joint name="left_shoulder" type="revolute">
    <parent link="base" />
    <child link="left_arm" />
    <origin xyz="-0.1 0 0" rpy="0 0 0" />
    <axis xyz="0 1 0" />
    <limit lower="-2.5" upper="2.5" velocity="10" effort="30" />
    <dynamics damping="0.05" friction="0.1" />
  </joint>
  <joint name="left_elbow" type="continuous">
    <parent link="left_arm" />
    <child link="left_forearm" />
    <origin xyz="0 0 -0.3" rpy="0 0 0" />
    <axis xyz="0 1 0" />
    <dynamics damping="0.01" friction="0" />
  </joint>
  <link name="left_end">
    <visual name="pkm_stick">
      <origin xyz="0.0 0.0 0.0" rpy="0.0 0.0 0.0" />
      <geometry>
        <sphere radius="0.018000000000000002" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
  </link>
  <joint name="left_end_weld" type="fixed">
    <parent link="left_forearm" />
    <child link="left_end" />
    <origin xyz="0 0 -0.45" rpy="0 0 0" />
  </joint>
  <link name="right_arm">
    <inertial>
      <origin xyz="0.01 0 -0.14" rpy="0.3 0.1 0.4" />
      <mass value="0.6" />
      <inertia ixx="0.005" iyy="0.0046" izz="0.0009" ixy="0.0001" ixz="0" iyz="0.0002" />
    </inertial>
    <visual name="pkm_stick">
      <origin xyz="0.0 0.0 0.0" rpy="0.0 0.0 0.0" />
      <geometry>
        <sphere radius="0.018000000000000002" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
    <visual name="pkm_stick">
      <origin xyz="0.0 0.0 -0.15" rpy="3.141592653589793 0.0 1.5707963267948966" />
      <geometry>
        <cylinder radius="0.012" length="0.3" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
  </link>
  <link name="right_forearm">
    <inertial>
      <origin xyz="0 0 -0.22" rpy="0 0 0" />
      <mass value="0.4" />
      <inertia ixx="0.007" iyy="0.007" izz="0.0001" ixy="0" ixz="0" iyz="0" />
    </inertial>
    <visual name="pkm_stick">
      <origin xyz="0.0 0.0 0.0" rpy="0.0 0.0 0.0" />
      <geometry>
        <sphere radius="0.018000000000000002" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
    <visual name="pkm_stick">
      <origin xyz="0.0 0.0 -0.225" rpy="3.141592653589793 0.0 1.5707963267948966" />
      <geometry>
        <cylinder radius="0.012" length="0.45" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
  </link>
  <joint name="right_shoulder" type="revolute">
    <parent link="base" />
    <child link="right_arm" />
    <origin xyz="0.1 0 0" rpy="0 0 0" />
    <axis xyz="0 1 0" />
    <limit lower="-2.5" upper="2.5" velocity="10" effort="30" />
    <dynamics damping="0.05" friction="0.1" />
  </joint>
  <joint name="right_elbow" type="continuous">
    <parent link="right_arm" />
    <child link="right_forearm" />
    <origin xyz="0 0 -0.3" rpy="0 0 0" />
    <axis xyz="0 1 0" />
    <dynamics damping="0.01" friction="0" />
  </joint>
  <link name="right_end">
    <visual name="pkm_stick">
      <origin xyz="0.0 0.0 0.0" rpy="0.0 0.0 0.0" />
      <geometry>
        <sphere radius="0.018000000000000002" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
  </link>
  <joint name="right_end_weld" type="fixed">
    <parent link="right_forearm" />
    <child link="right_end" />
    <origin xyz="0 0 -0.45" rpy="0 0 0" />
  </joint>
  <link name="tip">
    <inertial>
      <origin xyz="0 0 0" rpy="0 0 0" />
      <mass value="0.25" />
      <inertia ixx="0.0004" iyy="0.0004" izz="0.0004" ixy="0" ixz="0" iyz="0" />
    </inertial>
    <visual name="pkm_stick">
      <origin xyz="0.0 0.0 0.0" rpy="0.0 0.0 0.0" />
      <geometry>
        <sphere radius="0.018000000000000002" />
      </geometry>
      <material name="pkm_stick">
        <color rgba="0.6 0.65 0.7 1" />
      </material>
    </visual>
  </link>
  <joint name="tip_weld" type="fixed">
    <parent link="left_forearm" />
    <child link="tip" />
    <origin xyz="0 0 -0.45" rpy="0 0 0" />
  </joint>
  <ros2_control name="actuators" type="system">
    <hardware>
      <plugin>mock_components/GenericSystem</plugin>
    </hardware>
    <joint name="left_shoulder">
      <command_interface name="position" />
      <command_interface name="velocity" />
      <command_interface name="effort" />
      <state_interface name="position">
        <param name="initial_value">0.8</param>
      </state_interface>
      <state_interface name="velocity">
        <param name="initial_value">0.0</param>
      </state_interface>
      <state_interface name="effort">
        <param name="initial_value">0.0</param>
      </state_interface>
    </joint>
    <joint name="right_shoulder">
      <command_interface name="position" />
      <command_interface name="velocity" />
      <command_interface name="effort" />
      <state_interface name="position">
        <param name="initial_value">-0.8</param>
      </state_interface>
      <state_interface name="velocity">
        <param name="initial_value">0.0</param>
      </state_interface>
      <state_interface name="effort">
        <param name="initial_value">0.0</param>
      </state_interface>
    </joint>
  </ros2_control>
</robot>
