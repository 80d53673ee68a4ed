<?xml version="1.0"?>
<!-- A five-bar in the upright xz plane, of our own dimensions and masses. Every link points straight
     down at zero, so the loop is open there; `home` in the robot file picks the elbows-out mode. -->
<robot name="five_bar" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:arg name="spacing" default="0.2"/>
  <xacro:arg name="upper_arm" default="0.3"/>
  <xacro:arg name="forearm" default="0.45"/>
  <xacro:property name="spacing" value="$(arg spacing)"/>
  <xacro:property name="upper" value="$(arg upper_arm)"/>
  <xacro:property name="lower" value="$(arg forearm)"/>

  <link name="base"/>
  <link name="frame">
    <xacro:draw_box x="${spacing + 0.2}" y="0.02" z="0.14" colour="frame" xyz="0 0.045 0"/>
    <xacro:draw_pin radius="0.045" length="0.12" xyz="${spacing/2} 0.08 0"/>
    <xacro:draw_pin radius="0.045" length="0.12" xyz="${-spacing/2} 0.08 0"/>
  </link>
  <xacro:weld parent="base" child="frame"/>

  <xacro:macro name="limb" params="n x">
    <link name="${n}_arm">
      <xacro:box mass="0.6" x="0.04" y="0.03" z="${upper}" colour="driven" xyz="0 0 ${-upper/2}"/>
      <xacro:draw_pin radius="0.026" length="0.04"/>
    </link>
    <link name="${n}_forearm">
      <xacro:box mass="0.4" x="0.025" y="0.02" z="${lower}" colour="elbow" xyz="0 0 ${-lower/2}"/>
      <xacro:draw_pin radius="0.024" length="0.04"/>
    </link>
    <xacro:drive name="${n}_shoulder" parent="base" child="${n}_arm" axis="0 1 0" xyz="${x} 0 0"
                 lower="${-pi}" upper="${pi}" velocity="30" effort="100"/>
    <xacro:hinge name="${n}_elbow" parent="${n}_arm" child="${n}_forearm" axis="0 1 0" xyz="0 0 ${-upper}"/>
    <xacro:frame name="${n}_end" parent="${n}_forearm" xyz="0 0 ${-lower}"/>
  </xacro:macro>

  <xacro:limb n="left" x="${-spacing/2}"/>
  <xacro:limb n="right" x="${spacing/2}"/>
  <link name="tip">
    <xacro:inertial mass="0.25" xx="4e-4" yy="4e-4" zz="4e-4" xyz="0 0 0"/>
    <xacro:draw_cylinder radius="0.03" length="0.05" colour="platform" rpy="${pi/2} 0 0"/>
  </link>
  <xacro:weld parent="left_end" child="tip"/>
</robot>
