<?xml version="1.0"?>
<!-- A linear Delta of any size. Give its dimensions under `xacro_args` in the robot file. -->
<robot name="linear_delta" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="dimensions.xacro"/>
  <xacro:arg name="radius" default="auto"/>
  <xacro:arg name="rod_length" default="auto"/>
  <xacro:arg name="platform_radius" default="auto"/>
  <xacro:arg name="width" default="auto"/>
  <xacro:arg name="travel" default="auto"/>
  <xacro:arg name="rod_end_angle" default="auto"/>
  <xacro:arg name="density" default="auto"/>
  <xacro:arg name="carriage_mass" default="auto"/>
  <xacro:arg name="rod_mass" default="auto"/>
  <xacro:arg name="platform_mass" default="auto"/>

  <pkm_about>A linear Delta: three carriages on upright towers at 210°, 330° and 90°. A carriage's value
    is the height of its rod ends, and z is the height of the platform's. Both count from the lower end of
    the carriages' travel.</pkm_about>
  <pkm_file>
    platform: platform
    task: [x, y, z]
    actuators: [limb1_slide, limb2_slide, limb3_slide]
  </pkm_file>

  <xacro:size name="radius" typical="0.125" means="level distance from a rod's foot to its top, with the platform in the middle"/>
  <xacro:size name="rod_length" typical="0.25" means="length of a rod, between the centres of its ends"/>
  <xacro:in_proportion/>
  <xacro:value name="platform_radius" quantity="length" default="${0.14*rod_length}" means="from the platform's middle to the line between a pair of rod ends"/>
  <xacro:value name="width" quantity="length" default="${1.3*platform_radius}" means="distance between the two rods of a parallelogram"/>
  <xacro:value name="travel" quantity="length" default="${1.5*rod_length}" means="a carriage's whole travel; home is half way"/>
  <xacro:typical_angle name="rod_end_angle" degrees_by_default="40" means="how far a rod end tilts either way, from square to its stud"/>

  <xacro:require that="${radius &lt; 0.97*rod_length}" of="rod_length radius"
                 why="the rods are too short to reach the platform in a working pose. rod_length must be over ${'%.4g' % (radius/0.97)} m."/>
  <xacro:require that="${radius > 0.02*rod_length}" of="radius rod_length"
                 why="all rods would be nearly upright, and could not hold the platform sideways."/>
  <xacro:property name="slope" value="${asin(radius/rod_length)}"/>
  <xacro:property name="reach" value="${min(rod_length - radius, radius, travel)}"/>
  <pkm_home>{limb1_slide: ${travel/2}, limb2_slide: ${travel/2}, limb3_slide: ${travel/2}}</pkm_home>
  <xacro:demo size="${rod_length}" stroke="x: ${0.5*reach}, y: ${0.3*reach}" lift="z: ${0.3*reach}"/>

  <xacro:property name="rod_radius" value="${rod_length/90}"/>
  <xacro:property name="plate_radius" value="${hypot(platform_radius, width/2)}"/>
  <xacro:property name="plate_thickness" value="${rod_length/60}"/>
  <xacro:property name="post" value="${rod_length/12}"/> <!-- the side of a tower -->
  <xacro:material_density/>
  <xacro:estimate name="carriage_mass" volume="${post/2*width*post}" means="one carriage, with no belt or screw; estimated as a solid block"/>
  <xacro:estimate name="rod_mass" volume="${thin_tube*pi*rod_radius**2*rod_length}" means="one of the six rods; estimated as a thin tube"/>
  <xacro:estimate name="platform_mass" volume="${pi*plate_radius**2*plate_thickness}" means="the platform, with no payload; estimated as a solid disc"/>

  <xacro:property name="rail" value="${radius + platform_radius}"/> <!-- the radius of the rods' tops -->
  <link name="base"/>
  <link name="frame">
    <xacro:draw_cylinder radius="${rail + 2*post}" length="${post/2}" colour="frame" xyz="0 0 ${travel + 1.25*post}"/>
  </link>
  <xacro:weld parent="base" child="frame"/>
  <link name="platform">
    <xacro:cylinder mass="${platform_mass}" radius="${plate_radius}" length="${plate_thickness}" colour="platform"/>
  </link>

  <xacro:macro name="limb" params="n turn carries:=false">
    <link name="${n}_tower">
      <xacro:draw_box x="${post}" y="${post}" z="${travel + 2*post}" colour="frame" xyz="${rail + 1.2*post} 0 ${travel/2}"/>
    </link>
    <xacro:weld parent="base" child="${n}_tower" rpy="0 0 ${turn}"/>
    <link name="${n}_carriage">
      <xacro:box mass="${carriage_mass}" x="${post/2}" y="${width}" z="${post}" colour="driven" xyz="${0.4*post} 0 0"/>
    </link>
    <xacro:drive name="${n}_slide" type="prismatic" parent="${n}_tower" child="${n}_carriage" axis="0 0 1" xyz="${rail} 0 0"
                 lower="0" upper="${travel}" velocity="0" effort="0"/> <!-- in a URDF, zero is no limit -->
    <xacro:parallelogram n="${n}" parent="${n}_carriage" x="0" pitch="0" slope="${slope}" turn="${turn}" wrist="${platform_radius}"
                         h="${width}" length="${rod_length}" mass="${rod_mass}" radius="${rod_radius}" carries="${carries}"/>
  </xacro:macro>

  <xacro:limb n="limb1" turn="${radians(210)}" carries="true"/>
  <xacro:limb n="limb2" turn="${radians(330)}"/>
  <xacro:limb n="limb3" turn="${radians(90)}"/>

  <pkm_view title="From above" right="1 0 0" up="0 1 0" links="platform|limb.*">
    <length name="radius" from="limb3_wrist1_b" to="limb3_rod1" shift="-0.16"/>
    <length name="width" from="limb3_rod2" to="limb3_rod1" shift="0.17"/>
    <note text="limb1" at="limb1_carriage"/>
    <note text="limb2" at="limb2_carriage"/>
    <note text="limb3" at="limb3_rod2"/>
  </pkm_view>
  <pkm_view title="limb3, from the side" right="0 1 0" up="0 0 1" links="frame|platform|limb3_.*">
    <length name="rod_length" from="limb3_wrist1_b" to="limb3_rod1" shift="0.08"/>
    <length name="radius" from="limb3_wrist1_b" to="limb3_carriage 0 0 ${-rod_length*cos(slope)}" shift="-0.1"/>
    <outline points="limb3_carriage, limb3_carriage 0 0 ${-rod_length*cos(slope)}"/>
    <length name="platform_radius" from="platform" to="limb3_side ${platform_radius} 0 0" shift="-0.22"/>
    <length name="travel" from="limb3_tower ${rail} 0 0" to="limb3_tower ${rail} 0 ${travel}" shift="-0.18"/>
  </pkm_view>
</robot>
