<?xml version="1.0"?>
<!-- A 6-UPS Stewart platform of any size. Give its dimensions under `xacro_args` in the robot file. -->
<robot name="hexapod" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="dimensions.xacro"/>
  <xacro:arg name="base_radius" default="auto"/>
  <xacro:arg name="platform_radius" default="auto"/>
  <xacro:arg name="height" default="auto"/>
  <xacro:arg name="base_angle" default="auto"/>
  <xacro:arg name="platform_angle" default="auto"/>
  <xacro:arg name="stroke" default="auto"/>
  <xacro:arg name="socket_angle" default="auto"/>
  <xacro:arg name="density" default="auto"/>
  <xacro:arg name="cylinder_mass" default="auto"/>
  <xacro:arg name="piston_mass" default="auto"/>
  <xacro:arg name="platform_mass" default="auto"/>

  <pkm_about>A hexapod: six pistons between universal joints and balls. A leg's value is its extension
    from home. The origin is in the middle of the feet, and the platform's frame in the middle of the balls.</pkm_about>
  <pkm_file>
    platform: platform
    task: [x, y, z, roll, pitch, yaw]
    actuators: [leg1_slide, leg2_slide, leg3_slide, leg4_slide, leg5_slide, leg6_slide]
  </pkm_file>

  <xacro:size name="base_radius" typical="0.5" means="radius of the circle through the centres of the feet"/>
  <xacro:size name="platform_radius" typical="0.3" means="radius of the circle through the centres of the balls"/>
  <xacro:size name="height" typical="0.6" means="from the plane of the feet to the plane of the balls, at home"/>
  <xacro:in_proportion/>
  <xacro:typical_angle name="base_angle" degrees_by_default="20" means="angle between the two feet of a pair, seen from the base's middle"/>
  <xacro:typical_angle name="platform_angle" degrees_by_default="20" means="angle between the two balls of a pair, seen from the platform's middle"/>
  <xacro:require that="${base_angle + platform_angle &lt; radians(110)}" of="base_angle platform_angle"
                 why="each leg would lean straight towards the middle, or nearly so, and the platform could turn freely. Keep their sum under 110°."/>
  <xacro:property name="dx" value="${platform_radius*cos(pi/3 - platform_angle/2) - base_radius*cos(base_angle/2)}"/>
  <xacro:property name="dy" value="${platform_radius*sin(pi/3 - platform_angle/2) - base_radius*sin(base_angle/2)}"/>
  <xacro:property name="home_length" value="${sqrt(dx**2 + dy**2 + height**2)}"/>
  <xacro:value name="stroke" quantity="length" default="${0.4*home_length}" means="a piston's whole travel; home is half way"/>
  <xacro:typical_angle name="socket_angle" degrees_by_default="40" means="how far a leg tilts in its sockets, from where it is at home"/>

  <xacro:require that="${height > 0.15*home_length}" of="height base_radius platform_radius"
                 why="the legs would lie nearly flat, and could not lift the platform."/>
  <xacro:require that="${stroke &lt; home_length}" of="stroke height"
                 why="a piston cannot travel further than its leg is long, which is ${'%.4g' % home_length} m at home."/>
  <xacro:property name="stroke_share" value="${stroke/home_length}"/>

  <xacro:property name="gauge" value="${home_length/100}"/>
  <xacro:material_density/>
  <xacro:estimate name="cylinder_mass" volume="${thick_tube*pi*(2.8*gauge)**2*0.6*home_length}" means="the lower part of one leg, along 60% of its length at home; estimated as a tube"/>
  <xacro:estimate name="piston_mass" volume="${pi*(1.5*gauge)**2*0.68*home_length}" means="the upper part of one leg, along 68% of that length; estimated as a solid rod"/>
  <xacro:estimate name="platform_mass" volume="${thick_tube*pi*(platform_radius + 4*gauge)**2*3*gauge}" means="the platform, with no payload; estimated as a ribbed disc, 36% solid"/>

  <xacro:property name="top_speed" value="0"/> <!-- in a URDF, zero is no limit -->
  <xacro:property name="top_effort" value="0"/>
  <xacro:include filename="pistons.body.xacro"/>
  <xacro:six_legs feet="${base_angle}" heads="${platform_angle}"/>
  <xacro:property name="tilt" value="${min(0.2, 0.2*stroke/platform_radius)}"/>
  <xacro:demo size="${home_length}" stroke="x: ${0.3*stroke}, pitch: ${tilt}, yaw: ${tilt}" lift="y: ${0.15*stroke}, z: ${0.15*stroke}, roll: ${tilt/2}"/>

  <pkm_view title="From above" right="1 0 0" up="0 1 0" links="leg.*">
    <circle centre="base" through="leg1_cylinder"/>
    <circle centre="platform" through="leg1_piston"/>
    <length name="base_radius" from="base" to="leg3_cylinder"/>
    <length name="platform_radius" from="platform" to="leg5_piston"/>
    <angle name="base_angle" centre="base" from="leg6_cylinder" to="leg1_cylinder"/>
    <angle name="platform_angle" centre="platform" from="leg3_piston" to="leg4_piston"/>
    <note text="leg1" at="leg1_cylinder"/>
    <note text="leg2" at="leg2_cylinder"/>
  </pkm_view>
  <pkm_view title="leg1, from the side" right="${-dx} ${-dy} 0" up="0 0 1" links="frame|platform|leg1_.*">
    <length name="height" from="base" to="platform" shift="0.3"/>
    <length name="stroke" from="leg1_piston 0 0 ${-stroke/2}" to="leg1_piston 0 0 ${stroke/2}" shift="-0.15"/>
  </pkm_view>
</robot>
