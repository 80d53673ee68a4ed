<?xml version="1.0"?>
<!-- The links and joints of a five-bar in the upright xz plane. Every link points straight down at
     zero, so the loop is open there. The including file sets the properties; `bar` scales all sections. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <link name="base"/>
  <link name="frame">
    <xacro:draw_box x="${spacing + 20*bar}" y="${2*bar}" z="${14*bar}" colour="frame" xyz="0 ${4.5*bar} 0"/>
    <xacro:draw_pin radius="${4.5*bar}" length="${12*bar}" xyz="${spacing/2} ${8*bar} 0"/>
    <xacro:draw_pin radius="${4.5*bar}" length="${12*bar}" xyz="${-spacing/2} ${8*bar} 0"/>
  </link>
  <xacro:weld parent="base" child="frame"/>

  <xacro:macro name="limb" params="n x">
    <link name="${n}_arm">
      <xacro:box mass="${arm_mass}" x="${4*bar}" y="${3*bar}" z="${upper_arm}" colour="driven" xyz="0 0 ${-upper_arm/2}"/>
      <xacro:draw_pin radius="${2.6*bar}" length="${4*bar}"/>
    </link>
    <link name="${n}_forearm">
      <xacro:box mass="${forearm_mass}" x="${2.5*bar}" y="${2*bar}" z="${forearm}" colour="elbow" xyz="0 0 ${-forearm/2}"/>
      <xacro:draw_pin radius="${2.4*bar}" length="${4*bar}"/>
    </link>
    <xacro:drive name="${n}_shoulder" parent="base" child="${n}_arm" axis="0 1 0" xyz="${x} 0 0"
                 lower="${-pi}" upper="${pi}" velocity="${top_speed}" effort="${top_effort}"/>
    <xacro:hinge name="${n}_elbow" parent="${n}_arm" child="${n}_forearm" axis="0 1 0" xyz="0 0 ${-upper_arm}"/>
    <xacro:frame name="${n}_end" parent="${n}_forearm" xyz="0 0 ${-forearm}"/>
  </xacro:macro>

  <xacro:limb n="left" x="${-spacing/2}"/>
  <xacro:limb n="right" x="${spacing/2}"/>
  <xacro:cut name="right_wrist" first="right_end" second="left_end" joint="revolute, axis: [0, 1, 0]"/>
  <link name="tip">
    <xacro:inertial mass="${platform_mass}" xx="${4*bar**2}" yy="${4*bar**2}" zz="${4*bar**2}" xyz="0 0 0"/>
    <xacro:draw_cylinder radius="${3*bar}" length="${5*bar}" colour="platform" rpy="${pi/2} 0 0"/>
  </link>
  <xacro:weld parent="left_end" child="tip"/>
</robot>
