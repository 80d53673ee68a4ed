<?xml version="1.0"?>
<!-- A 3-R[2UU] Delta with the dimensions and conventions of R. L. Williams II, "The Delta Parallel
     Robot: Kinematics Solutions" (2016). He gives no masses or limits: these are our estimates. -->
<robot name="delta" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:arg name="base_side" default="0.567"/>
  <xacro:arg name="platform_side" default="0.076"/>
  <xacro:arg name="upper_arm" default="0.524"/>
  <xacro:arg name="forearm" default="1.244"/>
  <xacro:arg name="width" default="0.131"/>
  <xacro:property name="base_side" value="$(arg base_side)"/>
  <xacro:property name="platform_side" value="$(arg platform_side)"/>
  <xacro:property name="L" value="$(arg upper_arm)"/>
  <xacro:property name="l" value="$(arg forearm)"/>
  <xacro:property name="h" value="$(arg width)"/>
  <xacro:property name="hip" value="${base_side*sqrt(3)/6}"/>
  <xacro:property name="wrist" value="${platform_side*sqrt(3)/3}"/>
  <xacro:property name="slope" value="${asin((hip + L - wrist)/l)}"/>

  <link name="base"/>
  <link name="frame">
    <xacro:draw_cylinder radius="${1.5*hip}" length="0.04" colour="frame" xyz="0 0 0.085"/>
  </link>
  <xacro:weld parent="base" child="frame"/>
  <link name="platform">
    <xacro:cylinder mass="0.8" radius="${1.7*wrist}" length="0.02" colour="platform"/>
  </link>

  <xacro:macro name="limb" params="n turn carries">
    <link name="${n}_motor">
      <xacro:draw_pin radius="0.065" length="0.14" xyz="${hip} 0.1 0"/>
    </link>
    <xacro:weld parent="base" child="${n}_motor" rpy="0 0 ${turn}"/>
    <link name="${n}_arm">
      <xacro:box mass="1.2" x="${L}" y="0.05" z="0.05" colour="driven" xyz="${L/2} 0 0"/>
      <xacro:draw_pin radius="0.012" length="${h}" xyz="${L} 0 0"/>
    </link>
    <xacro:drive name="${n}_hip" parent="${n}_motor" child="${n}_arm" axis="0 1 0" xyz="${hip} 0 0"
                 lower="-1.0" upper="1.75" velocity="30" effort="400"/>
    <xacro:rod name="${n}_rod1" mass="0.15" radius="0.011" length="${l}"/>
    <xacro:rod name="${n}_rod2" mass="0.15" radius="0.011" length="${l}"/>
    <xacro:universal name="${n}_elbow1" parent="${n}_arm" child="${n}_rod1" xyz="${L} ${-h/2} 0" rpy="0 ${slope} 0"/>
    <xacro:universal name="${n}_elbow2" parent="${n}_arm" child="${n}_rod2" xyz="${L} ${h/2} 0" rpy="0 ${slope} 0"/>
    <xacro:frame name="${n}_side" parent="platform" rpy="0 0 ${turn}"/>
    <xacro:frame name="${n}_wrist2_a" parent="${n}_rod2" xyz="0 0 ${-l}"/>
    <xacro:frame name="${n}_wrist2_b" parent="${n}_side" xyz="${wrist} ${h/2} 0"/>
    <xacro:if value="${carries}">
      <link name="${n}_wrist1_cross"/>
      <link name="${n}_wrist1_b"/>
      <xacro:hinge name="${n}_wrist1_1" parent="${n}_rod1" child="${n}_wrist1_cross" axis="1 0 0" xyz="0 0 ${-l}"/>
      <xacro:hinge name="${n}_wrist1_2" parent="${n}_wrist1_cross" child="${n}_wrist1_b" axis="0 1 0" rpy="0 ${-slope} 0"/>
      <xacro:weld parent="${n}_wrist1_b" child="platform" xyz="${-wrist} ${h/2} 0" rpy="0 0 ${-turn}"/>
    </xacro:if>
    <xacro:unless value="${carries}">
      <xacro:frame name="${n}_wrist1_a" parent="${n}_rod1" xyz="0 0 ${-l}"/>
      <xacro:frame name="${n}_wrist1_b" parent="${n}_side" xyz="${wrist} ${-h/2} 0"/>
    </xacro:unless>
  </xacro:macro>

  <xacro:limb n="limb1" turn="${radians(-90)}" carries="true"/>
  <xacro:limb n="limb2" turn="${radians(30)}" carries="false"/>
  <xacro:limb n="limb3" turn="${radians(150)}" carries="false"/>
</robot>
