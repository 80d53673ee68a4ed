<?xml version="1.0"?>
<!-- A five-bar of any size. Give its dimensions under `xacro_args` in the robot file. -->
<robot name="five_bar" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="dimensions.xacro"/>
  <xacro:arg name="spacing" default="auto"/>
  <xacro:arg name="upper_arm" default="auto"/>
  <xacro:arg name="forearm" default="auto"/>
  <xacro:arg name="density" default="auto"/>
  <xacro:arg name="arm_mass" default="auto"/>
  <xacro:arg name="forearm_mass" default="auto"/>
  <xacro:arg name="platform_mass" default="auto"/>

  <pkm_about>A five-bar in the upright xz plane, with its elbows out. A shoulder's angle is zero when its
    arm hangs straight down, and positive towards -x. The origin is half way between the shoulders.</pkm_about>
  <pkm_file>
    platform: tip
    task: [x, z]
    actuators: [left_shoulder, right_shoulder]
  </pkm_file>

  <xacro:size name="spacing" typical="0.2" means="distance between the two shoulders' axes"/>
  <xacro:size name="upper_arm" typical="0.3" means="from the shoulder's axis to the elbow's axis"/>
  <xacro:size name="forearm" typical="0.45" means="from the elbow's axis to the tip"/>
  <xacro:in_proportion/>

  <xacro:property name="shortest" value="${(spacing/2 - upper_arm*sin(0.5))/sin(radians(60))}"/>
  <xacro:require that="${forearm >= shortest}" of="forearm upper_arm spacing"
                 why="the forearms are too short to meet in a working pose. forearm must be over ${'%.4g' % shortest} m."/>
  <xacro:require that="${spacing/2 + upper_arm*sin(0.8) > 0.02*forearm}" of="forearm upper_arm spacing"
                 why="the forearms would be nearly parallel, and could not hold the tip sideways."/>
  <!-- At home the arms are spread by 0.8 rad. If the forearms would then lean by more than 55°, the arms
       are brought in, as far as -0.5 rad. -->
  <xacro:property name="spread" value="${asin(min(sin(0.8), max(sin(-0.5), (forearm*sin(radians(55)) - spacing/2)/upper_arm)))}"/>
  <xacro:property name="bend" value="${spread + asin((spacing/2 + upper_arm*sin(spread))/forearm)}"/>
  <pkm_home>{left_shoulder: ${spread}, right_shoulder: ${-spread}, left_elbow: ${-bend}, right_elbow: ${bend}}</pkm_home>
  <xacro:demo size="${forearm}" stroke="x: ${0.8*min(upper_arm, forearm)}" lift="z: ${0.4*min(upper_arm, forearm)}"/>

  <xacro:property name="bar" value="${(upper_arm + forearm)/75}"/>
  <xacro:material_density/>
  <xacro:estimate name="arm_mass" volume="${thick_tube*12*bar**2*upper_arm}" means="one upper arm; estimated as a tube"/>
  <xacro:estimate name="forearm_mass" volume="${thick_tube*5*bar**2*forearm}" means="one forearm; estimated as a tube"/>
  <xacro:estimate name="platform_mass" volume="${thick_tube*45*pi*bar**3}" means="the tip, with no payload; estimated as a hollow hub"/>

  <xacro:property name="top_speed" value="0"/> <!-- in a URDF, zero is no limit -->
  <xacro:property name="top_effort" value="0"/>
  <xacro:include filename="five_bar.body.xacro"/>

  <pkm_view title="From the front" right="1 0 0" up="0 0 1" links=".*">
    <length name="spacing" from="left_arm" to="right_arm" shift="0.17"/>
    <length name="upper_arm" from="right_arm" to="right_forearm" shift="0.1"/>
    <length name="forearm" from="right_forearm" to="tip" shift="0.1"/>
    <note text="left_shoulder" at="left_arm"/>
    <note text="left_elbow" at="left_forearm"/>
    <note text="tip" at="tip"/>
  </pkm_view>
</robot>
