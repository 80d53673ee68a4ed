<?xml version="1.0"?>
<!-- A platform on pistons. A leg's value is its extension from home. The including file sets the
     properties, and calls `leg` or `six_legs`. `gauge` scales all sections, and `stroke_share` is a
     piston's whole travel over the leg's length at home. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <link name="base"/>
  <link name="frame">
    <xacro:draw_cylinder radius="${base_radius + 6*gauge}" length="${4*gauge}" colour="frame" xyz="0 0 ${-4*gauge}"/>
  </link>
  <xacro:weld parent="base" child="frame"/>
  <link name="platform">
    <xacro:cylinder mass="${platform_mass}" radius="${platform_radius + 4*gauge}" length="${3*gauge}" colour="platform" xyz="0 0 ${2.5*gauge}"/>
  </link>

  <!-- `foot` and `head` are the bearings of a leg's ends on base and platform. The foot is a universal
       joint, or if `hinged`, a hinge along the base's rim. -->
  <xacro:macro name="leg" params="n foot head carries:=false hinged:=false">
    <xacro:property name="fx" value="${base_radius*cos(foot)}"/>
    <xacro:property name="fy" value="${base_radius*sin(foot)}"/>
    <xacro:property name="dx" value="${platform_radius*cos(head) - fx}"/>
    <xacro:property name="dy" value="${platform_radius*sin(head) - fy}"/>
    <xacro:property name="leg_length" value="${sqrt(dx**2 + dy**2 + height**2)}"/>
    <xacro:property name="bearing" value="${foot if hinged else atan2(dy, dx)}"/>
    <xacro:property name="lean" value="${atan2(dx*cos(bearing) + dy*sin(bearing), height)}"/>
    <link name="${n}_cylinder">
      <xacro:cylinder mass="${cylinder_mass}" radius="${2.8*gauge}" length="${0.6*leg_length}" colour="driven" xyz="0 0 ${0.3*leg_length}"/>
      <xacro:draw_ball radius="${3.8*gauge}"/>
    </link>
    <xacro:rod name="${n}_piston" mass="${piston_mass}" radius="${1.5*gauge}" length="${0.68*leg_length}"/>
    <xacro:if value="${hinged}">
      <xacro:hinge name="${n}_foot" parent="base" child="${n}_cylinder" axis="0 1 0" xyz="${fx} ${fy} 0" rpy="0 ${lean} ${bearing}"/>
    </xacro:if>
    <xacro:unless value="${hinged}">
      <xacro:universal name="${n}_foot" parent="base" child="${n}_cylinder" xyz="${fx} ${fy} 0" rpy="0 ${lean} ${bearing}"/>
      <xacro:socket link="base" rod="${n}_cylinder" lean="${lean}" bearing="${bearing}"/>
    </xacro:unless>
    <xacro:drive name="${n}_slide" type="prismatic" parent="${n}_cylinder" child="${n}_piston" axis="0 0 1" xyz="0 0 ${leg_length}"
                 lower="${-stroke_share/2*leg_length}" upper="${stroke_share/2*leg_length}" velocity="${top_speed}" effort="${top_effort}"/>
    <xacro:ball_head n="${n}" rod="${n}_piston" radius="${platform_radius}" at="${head}" lean="${lean}" bearing="${bearing}" carries="${carries}"/>
  </xacro:macro>

  <!-- Pairs of feet about 0°, 120° and 240°, and pairs of heads between those. `feet` and `heads` are
       the angles within a pair. -->
  <xacro:macro name="six_legs" params="feet heads">
    <xacro:leg n="leg1" foot="${feet/2}" head="${pi/3 - heads/2}" carries="true"/>
    <xacro:leg n="leg2" foot="${2*pi/3 - feet/2}" head="${pi/3 + heads/2}"/>
    <xacro:leg n="leg3" foot="${2*pi/3 + feet/2}" head="${pi - heads/2}"/>
    <xacro:leg n="leg4" foot="${4*pi/3 - feet/2}" head="${pi + heads/2}"/>
    <xacro:leg n="leg5" foot="${4*pi/3 + feet/2}" head="${5*pi/3 - heads/2}"/>
    <xacro:leg n="leg6" foot="${2*pi - feet/2}" head="${5*pi/3 + heads/2}"/>
  </xacro:macro>
</robot>
