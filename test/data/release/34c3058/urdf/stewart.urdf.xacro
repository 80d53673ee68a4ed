<?xml version="1.0"?>
<!-- A 6-UPS Stewart platform of our own dimensions and masses. A leg's value is its extension from home. -->
<robot name="stewart" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:arg name="base_radius" default="0.5"/>
  <xacro:arg name="platform_radius" default="0.3"/>
  <xacro:arg name="height" default="0.6"/>
  <xacro:property name="R" value="$(arg base_radius)"/>
  <xacro:property name="r" value="$(arg platform_radius)"/>
  <xacro:property name="height" value="$(arg height)"/>

  <link name="base"/>
  <link name="frame">
    <xacro:draw_cylinder radius="${R + 0.06}" length="0.04" colour="frame" xyz="0 0 -0.04"/>
  </link>
  <xacro:weld parent="base" child="frame"/>
  <link name="platform">
    <xacro:cylinder mass="10" radius="${r + 0.04}" length="0.03" colour="platform" xyz="0 0 0.025"/>
  </link>

  <!-- `foot` and `head` are the bearings, in degrees, of a leg's ends on base and platform. -->
  <xacro:macro name="leg" params="n foot head carries:=false">
    <xacro:property name="hx" value="${r*cos(radians(head))}"/>
    <xacro:property name="hy" value="${r*sin(radians(head))}"/>
    <xacro:property name="dx" value="${hx - R*cos(radians(foot))}"/>
    <xacro:property name="dy" value="${hy - R*sin(radians(foot))}"/>
    <xacro:property name="leg_length" value="${sqrt(dx**2 + dy**2 + height**2)}"/>
    <xacro:property name="lean" value="${acos(height/leg_length)}"/>
    <xacro:property name="bearing" value="${atan2(dy, dx)}"/>
    <link name="${n}_cylinder">
      <xacro:cylinder mass="2" radius="0.028" length="${0.6*leg_length}" colour="driven" xyz="0 0 ${0.3*leg_length}"/>
      <xacro:draw_ball radius="0.038"/>
    </link>
    <xacro:rod name="${n}_piston" mass="0.8" radius="0.015" length="${0.68*leg_length}"/>
    <xacro:universal name="${n}_foot" parent="base" child="${n}_cylinder" xyz="${hx - dx} ${hy - dy} 0" rpy="0 ${lean} ${bearing}"/>
    <xacro:drive name="${n}_slide" type="prismatic" parent="${n}_cylinder" child="${n}_piston" axis="0 0 1"
                 xyz="0 0 ${leg_length}" lower="${-0.28*leg_length}" upper="${0.28*leg_length}" velocity="3" effort="3000"/>
    <xacro:if value="${carries}">
      <link name="${n}_head_ring"/>
      <link name="${n}_head_cross"/>
      <link name="${n}_head_b"/>
      <xacro:hinge name="${n}_head_1" parent="${n}_piston" child="${n}_head_ring" axis="0 0 1"/>
      <xacro:hinge name="${n}_head_2" parent="${n}_head_ring" child="${n}_head_cross" axis="1 0 0"/>
      <xacro:hinge name="${n}_head_3" parent="${n}_head_cross" child="${n}_head_b" axis="0 1 0" rpy="0 ${-lean} 0"/>
      <xacro:weld parent="${n}_head_b" child="platform" rpy="0 0 ${-bearing}"
                  xyz="${-r*cos(radians(head) - bearing)} ${-r*sin(radians(head) - bearing)} 0"/>
    </xacro:if>
    <xacro:unless value="${carries}">
      <xacro:frame name="${n}_head_b" parent="platform" xyz="${hx} ${hy} 0"/>
    </xacro:unless>
  </xacro:macro>

  <xacro:leg n="leg1" foot="10" head="50" carries="true"/>
  <xacro:leg n="leg2" foot="110" head="70"/>
  <xacro:leg n="leg3" foot="130" head="170"/>
  <xacro:leg n="leg4" foot="230" head="190"/>
  <xacro:leg n="leg5" foot="250" head="290"/>
  <xacro:leg n="leg6" foot="350" head="310"/>
</robot>
