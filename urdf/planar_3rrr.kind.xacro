<?xml version="1.0"?>
<!-- A planar 3-RRR robot of any size. Give its dimensions under `xacro_args` in the robot file. -->
<robot name="planar_3rrr" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="dimensions.xacro"/>
  <xacro:arg name="base_radius" default="auto"/>
  <xacro:arg name="platform_radius" default="auto"/>
  <xacro:arg name="upper_arm" default="auto"/>
  <xacro:arg name="forearm" default="auto"/>
  <xacro:arg name="density" default="auto"/>
  <xacro:arg name="arm_mass" default="auto"/>
  <xacro:arg name="forearm_mass" default="auto"/>
  <xacro:arg name="platform_mass" default="auto"/>

  <pkm_about>A planar 3-RRR robot in the level xy plane, with shoulders at 210°, 330° and 90°. A shoulder's
    angle is zero when its arm points at the origin, and positive anticlockwise from above.</pkm_about>
  <pkm_file>
    platform: platform
    task: [x, y, yaw]
    actuators: [limb1_shoulder, limb2_shoulder, limb3_shoulder]
  </pkm_file>

  <xacro:size name="base_radius" typical="0.3" means="radius of the circle through the shoulders"/>
  <xacro:size name="platform_radius" typical="0.07" means="radius of the circle through the wrists"/>
  <xacro:size name="upper_arm" typical="0.17" means="from the shoulder's axis to the elbow's axis"/>
  <xacro:size name="forearm" typical="0.17" means="from the elbow's axis to the wrist's axis"/>
  <xacro:in_proportion/>

  <!-- At home the platform is in the middle, and each wrist faces its shoulder across `span`. -->
  <xacro:property name="span" value="${base_radius - platform_radius}"/>
  <xacro:property name="elbow_cosine" value="${(upper_arm**2 + forearm**2 - span**2)/(2*upper_arm*forearm)}"/>
  <xacro:require that="${span > 0}" of="platform_radius base_radius" why="the platform must be smaller than the base."/>
  <xacro:require that="${elbow_cosine > -0.97}" of="upper_arm forearm base_radius platform_radius"
                 why="the arms are too short to reach the platform with bent elbows. It is ${'%.4g' % span} m from each shoulder."/>
  <xacro:require that="${elbow_cosine &lt; 0.97}" of="upper_arm forearm base_radius platform_radius"
                 why="the arms cannot fold enough to reach the platform. It is only ${'%.4g' % span} m from each shoulder."/>
  <xacro:property name="bend" value="${pi - acos(elbow_cosine)}"/>
  <xacro:property name="home_angle" value="${atan2(forearm*sin(bend), upper_arm + forearm*cos(bend))}"/>
  <xacro:property name="reach" value="${min(upper_arm + forearm - span, span - fabs(upper_arm - forearm))}"/>
  <xacro:demo size="${base_radius}" stroke="x: ${0.4*reach}, yaw: ${min(0.25, 0.2*reach/platform_radius)}" lift="y: ${0.25*reach}"/>

  <xacro:property name="bar" value="${(upper_arm + forearm)/24}"/> <!-- the side of a bar -->
  <xacro:property name="plate_radius" value="${platform_radius + bar/2}"/>
  <xacro:material_density/>
  <xacro:estimate name="arm_mass" volume="${thick_tube*bar**2*upper_arm}" means="one upper arm; estimated as a square tube"/>
  <xacro:estimate name="forearm_mass" volume="${thick_tube*bar**2*forearm}" means="one forearm; estimated as a square tube"/>
  <xacro:estimate name="platform_mass" volume="${pi*plate_radius**2*bar/3}" means="the platform, with no payload; estimated as a solid disc"/>

  <!-- The upper arms lie in a layer below the forearms, and those below the platform. -->
  <link name="base"/>
  <link name="frame">
    <xacro:draw_cylinder radius="${base_radius + 2*bar}" length="${bar/2}" colour="frame" xyz="0 0 ${-5.25*bar}"/>
  </link>
  <xacro:weld parent="base" child="frame"/>
  <link name="platform">
    <xacro:cylinder mass="${platform_mass}" radius="${plate_radius}" length="${bar/3}" colour="platform"/>
  </link>

  <xacro:macro name="limb" params="n turn carries:=false">
    <link name="${n}_motor">
      <xacro:draw_cylinder radius="${1.3*bar}" length="${2.4*bar}" colour="dark" xyz="${base_radius} 0 ${-3.8*bar}"/>
    </link>
    <xacro:weld parent="base" child="${n}_motor" rpy="0 0 ${turn}"/>
    <link name="${n}_arm">
      <xacro:box mass="${arm_mass}" x="${upper_arm}" y="${bar}" z="${bar}" colour="driven" xyz="${-upper_arm/2} 0 ${-2*bar}"/>
    </link>
    <link name="${n}_forearm">
      <xacro:box mass="${forearm_mass}" x="${forearm}" y="${bar}" z="${bar}" colour="elbow" xyz="${-forearm/2} 0 ${-0.8*bar}"/>
    </link>
    <xacro:drive name="${n}_shoulder" parent="${n}_motor" child="${n}_arm" axis="0 0 1" xyz="${base_radius} 0 0"
                 lower="${home_angle - pi/2}" upper="${home_angle + pi/2}" velocity="0" effort="0"/> <!-- in a URDF, zero is no limit -->
    <xacro:hinge name="${n}_elbow" parent="${n}_arm" child="${n}_forearm" axis="0 0 1" xyz="${-upper_arm} 0 0"/>
    <pkm_home>{${n}_shoulder: ${home_angle}, ${n}_elbow: ${-bend}}</pkm_home>
    <xacro:if value="${carries}">
      <link name="${n}_wrist_b"/>
      <xacro:hinge name="${n}_wrist" parent="${n}_forearm" child="${n}_wrist_b" axis="0 0 1" xyz="${-forearm} 0 0" rpy="0 0 ${bend - home_angle}"/>
      <xacro:weld parent="${n}_wrist_b" child="platform" xyz="${-platform_radius} 0 0" rpy="0 0 ${-turn}"/>
    </xacro:if>
    <xacro:unless value="${carries}">
      <xacro:frame name="${n}_wrist_a" parent="${n}_forearm" xyz="${-forearm} 0 0"/>
      <xacro:frame name="${n}_wrist_b" parent="platform" xyz="${platform_radius*cos(turn)} ${platform_radius*sin(turn)} 0"/>
      <xacro:cut name="${n}_wrist" first="${n}_wrist_a" second="${n}_wrist_b" joint="revolute"/>
    </xacro:unless>
  </xacro:macro>

  <xacro:limb n="limb1" turn="${radians(210)}" carries="true"/>
  <xacro:limb n="limb2" turn="${radians(330)}"/>
  <xacro:limb n="limb3" turn="${radians(90)}"/>

  <pkm_view title="From above" right="1 0 0" up="0 1 0" links="platform|limb.*">
    <circle centre="base" through="limb1_arm"/>
    <circle centre="platform" through="limb1_wrist_b"/>
    <length name="base_radius" from="base" to="limb2_arm"/>
    <note text="limb1" at="limb1_arm"/>
    <note text="limb2" at="limb2_arm"/>
    <note text="limb3" at="limb3_arm"/>
  </pkm_view>
  <pkm_view title="limb3, from above" right="1 0 0" up="0 1 0" links="platform|limb3_.*">
    <length name="platform_radius" from="platform" to="limb3_wrist_b" shift="0.3"/>
    <length name="upper_arm" from="limb3_arm" to="limb3_forearm" shift="0.08"/>
    <length name="forearm" from="limb3_forearm" to="limb3_wrist_b" shift="0.08"/>
  </pkm_view>
</robot>
