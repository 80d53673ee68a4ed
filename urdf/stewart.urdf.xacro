<?xml version="1.0"?>
<!-- A 6-UPS Stewart platform of our own dimensions and masses. -->
<robot name="stewart" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:arg name="base_radius" default="0.5"/>
  <xacro:arg name="platform_radius" default="0.3"/>
  <xacro:arg name="height" default="0.6"/>
  <xacro:property name="base_radius" value="$(arg base_radius)"/>
  <xacro:property name="platform_radius" value="$(arg platform_radius)"/>
  <xacro:property name="height" value="$(arg height)"/>
  <xacro:property name="cylinder_mass" value="2"/>
  <xacro:property name="piston_mass" value="0.8"/>
  <xacro:property name="platform_mass" value="10"/>

  <xacro:property name="gauge" value="0.01"/>
  <xacro:property name="stroke_share" value="0.56"/>
  <xacro:property name="top_speed" value="3"/>
  <xacro:property name="top_effort" value="3000"/>
  <xacro:include filename="pistons.body.xacro"/>
  <xacro:six_legs feet="${radians(20)}" heads="${radians(20)}"/>

  <xacro:warn_of_kept_masses kind="hexapod" lengths="${[(base_radius, 0.5), (platform_radius, 0.3), (height, 0.6)]}"/>
</robot>
