<?xml version="1.0"?>
<!-- Homogeneous solids, joints and colours that the shipped robots and the kinds of `pkm new` share.
     Collision shapes, loops and cones are stated only for a kind, which sets `is_kind`. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="frame"><color rgba="0.55 0.58 0.62 1"/></material>
  <material name="driven"><color rgba="0.93 0.45 0.10 1"/></material>
  <material name="passive"><color rgba="0.96 0.76 0.26 1"/></material>
  <material name="elbow"><color rgba="0.16 0.42 0.74 1"/></material>
  <material name="rod"><color rgba="0.80 0.83 0.86 1"/></material>
  <material name="platform"><color rgba="0.15 0.62 0.40 1"/></material>
  <material name="dark"><color rgba="0.20 0.21 0.24 1"/></material>

  <xacro:macro name="draw_box" params="x y z colour xyz:='0 0 0' rpy:='0 0 0'">
    <visual>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><box size="${x} ${y} ${z}"/></geometry>
      <material name="${colour}"/>
    </visual>
  </xacro:macro>

  <xacro:macro name="draw_cylinder" params="radius length colour xyz:='0 0 0' rpy:='0 0 0'">
    <visual>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><cylinder radius="${radius}" length="${length}"/></geometry>
      <material name="${colour}"/>
    </visual>
  </xacro:macro>

  <xacro:macro name="draw_ball" params="radius xyz:='0 0 0'">
    <visual>
      <origin xyz="${xyz}"/>
      <geometry><sphere radius="${radius}"/></geometry>
      <material name="dark"/>
    </visual>
  </xacro:macro>

  <!-- A pin or a motor, along y. -->
  <xacro:macro name="draw_pin" params="radius length xyz:='0 0 0'">
    <xacro:draw_cylinder radius="${radius}" length="${length}" colour="dark" xyz="${xyz}" rpy="${pi/2} 0 0"/>
  </xacro:macro>

  <xacro:macro name="collide" params="xyz *shape is_kind:=^|false">
    <xacro:if value="${is_kind}">
      <collision>
        <origin xyz="${xyz}"/>
        <geometry><xacro:insert_block name="shape"/></geometry>
      </collision>
    </xacro:if>
  </xacro:macro>

  <xacro:macro name="inertial" params="mass xx yy zz xyz rpy:='0 0 0'">
    <inertial>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <mass value="${mass}"/>
      <inertia ixx="${mass*xx}" iyy="${mass*yy}" izz="${mass*zz}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </xacro:macro>

  <xacro:macro name="box" params="mass x y z colour xyz:='0 0 0'">
    <xacro:inertial mass="${mass}" xx="${(y*y+z*z)/12}" yy="${(x*x+z*z)/12}" zz="${(x*x+y*y)/12}" xyz="${xyz}"/>
    <xacro:draw_box x="${x}" y="${y}" z="${z}" colour="${colour}" xyz="${xyz}"/>
    <xacro:collide xyz="${xyz}"><box size="${x} ${y} ${z}"/></xacro:collide>
  </xacro:macro>

  <!-- `colliding` is the share of its length, about the middle, that has a collision shape. -->
  <xacro:macro name="cylinder" params="mass radius length colour xyz:='0 0 0' colliding:=1">
    <xacro:inertial mass="${mass}" xx="${radius**2/4+length**2/12}" yy="${radius**2/4+length**2/12}" zz="${radius**2/2}" xyz="${xyz}"/>
    <xacro:draw_cylinder radius="${radius}" length="${length}" colour="${colour}" xyz="${xyz}"/>
    <xacro:collide xyz="${xyz}"><cylinder radius="${radius}" length="${colliding*length}"/></xacro:collide>
  </xacro:macro>

  <!-- A round rod from the link's origin along -z, with a ball at each end. Its ends do not collide:
       they lie close to other rods' ends, and cones bound their travel. -->
  <xacro:macro name="rod" params="name mass radius length">
    <link name="${name}">
      <xacro:cylinder mass="${mass}" radius="${radius}" length="${length}" colour="rod" xyz="0 0 ${-length/2}" colliding="0.88"/>
      <xacro:draw_ball radius="${1.4*radius}"/>
      <xacro:draw_ball radius="${1.4*radius}" xyz="0 0 ${-length}"/>
    </link>
  </xacro:macro>

  <xacro:macro name="hinge" params="name parent child axis xyz:='0 0 0' rpy:='0 0 0'">
    <joint name="${name}" type="continuous">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <axis xyz="${axis}"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="drive" params="name parent child axis lower upper velocity effort type:=revolute xyz:='0 0 0' rpy:='0 0 0'">
    <joint name="${name}" type="${type}">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <axis xyz="${axis}"/>
      <limit lower="${lower}" upper="${upper}" velocity="${velocity}" effort="${effort}"/>
    </joint>
  </xacro:macro>

  <!-- A universal joint, about y and then x. -->
  <xacro:macro name="universal" params="name parent child xyz rpy:='0 0 0'">
    <link name="${name}_cross"/>
    <xacro:hinge name="${name}_1" parent="${parent}" child="${name}_cross" axis="0 1 0" xyz="${xyz}" rpy="${rpy}"/>
    <xacro:hinge name="${name}_2" parent="${name}_cross" child="${child}" axis="1 0 0"/>
  </xacro:macro>

  <xacro:macro name="weld" params="parent child xyz:='0 0 0' rpy:='0 0 0'">
    <joint name="${child}_mount" type="fixed">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
    </joint>
  </xacro:macro>

  <!-- A massless link, such as one side of a loop closure. -->
  <xacro:macro name="frame" params="name parent xyz:='0 0 0' rpy:='0 0 0'">
    <link name="${name}"/>
    <xacro:weld parent="${parent}" child="${name}" xyz="${xyz}" rpy="${rpy}"/>
  </xacro:macro>

  <!-- An entry for the robot file's `loops`. `joint` has its type and axes. -->
  <xacro:macro name="cut" params="name first second joint is_kind:=^|false">
    <xacro:if value="${is_kind}">
      <pkm_loop>{name: ${name}, frames: [${first}, ${second}], type: ${joint}}</pkm_loop>
    </xacro:if>
  </xacro:macro>

  <!-- The cut joint between the frames NAME_a and NAME_b, about x in the first and y in the second. -->
  <xacro:macro name="cut_universal" params="name">
    <xacro:cut name="${name}" first="${name}_a" second="${name}_b" joint="universal, axes: [[1, 0, 0], [0, 1, 0]]"/>
  </xacro:macro>

  <!-- A rod end: the rod, along its z, stays nearly square to the `stud`, which is an axis in `link`. -->
  <xacro:macro name="rod_end" params="link stud rod rod_end_angle:=^|0">
    <xacro:if value="${rod_end_angle > 0}">
      <pkm_cone>{links: [${link}, ${rod}], axes: [[${stud}], [0, 0, 1]], range: [${pi/2 - rod_end_angle}, ${pi/2 + rod_end_angle}]}</pkm_cone>
    </xacro:if>
  </xacro:macro>

  <!-- A ball socket on `link`. It faces the rod at home, which leans from z towards `bearing`. -->
  <xacro:macro name="socket" params="link rod lean bearing socket_angle:=^|0">
    <xacro:if value="${socket_angle > 0}">
      <xacro:property name="facing" value="${[sin(lean)*cos(bearing), sin(lean)*sin(bearing), cos(lean)]}"/>
      <pkm_cone>{links: [${link}, ${rod}], axes: [${facing}, [0, 0, 1]], range: [0, ${socket_angle}]}</pkm_cone>
    </xacro:if>
  </xacro:macro>

  <!-- The ball on the platform at the origin of `rod`. It is at the angle `at` on a circle of `radius`.
       The URDF tree reaches the platform through the one that `carries` it. -->
  <xacro:macro name="ball_head" params="n rod radius at lean bearing carries">
    <xacro:if value="${carries}">
      <link name="${n}_head_ring"/>
      <link name="${n}_head_cross"/>
      <link name="${n}_head_b"/>
      <xacro:hinge name="${n}_head_1" parent="${rod}" child="${n}_head_ring" axis="0 0 1"/>
      <xacro:hinge name="${n}_head_2" parent="${n}_head_ring" child="${n}_head_cross" axis="1 0 0"/>
      <xacro:hinge name="${n}_head_3" parent="${n}_head_cross" child="${n}_head_b" axis="0 1 0" rpy="0 ${-lean} 0"/>
      <xacro:weld parent="${n}_head_b" child="platform" rpy="0 0 ${-bearing}"
                  xyz="${-radius*cos(at - bearing)} ${-radius*sin(at - bearing)} 0"/>
    </xacro:if>
    <xacro:unless value="${carries}">
      <xacro:frame name="${n}_head_b" parent="platform" xyz="${radius*cos(at)} ${radius*sin(at)} 0"/>
      <xacro:cut name="${n}_head" first="${rod}" second="${n}_head_b" joint="spherical"/>
    </xacro:unless>
    <xacro:socket link="platform" rod="${rod}" lean="${lean}" bearing="${bearing}"/>
  </xacro:macro>

  <!-- Two rods, `h` apart, from `x` along `parent` to `wrist` from the platform's middle. At home they
       lean inwards by `slope`, and `parent` is pitched by `pitch`. The limb faces the bearing `turn`.
       The rods have universal joints, so they cannot spin. All four ends tilt alike, and share a cone. -->
  <xacro:macro name="parallelogram" params="n parent x pitch slope turn wrist h length mass radius carries">
    <xacro:rod name="${n}_rod1" mass="${mass}" radius="${radius}" length="${length}"/>
    <xacro:rod name="${n}_rod2" mass="${mass}" radius="${radius}" length="${length}"/>
    <xacro:universal name="${n}_elbow1" parent="${parent}" child="${n}_rod1" xyz="${x} ${-h/2} 0" rpy="0 ${slope - pitch} 0"/>
    <xacro:universal name="${n}_elbow2" parent="${parent}" child="${n}_rod2" xyz="${x} ${h/2} 0" rpy="0 ${slope - pitch} 0"/>
    <xacro:rod_end link="${parent}" stud="0, 1, 0" rod="${n}_rod1"/>
    <xacro:frame name="${n}_side" parent="platform" rpy="0 0 ${turn}"/>
    <xacro:frame name="${n}_wrist2_a" parent="${n}_rod2" xyz="0 0 ${-length}"/>
    <xacro:frame name="${n}_wrist2_b" parent="${n}_side" xyz="${wrist} ${h/2} 0"/>
    <xacro:if value="${carries}">
      <link name="${n}_wrist1_cross"/>
      <link name="${n}_wrist1_b"/>
      <xacro:hinge name="${n}_wrist1_1" parent="${n}_rod1" child="${n}_wrist1_cross" axis="1 0 0" xyz="0 0 ${-length}"/>
      <xacro:hinge name="${n}_wrist1_2" parent="${n}_wrist1_cross" child="${n}_wrist1_b" axis="0 1 0" rpy="0 ${-slope} 0"/>
      <xacro:weld parent="${n}_wrist1_b" child="platform" xyz="${-wrist} ${h/2} 0" rpy="0 0 ${-turn}"/>
    </xacro:if>
    <xacro:unless value="${carries}">
      <xacro:frame name="${n}_wrist1_a" parent="${n}_rod1" xyz="0 0 ${-length}"/>
      <xacro:frame name="${n}_wrist1_b" parent="${n}_side" xyz="${wrist} ${-h/2} 0"/>
      <xacro:cut_universal name="${n}_wrist1"/>
    </xacro:unless>
    <xacro:cut_universal name="${n}_wrist2"/>
  </xacro:macro>

  <!-- A shipped robot keeps its masses at any size. Warn if a length has changed by more than a quarter,
       which would double a solid's mass. `lengths` has pairs of a length and its shipped value. -->
  <xacro:macro name="warn_of_kept_masses" params="kind lengths">
    <xacro:unless value="${python.all([0.8*old &lt;= new &lt;= 1.25*old for new, old in lengths])}">
      <pkm_doubtful_masses>The shipped robot's masses do not follow its lengths, as those of
        `pkm new ${kind}` do.</pkm_doubtful_masses>
    </xacro:unless>
  </xacro:macro>
</robot>
