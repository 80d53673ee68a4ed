<?xml version="1.0"?>
<!-- How a kind of `pkm new` reads its arguments. Each is a number in SI units, or `auto`, and becomes
     a property of the same name. An argument is only ever compared: it is never evaluated. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="is_kind" value="true"/>

  <!-- Each quantity's unit, and the range outside which a number must be a slip, such as mm for m. -->
  <xacro:property name="si_unit" value="${dict(length='m', angle='rad', mass='kg', density='kg/m3')}"/>
  <xacro:property name="least" value="${dict(length=1e-4, angle=1e-3, mass=1e-12, density=10)}"/>
  <xacro:property name="most" value="${dict(length=20, angle=pi/2, mass=1e6, density=23000)}"/>

  <!-- The shares of a solid bar that a tube fills, if its wall is 1/10 or 1/20 of its width. -->
  <xacro:property name="thick_tube" value="${1 - 0.8**2}"/>
  <xacro:property name="thin_tube" value="${1 - 0.9**2}"/>

  <xacro:property name="all_sizes" value="${[]}"/>
  <xacro:property name="quoted" value="${dict()}"/>

  <!-- Set the caller's `given` to an argument, or refuse it. -->
  <xacro:macro name="read_argument" params="name quantity">
    <xacro:property name="text" value="${xacro.arg(name)}" lazy_eval="false"/>
    <xacro:property name="is_number" value="${python.type(text) in (int, float)}"/>
    <xacro:unless value="${str(text).lower() == 'auto' or (is_number and least[quantity] &lt;= text &lt;= most[quantity])}">
      <xacro:property name="is_large" value="${is_number and text > most[quantity]}"/>
      <xacro:property name="advice" value="${' Is it in another unit? `pkm new` takes one after a number, as in 120mm or 30deg.' if is_large else ''}"/>
      ${xacro.fatal("%s must be a number from %.4g to %.4g, in %s, or auto. It is '%.40s'.%s"
                    % (name, least[quantity], most[quantity], si_unit[quantity], text, advice))}
    </xacro:unless>
    <xacro:property name="given" value="${text if is_number else 'auto'}" scope="parent"/>
  </xacro:macro>

  <!-- A value that is `default` unless it is given. `source` says where the default comes from:
       `typical` and `in proportion` ones are written into a new robot file, and others stay `auto`. -->
  <xacro:macro name="value" params="name quantity default means source:=derived">
    <xacro:read_argument name="${name}" quantity="${quantity}"/>
    <xacro:property name="chosen" value="${default if given == 'auto' else given}"/>
    <xacro:property name="${name}" value="${float(chosen)}" scope="global"/>
    <xacro:property name="quote" value="${'%s = %.4g %s' % (name, chosen, si_unit[quantity])}"/>
    <xacro:property name="quoted" value="${dict(list(quoted.items()) + [(name, quote)])}" scope="global"/>
    <pkm_value name="${name}" value="${chosen}" quantity="${quantity}" unit="${si_unit[quantity]}"
               source="${source if given == 'auto' else 'given'}" means="${means}"/>
  </xacro:macro>

  <xacro:macro name="estimate" params="name volume means">
    <xacro:value name="${name}" quantity="mass" default="${density*volume}" source="estimated" means="${means}"/>
  </xacro:macro>

  <xacro:macro name="typical_angle" params="name degrees_by_default means">
    <xacro:value name="${name}" quantity="angle" default="${round(radians(degrees_by_default), 6)}" source="typical" means="${means}"/>
  </xacro:macro>

  <xacro:macro name="material_density" params="">
    <xacro:value name="density" quantity="density" default="2700" source="typical"
                 means="density of the material for estimated masses; aluminium has 2700"/>
  </xacro:macro>

  <!-- A main length. State them all, and then call `in_proportion`. -->
  <xacro:macro name="size" params="name typical means">
    <xacro:read_argument name="${name}" quantity="length"/>
    <xacro:property name="all_sizes" value="${all_sizes + [(name, typical, means, given)]}" scope="global"/>
  </xacro:macro>

  <!-- Scale the sizes that are not given as the sum of the given ones is scaled, so that long ones count most. -->
  <xacro:macro name="in_proportion" params="index:=0">
    <xacro:property name="known" value="${[size for size in all_sizes if size[3] != 'auto']}"/>
    <xacro:property name="scale" value="${fsum([size[3] for size in known])/fsum([size[1] for size in known]) if known else 1}"/>
    <xacro:property name="size" value="${all_sizes[index]}"/>
    <xacro:value name="${size[0]}" quantity="length" default="${'%.4g' % (scale*size[1]) if known else size[1]}"
                 source="${'in proportion' if known else 'typical'}" means="${size[2]}"/>
    <xacro:if value="${index + 1 &lt; len(all_sizes)}">
      <xacro:in_proportion index="${index + 1}"/>
    </xacro:if>
  </xacro:macro>

  <!-- Refuse the values named in `of`, unless a condition for assembly holds. -->
  <xacro:macro name="require" params="that of why">
    <xacro:unless value="${that}">
      ${xacro.fatal('this robot cannot be assembled with %s: %s' % (', '.join([quoted[name] for name in of.split()]), why))}
    </xacro:unless>
  </xacro:macro>

  <!-- The demo to try first. Like a pendulum's, its period grows with the root of the robot's size. -->
  <xacro:macro name="demo" params="size stroke lift">
    <pkm_demo>{stroke: {${stroke}}, lift: {${lift}}, period: ${round(max(0.3, sqrt(size)), 1)}}</pkm_demo>
  </xacro:macro>
</robot>
