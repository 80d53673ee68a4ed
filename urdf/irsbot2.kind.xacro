<?xml version="1.0"?>
<!-- An IRSBot-2 of any size. Give its dimensions under `xacro_args` in the robot file. -->
<robot name="irsbot2" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="dimensions.xacro"/>
  <xacro:arg name="a" default="auto"/>
  <xacro:arg name="b" default="auto"/>
  <xacro:arg name="L1" default="auto"/>
  <xacro:arg name="L2" default="auto"/>
  <xacro:arg name="rod_end_angle" default="auto"/>
  <xacro:arg name="density" default="auto"/>
  <xacro:arg name="arm_mass" default="auto"/>
  <xacro:arg name="link_mass" default="auto"/>
  <xacro:arg name="elbow_mass" default="auto"/>
  <xacro:arg name="rod_mass" default="auto"/>
  <xacro:arg name="platform_mass" default="auto"/>

  <pkm_about>The IRSBot-2 of Müller's paper: two limbs that move a platform in the upright xz plane. An arm's
    angle is zero at home, where it points outward and 45° down, and positive downward.</pkm_about>
  <pkm_file>
    platform: platform
    task: [x, z]
    actuators: [limb1_joint1, limb2_joint1]
  </pkm_file>

  <xacro:size name="a" typical="0.25" means="from the middle to a motor's axis; the rods' tops are 2a apart, and their feet on a square of side a"/>
  <xacro:size name="b" typical="0.16666666666666666" means="the short side of a parallelogram, which rises outward at 30°"/>
  <xacro:size name="L1" typical="0.5" means="the long side of a parallelogram"/>
  <xacro:size name="L2" typical="0.75" means="length of a rod, between the centres of its ends"/>
  <xacro:in_proportion/>
  <xacro:typical_angle name="rod_end_angle" degrees_by_default="40" means="how far a rod end tilts either way, from square to its stud"/>

  <xacro:property name="shortest" value="${hypot(a/2, a/2 + b*cos(pi/6) + L1*sin(pi/4))/0.98}"/>
  <xacro:require that="${L2 >= shortest}" of="L2 L1 a b"
                 why="the rods are too short to reach the platform with the arms at home. L2 must be over ${'%.4g' % shortest} m."/>
  <xacro:demo size="${L2}" stroke="x: ${0.4*L1}" lift="z: ${0.4*L1}"/>

  <!-- The solids of the paper. In aluminium, they have its masses at the size of its parameter list. -->
  <xacro:material_density/>
  <xacro:estimate name="arm_mass" volume="${L1**3/36}" means="one driven arm; estimated as a solid bar"/>
  <xacro:estimate name="link_mass" volume="${L1**3/100}" means="one passive side of a parallelogram; estimated as a solid bar"/>
  <xacro:estimate name="elbow_mass" volume="${2*sqrt(3)*a*b**2}" means="one elbow; estimated as a solid block"/>
  <xacro:estimate name="rod_mass" volume="${pi*L2**3/900}" means="one of the four rods; estimated as a solid rod"/>
  <xacro:estimate name="platform_mass" volume="${3*a**3/8}" means="the platform, with no payload; estimated as a solid plate"/>

  <xacro:property name="top_speed" value="0"/> <!-- in a URDF, zero is no limit -->
  <xacro:property name="top_effort" value="0"/>
  <xacro:include filename="irsbot2.body.xacro"/>

  <pkm_view title="limb1, from the front" right="1 0 0" up="0 0 1" links="platform|limb1_body.">
    <length name="a" from="base" to="limb1_body1" shift="-0.25"/>
    <length name="b" from="limb1_body1" to="limb1_body3" shift="0.1"/>
    <length name="L1" from="limb1_body3" to="limb1_joint7_a" shift="0.08"/>
    <outline points="base, platform"/>
    <note text="motor" at="limb1_body1"/>
  </pkm_view>
  <pkm_view title="Square to a rod" right="${cos(beta)} ${sin(beta)} 0" up="0 0 1" links="platform|limb1_body[25]">
    <length name="L2" from="limb1_joint8_a" to="limb1_body5" shift="-0.12"/>
  </pkm_view>
  <pkm_view title="limb1, from above" right="1 0 0" up="0 1 0" links="platform|limb1_body[245]">
    <length name="a" from="limb2_joint8_b" to="limb2_joint6_b" shift="0.15"/>
    <length name="a" times="2" from="limb1_body4" to="limb1_body5" shift="-0.2"/>
  </pkm_view>
</robot>
