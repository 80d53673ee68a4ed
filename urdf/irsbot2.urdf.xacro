<?xml version="1.0"?>
<!-- The IRSBot-2 with the masses of Müller's paper, which serve both shipped sizes.
     The paper gives no limits. These are ours, wide enough for its motions. -->
<robot name="irsbot2" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:arg name="a" default="0.25"/>
  <xacro:arg name="b" default="0.16666666666666666"/>
  <xacro:arg name="L1" default="0.5"/>
  <xacro:arg name="L2" default="0.75"/>
  <xacro:property name="a" value="$(arg a)"/>
  <xacro:property name="b" value="$(arg b)"/>
  <xacro:property name="L1" value="$(arg L1)"/>
  <xacro:property name="L2" value="$(arg L2)"/>
  <xacro:property name="arm_mass" value="1.171875"/>
  <xacro:property name="link_mass" value="0.421875"/>
  <xacro:property name="elbow_mass" value="8.118988"/>
  <xacro:property name="rod_mass" value="1.178097"/>
  <xacro:property name="platform_mass" value="1.977539"/>

  <xacro:property name="top_speed" value="100"/>
  <xacro:property name="top_effort" value="5000"/>
  <xacro:include filename="irsbot2.body.xacro"/>

  <xacro:warn_of_kept_masses kind="irsbot2" lengths="${[(L1, min(max(L1, 0.25), 0.5)), (L2, min(max(L2, 0.5), 0.75))]}"/>
</robot>
