<?xml version="1.0"?>
<!-- The links and joints of the IRSBot-2, with the symbols and joint numbers of A. Müller, "A Constraint
     Embedding Approach for Dynamics Modeling of Parallel Kinematic Manipulators with Hybrid Limbs".
     The including file sets the properties. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="phi0" value="${pi/4}"/>
  <xacro:property name="b1" value="${b*cos(pi/6)}"/> <!-- also c1 + d1 -->
  <xacro:property name="b3" value="${b*sin(pi/6)}"/> <!-- also c3 and d3 -->
  <xacro:property name="P" value="${a/2}"/>
  <xacro:property name="u" value="${a + b1 - P + L1*sin(phi0)}"/>
  <xacro:property name="beta" value="${atan2(a - P, u)}"/>
  <xacro:property name="psi0" value="${asin(sqrt((a - P)**2 + u**2)/L2)}"/>

  <link name="base"/>
  <link name="frame">
    <xacro:draw_box x="${2*(a + b1) + L1/4}" y="${1.6*a}" z="${b3/2}" colour="frame" xyz="0 0 ${2.2*b3}"/>
  </link>
  <xacro:weld parent="base" child="frame"/>

  <link name="platform">
    <xacro:box mass="${platform_mass}" x="${4*P}" y="${3*P}" z="${P/4}" colour="platform"/>
  </link>

  <xacro:macro name="beam" params="name mass side colour">
    <link name="${name}">
      <xacro:box mass="${mass}" x="${side}" y="${side}" z="${L1}" colour="${colour}" xyz="0 0 ${-L1/2}"/>
      <xacro:draw_pin radius="${0.6*side}" length="${1.3*side}"/>
      <xacro:draw_pin radius="${0.6*side}" length="${1.3*side}" xyz="0 0 ${-L1}"/>
    </link>
  </xacro:macro>

  <!-- `turn` is 0 or π. The URDF tree reaches the platform through the limb that `carries` it. -->
  <xacro:macro name="limb" params="n turn carries">
    <link name="${n}_bracket">
      <xacro:draw_pin radius="${L1/8}" length="${0.6*a}" xyz="${a} ${0.55*a} 0"/>
      <xacro:draw_box x="${L1/4}" y="${a/8}" z="${2*b3}" colour="frame" xyz="${a} ${0.3*a} ${b3}"/>
      <xacro:draw_box x="${L1/8}" y="${a/8}" z="${1.4*b3}" colour="frame" xyz="${a + b1} ${0.2*a} ${1.4*b3}"/>
    </link>
    <xacro:weld parent="base" child="${n}_bracket" rpy="0 0 ${turn}"/>

    <!-- The parallelogram: joints 1, 2, 3 and the cut joint 7. -->
    <xacro:beam name="${n}_body1" mass="${arm_mass}" side="${L1/6}" colour="driven"/>
    <xacro:beam name="${n}_body3" mass="${link_mass}" side="${L1/10}" colour="passive"/>
    <link name="${n}_body2">
      <xacro:box mass="${elbow_mass}" x="${2*b1}" y="${2*a}" z="${2*b3}" colour="elbow" xyz="${b1/2} 0 ${-b3/2}"/>
    </link>
    <xacro:drive name="${n}_joint1" parent="${n}_bracket" child="${n}_body1" axis="0 1 0"
                 xyz="${a} 0 0" rpy="0 ${-phi0} 0" lower="${-pi}" upper="${pi/2}" velocity="${top_speed}" effort="${top_effort}"/>
    <xacro:hinge name="${n}_joint2" parent="${n}_body1" child="${n}_body2" axis="0 1 0" xyz="0 0 ${-L1}" rpy="0 ${phi0} 0"/>
    <xacro:hinge name="${n}_joint3" parent="${n}_bracket" child="${n}_body3" axis="0 1 0" xyz="${a + b1} 0 ${b3}" rpy="0 ${-phi0} 0"/>
    <xacro:frame name="${n}_joint7_a" parent="${n}_body3" xyz="0 0 ${-L1}"/>
    <xacro:frame name="${n}_joint7_b" parent="${n}_body2" xyz="${b1} 0 ${b3}"/>
    <xacro:cut name="${n}_joint7" first="${n}_joint7_a" second="${n}_joint7_b" joint="revolute, axis: [0, 1, 0]"/>

    <!-- The rods: joints 4, 5, 6 and the cut joint 8. On a rod, y is the outer axis and x the inner. -->
    <xacro:rod name="${n}_body4" mass="${rod_mass}" radius="${L2/30}" length="${L2}"/>
    <xacro:rod name="${n}_body5" mass="${rod_mass}" radius="${L2/30}" length="${L2}"/>
    <xacro:universal name="${n}_joint4" parent="${n}_body2" child="${n}_body4" xyz="${b1} ${-a} ${-2*b3}" rpy="0 ${psi0} ${-beta}"/>
    <xacro:universal name="${n}_joint5" parent="${n}_body2" child="${n}_body5" xyz="${b1} ${a} ${-2*b3}" rpy="0 ${psi0} ${beta}"/>
    <xacro:rod_end link="${n}_body2" stud="${sin(beta)}, ${cos(beta)}, 0" rod="${n}_body4"/>
    <xacro:frame name="${n}_joint8_a" parent="${n}_body5" xyz="0 0 ${-L2}"/>
    <xacro:frame name="${n}_joint8_b" parent="platform" xyz="${P*cos(turn)} ${P*cos(turn)} 0" rpy="0 0 ${turn + beta}"/>
    <xacro:if value="${carries}">
      <link name="${n}_joint6_cross"/>
      <link name="${n}_joint6_b"/>
      <xacro:hinge name="${n}_joint6_1" parent="${n}_body4" child="${n}_joint6_cross" axis="1 0 0" xyz="0 0 ${-L2}"/>
      <xacro:hinge name="${n}_joint6_2" parent="${n}_joint6_cross" child="${n}_joint6_b" axis="0 1 0" rpy="0 ${-psi0} 0"/>
      <xacro:weld parent="${n}_joint6_b" child="platform" rpy="0 0 ${beta - turn}"
                  xyz="${-P*(cos(beta) + sin(beta))} ${P*(cos(beta) - sin(beta))} 0"/>
    </xacro:if>
    <xacro:unless value="${carries}">
      <xacro:frame name="${n}_joint6_a" parent="${n}_body4" xyz="0 0 ${-L2}"/>
      <xacro:frame name="${n}_joint6_b" parent="platform" xyz="${P*cos(turn)} ${-P*cos(turn)} 0" rpy="0 0 ${turn - beta}"/>
      <xacro:cut_universal name="${n}_joint6"/>
    </xacro:unless>
    <xacro:cut_universal name="${n}_joint8"/>
  </xacro:macro>

  <xacro:limb n="limb1" turn="0" carries="true"/>
  <xacro:limb n="limb2" turn="${pi}" carries="false"/>
</robot>
