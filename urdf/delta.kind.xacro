<?xml version="1.0"?>
<!-- A Delta of any size. Give its dimensions under `xacro_args` in the robot file. -->
<robot name="delta" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="dimensions.xacro"/>
  <xacro:arg name="base_side" default="auto"/>
  <xacro:arg name="platform_side" default="auto"/>
  <xacro:arg name="upper_arm" default="auto"/>
  <xacro:arg name="forearm" default="auto"/>
  <xacro:arg name="width" default="auto"/>
  <xacro:arg name="rod_end_angle" default="auto"/>
  <xacro:arg name="density" default="auto"/>
  <xacro:arg name="arm_mass" default="auto"/>
  <xacro:arg name="rod_mass" default="auto"/>
  <xacro:arg name="platform_mass" default="auto"/>

  <pkm_about>A Delta: three arms, each with a parallelogram of rods. An arm's angle is zero when it is
    level, and positive downward. The origin is in the middle of the hips, and limb1 points along -y.</pkm_about>
  <pkm_file>
    platform: platform
    task: [x, y, z]
    actuators: [limb1_hip, limb2_hip, limb3_hip]
  </pkm_file>

  <xacro:size name="base_side" typical="0.567" means="side of the triangle that has the hips at the middles of its sides: 3.464 times their radius"/>
  <xacro:size name="platform_side" typical="0.076" means="side of the triangle that has the wrists at its corners: 1.732 times their radius"/>
  <xacro:size name="upper_arm" typical="0.524" means="from the hip's axis to the elbow's axis"/>
  <xacro:size name="forearm" typical="1.244" means="length of a rod, between the centres of its ends"/>
  <xacro:in_proportion/>
  <xacro:value name="width" quantity="length" default="${0.131*min(forearm/1.244, platform_side/0.076)}" means="distance between the two rods of a parallelogram"/>
  <xacro:typical_angle name="rod_end_angle" degrees_by_default="40" means="how far a rod end tilts either way, from square to its stud"/>

  <xacro:property name="hip" value="${base_side*sqrt(3)/6}"/>
  <xacro:property name="wrist" value="${platform_side*sqrt(3)/3}"/>
  <xacro:property name="level_gap" value="${hip + upper_arm - wrist}"/>
  <xacro:property name="shortest" value="${max(level_gap - upper_arm/2, -level_gap)/sin(radians(60))}"/>
  <xacro:require that="${forearm >= shortest}" of="forearm upper_arm base_side platform_side"
                 why="the rods are too short to reach the platform in a working pose. forearm must be over ${'%.4g' % shortest} m."/>
  <xacro:require that="${fabs(level_gap) > 0.02*forearm}" of="platform_side base_side upper_arm forearm"
                 why="all rods would be nearly upright, and could not hold the platform sideways. Make the platform smaller, or the arms longer."/>
  <!-- The arms are level at home. If the rods would then lean by more than 50°, the arms are lowered, by 60° at most. -->
  <xacro:property name="home_angle" value="${acos(min(1, max(0.5, (forearm*sin(radians(50)) - hip + wrist)/upper_arm)))}"/>
  <pkm_home>{limb1_hip: ${home_angle}, limb2_hip: ${home_angle}, limb3_hip: ${home_angle}}</pkm_home>
  <xacro:demo size="${forearm}" stroke="x: ${0.65*upper_arm}, y: ${0.4*upper_arm}, z: ${-0.5*upper_arm}" lift="z: ${0.4*upper_arm}"/>

  <!-- The sections are in the proportions of the shipped Delta. -->
  <xacro:property name="arm_side" value="${0.05*upper_arm/0.524}"/>
  <xacro:property name="rod_radius" value="${0.011*forearm/1.244}"/>
  <xacro:property name="plate_radius" value="${hypot(wrist, width/2)}"/>
  <xacro:property name="plate_thickness" value="${0.02*forearm/1.244}"/>
  <xacro:material_density/>
  <xacro:estimate name="arm_mass" volume="${thick_tube*arm_side**2*upper_arm}" means="one upper arm; estimated as a square tube"/>
  <xacro:estimate name="rod_mass" volume="${thin_tube*pi*rod_radius**2*forearm}" means="one of the six rods; estimated as a thin tube"/>
  <xacro:estimate name="platform_mass" volume="${pi*plate_radius**2*plate_thickness}" means="the platform, with no payload; estimated as a solid disc"/>

  <xacro:property name="top_speed" value="0"/> <!-- in a URDF, zero is no limit -->
  <xacro:property name="top_effort" value="0"/>
  <xacro:include filename="delta.body.xacro"/>

  <pkm_view title="The base, from above" right="1 0 0" up="0 1 0" links="limb._(arm|motor)">
    <outline points="base ${-base_side/2} ${-hip} 0, base ${base_side/2} ${-hip} 0, base 0 ${2*hip} 0"/>
    <length name="base_side" from="base 0 ${2*hip} 0" to="base ${-base_side/2} ${-hip} 0" shift="-0.12"/>
    <note text="hip" at="limb1_arm"/>
    <note text="hip" at="limb2_arm"/>
    <note text="limb1" at="limb1_arm ${upper_arm} 0 0"/>
    <note text="limb2" at="limb2_arm ${upper_arm} 0 0"/>
    <note text="limb3" at="limb3_arm ${upper_arm} 0 0"/>
  </pkm_view>
  <pkm_view title="The platform, from above" right="1 0 0" up="0 1 0" links="platform">
    <outline points="limb1_side ${wrist} 0 0, limb2_side ${wrist} 0 0, limb3_side ${wrist} 0 0"/>
    <axle from="limb1_wrist1_b" to="limb1_wrist2_b"/>
    <axle from="limb2_wrist1_b" to="limb2_wrist2_b"/>
    <axle from="limb3_wrist1_b" to="limb3_wrist2_b"/>
    <length name="platform_side" from="limb3_side ${wrist} 0 0" to="limb2_side ${wrist} 0 0" shift="0.45"/>
    <length name="width" from="limb1_wrist1_b" to="limb1_wrist2_b" shift="-0.3"/>
    <note text="wrist" at="limb1_side ${wrist} 0 0"/>
    <note text="rod end" at="limb1_wrist2_b"/>
  </pkm_view>
  <pkm_view title="limb1, from the side" right="0 1 0" up="0 0 1" links="frame|platform|limb1_.*">
    <length name="upper_arm" from="limb1_rod1" to="limb1_arm" shift="0.13"/>
    <length name="forearm" from="limb1_rod1" to="limb1_wrist1_b" shift="-0.1"/>
    <note text="hip" at="limb1_arm"/>
    <note text="elbow" at="limb1_rod1"/>
    <note text="wrist" at="limb1_wrist1_b"/>
  </pkm_view>
</robot>
