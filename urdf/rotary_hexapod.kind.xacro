<?xml version="1.0"?>
<!-- A 6-RUS hexapod of any size. Give its dimensions under `xacro_args` in the robot file. -->
<robot name="rotary_hexapod" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="dimensions.xacro"/>
  <xacro:arg name="base_radius" default="auto"/>
  <xacro:arg name="platform_radius" default="auto"/>
  <xacro:arg name="horn_length" default="auto"/>
  <xacro:arg name="rod_length" default="auto"/>
  <xacro:arg name="base_angle" default="auto"/>
  <xacro:arg name="platform_angle" default="auto"/>
  <xacro:arg name="rod_end_angle" default="auto"/>
  <xacro:arg name="socket_angle" default="auto"/>
  <xacro:arg name="density" default="auto"/>
  <xacro:arg name="horn_mass" default="auto"/>
  <xacro:arg name="rod_mass" default="auto"/>
  <xacro:arg name="platform_mass" default="auto"/>

  <pkm_about>A rotary hexapod: six servo horns with rods. The servos are in pairs at 0°, 120° and 240°. The
    shafts of a pair are level and parallel, and its horns point away from each other. A horn's angle is zero
    when it is level, as at home, and positive upward. The origin is in the middle of the horns' pivots.</pkm_about>
  <pkm_file>
    platform: platform
    task: [x, y, z, roll, pitch, yaw]
    actuators: [leg1_servo, leg2_servo, leg3_servo, leg4_servo, leg5_servo, leg6_servo]
  </pkm_file>

  <xacro:size name="base_radius" typical="0.1" means="radius of the circle through the horns' pivots, each in the plane in which its rod end moves"/>
  <xacro:size name="platform_radius" typical="0.08" means="radius of the circle through the centres of the balls"/>
  <xacro:size name="horn_length" typical="0.025" means="from the servo's shaft to the centre of the rod end"/>
  <xacro:size name="rod_length" typical="0.14" means="length of a rod, between the centres of its ends"/>
  <xacro:in_proportion/>
  <xacro:typical_angle name="base_angle" degrees_by_default="24" means="angle between the two pivots of a pair, seen from the base's middle"/>
  <xacro:typical_angle name="platform_angle" degrees_by_default="20" means="angle between the two balls of a pair, seen from the platform's middle"/>

  <!-- leg1 at home: its horn's tip, its ball, and the level way from the one to the other. -->
  <xacro:property name="tip_x" value="${base_radius*cos(base_angle/2)}"/>
  <xacro:property name="pivot_y" value="${base_radius*sin(base_angle/2)}"/>
  <xacro:property name="tip_y" value="${pivot_y + horn_length}"/>
  <xacro:property name="head" value="${pi/3 - platform_angle/2}"/>
  <xacro:property name="dx" value="${platform_radius*cos(head) - tip_x}"/>
  <xacro:property name="dy" value="${platform_radius*sin(head) - tip_y}"/>
  <xacro:require that="${hypot(dx, dy) &lt; 0.9*rod_length}" of="rod_length base_radius platform_radius horn_length"
                 why="the rods are too short to reach the platform in a working pose. rod_length must be over ${'%.4g' % (hypot(dx, dy)/0.9)} m."/>
  <xacro:require that="${atan2(tip_y, tip_x) &lt; radians(58)}" of="horn_length base_radius base_angle"
                 why="each horn would meet the horn of the next pair."/>
  <xacro:require that="${fabs(head - atan2(tip_y, tip_x)) > radians(3)}" of="horn_length base_radius base_angle platform_angle"
                 why="each rod would lean straight towards the middle, or nearly so, and the platform could turn freely."/>
  <xacro:property name="lean" value="${asin(hypot(dx, dy)/rod_length)}"/>
  <xacro:property name="skew" value="${asin(fabs(dx)/rod_length)}"/> <!-- of a rod from its horn's plane -->
  <xacro:value name="rod_end_angle" quantity="angle" default="${max(radians(40), skew + radians(20))}" means="how far a rod end on a horn tilts either way, from square to the shaft"/>
  <xacro:require that="${rod_end_angle > skew}" of="rod_end_angle base_radius platform_radius rod_length"
                 why="the rod ends on the horns are tilted by ${'%.3g' % skew} rad at home."/>
  <xacro:typical_angle name="socket_angle" degrees_by_default="40" means="how far a rod tilts in its socket on the platform, from where it is at home"/>
  <xacro:property name="tilt" value="${min(0.15, 0.3*horn_length/platform_radius)}"/>
  <xacro:demo size="${rod_length}" stroke="x: ${0.4*horn_length}, pitch: ${tilt}, yaw: ${tilt}" lift="y: ${0.2*horn_length}, z: ${0.2*horn_length}, roll: ${tilt/2}"/>

  <xacro:property name="horn_side" value="${horn_length/8}"/>
  <xacro:property name="rod_radius" value="${rod_length/90}"/>
  <xacro:property name="plate_radius" value="${platform_radius + 3*rod_radius}"/>
  <xacro:property name="plate_thickness" value="${rod_length/35}"/>
  <xacro:material_density/>
  <xacro:estimate name="horn_mass" volume="${horn_side**2*horn_length}" means="one horn; estimated as a solid bar"/>
  <xacro:estimate name="rod_mass" volume="${pi*rod_radius**2*rod_length}" means="one of the six rods; estimated as a solid rod"/>
  <xacro:estimate name="platform_mass" volume="${thick_tube*pi*plate_radius**2*plate_thickness}" means="the platform, with no payload; estimated as a ribbed disc, 36% solid"/>

  <link name="base"/>
  <link name="frame">
    <xacro:draw_cylinder radius="${base_radius}" length="${plate_thickness}" colour="frame" xyz="0 0 ${-1.1*horn_length - plate_thickness/2}"/>
  </link>
  <xacro:weld parent="base" child="frame"/>
  <link name="platform">
    <xacro:cylinder mass="${platform_mass}" radius="${plate_radius}" length="${plate_thickness}" colour="platform" xyz="0 0 ${plate_thickness}"/>
  </link>

  <!-- `turn` is the bearing of the leg's pair. `side` is 1 for the leg anticlockwise of it, and else -1. -->
  <xacro:macro name="leg" params="n turn side carries:=false">
    <xacro:property name="bearing" value="${atan2(side*dy, dx)}"/>
    <link name="${n}_motor">
      <xacro:draw_box x="${horn_length}" y="${horn_length/2}" z="${1.4*horn_length}" colour="dark"
                      xyz="${tip_x - 0.7*horn_length} ${side*pivot_y} ${-0.4*horn_length}"/>
    </link>
    <xacro:weld parent="base" child="${n}_motor" rpy="0 0 ${turn}"/>
    <link name="${n}_horn">
      <xacro:box mass="${horn_mass}" x="${horn_side}" y="${horn_length}" z="${horn_side}" colour="driven" xyz="0 ${side*horn_length/2} 0"/>
    </link>
    <xacro:drive name="${n}_servo" parent="${n}_motor" child="${n}_horn" axis="${side} 0 0" xyz="${tip_x} ${side*pivot_y} 0"
                 lower="${-pi/3}" upper="${pi/3}" velocity="0" effort="0"/> <!-- in a URDF, zero is no limit -->
    <link name="${n}_rod_end"/>
    <xacro:universal name="${n}_tip" parent="${n}_horn" child="${n}_rod_end" xyz="0 ${side*horn_length} 0" rpy="0 ${lean} ${bearing}"/>
    <xacro:rod name="${n}_rod" mass="${rod_mass}" radius="${rod_radius}" length="${rod_length}"/>
    <xacro:weld parent="${n}_rod_end" child="${n}_rod" xyz="0 0 ${rod_length}"/>
    <xacro:rod_end link="${n}_horn" stud="1, 0, 0" rod="${n}_rod"/>
    <xacro:ball_head n="${n}" rod="${n}_rod" radius="${platform_radius}" at="${turn + side*head}" lean="${lean}" bearing="${turn + bearing}" carries="${carries}"/>
  </xacro:macro>

  <xacro:leg n="leg1" turn="0" side="1" carries="true"/>
  <xacro:leg n="leg2" turn="${2*pi/3}" side="-1"/>
  <xacro:leg n="leg3" turn="${2*pi/3}" side="1"/>
  <xacro:leg n="leg4" turn="${4*pi/3}" side="-1"/>
  <xacro:leg n="leg5" turn="${4*pi/3}" side="1"/>
  <xacro:leg n="leg6" turn="0" side="-1"/>

  <pkm_view title="From above" right="1 0 0" up="0 1 0" links="leg.*">
    <circle centre="base" through="leg1_horn"/>
    <circle centre="platform" through="leg1_rod"/>
    <length name="base_radius" from="base" to="leg2_horn"/>
    <length name="platform_radius" from="platform" to="leg5_rod"/>
    <angle name="base_angle" centre="base" from="leg6_horn" to="leg1_horn"/>
    <angle name="platform_angle" centre="platform" from="leg3_rod" to="leg4_rod"/>
    <note text="leg1" at="leg1_rod_end"/>
    <note text="leg2" at="leg2_rod_end"/>
  </pkm_view>
  <pkm_view title="leg1, along its shaft" right="0 1 0" up="0 0 1" links="leg1_(motor|horn)">
    <length name="horn_length" from="leg1_horn" to="leg1_rod_end" shift="0.35"/>
    <note text="pivot" at="leg1_horn"/>
    <note text="rod end" at="leg1_rod_end"/>
  </pkm_view>
  <pkm_view title="leg1, square to its rod" right="${-dx} ${-dy} 0" up="0 0 1" links="frame|platform|leg1_.*">
    <length name="rod_length" from="leg1_rod" to="leg1_rod_end" shift="0.15"/>
  </pkm_view>
</robot>
