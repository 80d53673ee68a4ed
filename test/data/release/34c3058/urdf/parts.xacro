<?xml version="1.0"?>
<!-- Homogeneous solids, joints and colours that the shipped robots share. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="frame"><color rgba="0.55 0.58 0.62 1"/></material>
  <material name="driven"><color rgba="0.93 0.45 0.10 1"/></material>
  <material name="passive"><color rgba="0.96 0.76 0.26 1"/></material>
  <material name="elbow"><color rgba="0.16 0.42 0.74 1"/></material>
  <material name="rod"><color rgba="0.80 0.83 0.86 1"/></material>
  <material name="platform"><color rgba="0.15 0.62 0.40 1"/></material>
  <material name="dark"><color rgba="0.20 0.21 0.24 1"/></material>

  <xacro:macro name="draw_box" params="x y z colour xyz:='0 0 0' rpy:='0 0 0'">
    <visual>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><box size="${x} ${y} ${z}"/></geometry>
      <material name="${colour}"/>
    </visual>
  </xacro:macro>

  <xacro:macro name="draw_cylinder" params="radius length colour xyz:='0 0 0' rpy:='0 0 0'">
    <visual>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><cylinder radius="${radius}" length="${length}"/></geometry>
      <material name="${colour}"/>
    </visual>
  </xacro:macro>

  <xacro:macro name="draw_ball" params="radius xyz:='0 0 0'">
    <visual>
      <origin xyz="${xyz}"/>
      <geometry><sphere radius="${radius}"/></geometry>
      <material name="dark"/>
    </visual>
  </xacro:macro>

  <!-- A pin or a motor, along y. -->
  <xacro:macro name="draw_pin" params="radius length xyz:='0 0 0'">
    <xacro:draw_cylinder radius="${radius}" length="${length}" colour="dark" xyz="${xyz}" rpy="${pi/2} 0 0"/>
  </xacro:macro>

  <xacro:macro name="inertial" params="mass xx yy zz xyz rpy:='0 0 0'">
    <inertial>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <mass value="${mass}"/>
      <inertia ixx="${mass*xx}" iyy="${mass*yy}" izz="${mass*zz}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </xacro:macro>

  <xacro:macro name="box" params="mass x y z colour xyz:='0 0 0'">
    <xacro:inertial mass="${mass}" xx="${(y*y+z*z)/12}" yy="${(x*x+z*z)/12}" zz="${(x*x+y*y)/12}" xyz="${xyz}"/>
    <xacro:draw_box x="${x}" y="${y}" z="${z}" colour="${colour}" xyz="${xyz}"/>
  </xacro:macro>

  <xacro:macro name="cylinder" params="mass radius length colour xyz:='0 0 0'">
    <xacro:inertial mass="${mass}" xx="${radius**2/4+length**2/12}" yy="${radius**2/4+length**2/12}" zz="${radius**2/2}" xyz="${xyz}"/>
    <xacro:draw_cylinder radius="${radius}" length="${length}" colour="${colour}" xyz="${xyz}"/>
  </xacro:macro>

  <!-- A round rod from the link's origin along -z, with a ball at each end. -->
  <xacro:macro name="rod" params="name mass radius length">
    <link name="${name}">
      <xacro:cylinder mass="${mass}" radius="${radius}" length="${length}" colour="rod" xyz="0 0 ${-length/2}"/>
      <xacro:draw_ball radius="${1.4*radius}"/>
      <xacro:draw_ball radius="${1.4*radius}" xyz="0 0 ${-length}"/>
    </link>
  </xacro:macro>

  <xacro:macro name="hinge" params="name parent child axis xyz:='0 0 0' rpy:='0 0 0'">
    <joint name="${name}" type="continuous">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <axis xyz="${axis}"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="drive" params="name parent child axis lower upper velocity effort type:=revolute xyz:='0 0 0' rpy:='0 0 0'">
    <joint name="${name}" type="${type}">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <axis xyz="${axis}"/>
      <limit lower="${lower}" upper="${upper}" velocity="${velocity}" effort="${effort}"/>
    </joint>
  </xacro:macro>

  <!-- A universal joint, about y and then x. -->
  <xacro:macro name="universal" params="name parent child xyz rpy:='0 0 0'">
    <link name="${name}_cross"/>
    <xacro:hinge name="${name}_1" parent="${parent}" child="${name}_cross" axis="0 1 0" xyz="${xyz}" rpy="${rpy}"/>
    <xacro:hinge name="${name}_2" parent="${name}_cross" child="${child}" axis="1 0 0"/>
  </xacro:macro>

  <xacro:macro name="weld" params="parent child xyz:='0 0 0' rpy:='0 0 0'">
    <joint name="${child}_mount" type="fixed">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
    </joint>
  </xacro:macro>

  <!-- A massless link, such as one side of a loop closure. -->
  <xacro:macro name="frame" params="name parent xyz:='0 0 0' rpy:='0 0 0'">
    <link name="${name}"/>
    <xacro:weld parent="${parent}" child="${name}" xyz="${xyz}" rpy="${rpy}"/>
  </xacro:macro>
</robot>
