<?xml version="1.0"?>
<!-- A five-bar of our own dimensions and masses. `home` in the robot file picks the elbows-out mode. -->
<robot name="five_bar" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:arg name="spacing" default="0.2"/>
  <xacro:arg name="upper_arm" default="0.3"/>
  <xacro:arg name="forearm" default="0.45"/>
  <xacro:property name="spacing" value="$(arg spacing)"/>
  <xacro:property name="upper_arm" value="$(arg upper_arm)"/>
  <xacro:property name="forearm" value="$(arg forearm)"/>
  <xacro:property name="arm_mass" value="0.6"/>
  <xacro:property name="forearm_mass" value="0.4"/>
  <xacro:property name="platform_mass" value="0.25"/>

  <xacro:property name="bar" value="0.01"/>
  <xacro:property name="top_speed" value="30"/>
  <xacro:property name="top_effort" value="100"/>
  <xacro:include filename="five_bar.body.xacro"/>

  <xacro:warn_of_kept_masses kind="five_bar" lengths="${[(upper_arm, 0.3), (forearm, 0.45)]}"/>
</robot>
