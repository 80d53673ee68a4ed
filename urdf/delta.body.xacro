<?xml version="1.0"?>
<!-- The links and joints of a 3-R[2UU] Delta, in the conventions of R. L. Williams II, "The Delta
     Parallel Robot: Kinematics Solutions" (2016). The including file sets the properties. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="slope" value="${asin((hip + upper_arm*cos(home_angle) - wrist)/forearm)}"/>

  <link name="base"/>
  <link name="frame">
    <xacro:draw_cylinder radius="${1.5*hip}" length="${0.8*arm_side}" colour="frame" xyz="0 0 ${1.7*arm_side}"/>
  </link>
  <xacro:weld parent="base" child="frame"/>
  <link name="platform">
    <xacro:cylinder mass="${platform_mass}" radius="${plate_radius}" length="${plate_thickness}" colour="platform"/>
  </link>

  <xacro:macro name="limb" params="n turn carries:=false">
    <link name="${n}_motor">
      <xacro:draw_pin radius="${1.3*arm_side}" length="${2.8*arm_side}" xyz="${hip} ${2*arm_side} 0"/>
    </link>
    <xacro:weld parent="base" child="${n}_motor" rpy="0 0 ${turn}"/>
    <link name="${n}_arm">
      <xacro:box mass="${arm_mass}" x="${upper_arm}" y="${arm_side}" z="${arm_side}" colour="driven" xyz="${upper_arm/2} 0 0"/>
      <xacro:draw_pin radius="${0.24*arm_side}" length="${width}" xyz="${upper_arm} 0 0"/>
    </link>
    <xacro:drive name="${n}_hip" parent="${n}_motor" child="${n}_arm" axis="0 1 0" xyz="${hip} 0 0"
                 lower="-1.0" upper="1.75" velocity="${top_speed}" effort="${top_effort}"/>
    <xacro:parallelogram n="${n}" parent="${n}_arm" x="${upper_arm}" pitch="${home_angle}" slope="${slope}" turn="${turn}"
                         wrist="${wrist}" h="${width}" length="${forearm}" mass="${rod_mass}" radius="${rod_radius}" carries="${carries}"/>
  </xacro:macro>

  <xacro:limb n="limb1" turn="${radians(-90)}" carries="true"/>
  <xacro:limb n="limb2" turn="${radians(30)}"/>
  <xacro:limb n="limb3" turn="${radians(150)}"/>
</robot>
