<?xml version="1.0"?>
<!-- A Delta with the dimensions of R. L. Williams II, "The Delta Parallel Robot: Kinematics Solutions"
     (2016). He gives no masses or limits: these are our estimates. -->
<robot name="delta" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:arg name="base_side" default="0.567"/>
  <xacro:arg name="platform_side" default="0.076"/>
  <xacro:arg name="upper_arm" default="0.524"/>
  <xacro:arg name="forearm" default="1.244"/>
  <xacro:arg name="width" default="0.131"/>
  <xacro:property name="base_side" value="$(arg base_side)"/>
  <xacro:property name="platform_side" value="$(arg platform_side)"/>
  <xacro:property name="upper_arm" value="$(arg upper_arm)"/>
  <xacro:property name="forearm" value="$(arg forearm)"/>
  <xacro:property name="width" value="$(arg width)"/>
  <xacro:property name="arm_mass" value="1.2"/>
  <xacro:property name="rod_mass" value="0.15"/>
  <xacro:property name="platform_mass" value="0.8"/>

  <xacro:property name="hip" value="${base_side*sqrt(3)/6}"/>
  <xacro:property name="wrist" value="${platform_side*sqrt(3)/3}"/>
  <xacro:property name="home_angle" value="0"/>
  <xacro:property name="arm_side" value="0.05"/>
  <xacro:property name="rod_radius" value="0.011"/>
  <xacro:property name="plate_radius" value="${1.7*wrist}"/>
  <xacro:property name="plate_thickness" value="0.02"/>
  <xacro:property name="top_speed" value="30"/>
  <xacro:property name="top_effort" value="400"/>
  <xacro:include filename="delta.body.xacro"/>

  <xacro:warn_of_kept_masses kind="delta" lengths="${[(upper_arm, 0.524), (forearm, 1.244)]}"/>
</robot>
