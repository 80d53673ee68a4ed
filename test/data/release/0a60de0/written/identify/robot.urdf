<?xml version="1.0" encoding="utf-8"?>
<!-- Written by a pkm fit. -->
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
      <origin xyz="0.009509760886096412 0.0 -0.140049180477819" rpy="0 0 0" />
      <mass value="0.6642896053157348" />
      <inertia ixx="0.004692393999602795" iyy="0.0042165906824281245" izz="0.0013665443305320016" ixy="0.0004392468750241925" ixz="-0.0007735281806556535" iyz="0.0009693632834697731" />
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
      <origin xyz="0.0008780521375110593 0.0 -0.3686470416306108" rpy="0 0 0" />
      <mass value="0.9273549855603759" />
      <inertia ixx="0.02020001079768721" iyy="0.020732012561490865" izz="0.0005320339162989672" ixy="0.0" ixz="-4.9007010566701465e-05" iyz="0.0" />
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
    <dynamics damping="0.045364065896550156" friction="0.10237987956788534" />
  </joint>
  <joint name="left_elbow" type="continuous">
    <parent link="left_arm" />
    <child link="left_forearm" />
    <origin xyz="0 0 -0.3" rpy="0 0 0" />
    <axis xyz="0 1 0" />
    <dynamics damping="0.013460997452340735" friction="0" />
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
      <origin xyz="0.00772694088128428 0.0 -0.13910838590532928" rpy="0 0 0" />
      <mass value="0.684445692714036" />
      <inertia ixx="0.0046918514886435045" iyy="0.0038501296767891775" izz="0.0013631675896982579" ixy="0.0004392468750241928" ixz="-0.0007749313571074924" iyz="0.0009693632834697734" />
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
      <origin xyz="4.95360578920648e-19 0.0 -0.24404917744953084" rpy="0 0 0" />
      <mass value="0.34892302131099867" />
      <inertia ixx="0.00810198785151883" iyy="0.008206318059314547" izz="0.0001043713174105626" ixy="0.0" ixz="-3.6167643094396803e-19" iyz="0.0" />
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
    <dynamics damping="0.0503944280173165" friction="0.10067154293043436" />
  </joint>
  <joint name="right_elbow" type="continuous">
    <parent link="right_arm" />
    <child link="right_forearm" />
    <origin xyz="0 0 -0.3" rpy="0 0 0" />
    <axis xyz="0 1 0" />
    <dynamics damping="0.0063277337121801155" friction="0.0018423306049318348" />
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
      <mass value="0.0" />
      <inertia ixx="0.0" iyy="0.0" izz="0.0" ixy="0.0" ixz="0.0" iyz="0.0" />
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
</robot>
