"""Put fitted gear ratios and screw pitches into a robot's model, so that it takes raw readings.

An actuator whose joint moves `ratio` times as far as it reads gets a gear: a new joint that moves
only a massless link takes the actuator's name, and the old joint mimics it. The actuator's position
is then the reading, and by virtual work its effort is the one that the drive must be given. Every
command, node and export knows such a gear.
"""

from __future__ import annotations

from dataclasses import replace
from xml.etree.ElementTree import SubElement

from pkm_dynamics.description import Description, Joint
from pkm_dynamics.formats.accounting import NO_LIMIT
from pkm_dynamics.formats.urdf.tree import updated
from pkm_dynamics.formats.xml.elements import add_joint, spelt, unused_name
from pkm_dynamics.formats.xml.text import parse_xml


def with_ratios(description: Description, ratios: dict[str, float]) -> Description:
    """Return the robot whose actuators read 1 where they had the values `ratios`.

    Home and limits keep their places on the machine.
    """
    for name, ratio in ratios.items():
        if name in description.looped | description.urdf.paths[description.platform]:
            description = _with_gear(description, name)
        description = _rescaled(description, name, ratio)
    return description


def _with_gear(description: Description, name: str) -> Description:
    """Return the robot with a gear of one to one between an actuator and its joint."""
    urdf = description.urdf
    joint = urdf.joints[name]
    robot = parse_xml(urdf.xml, description.source)
    output = unused_name(robot, f"{name}_output")
    shaft = unused_name(robot, f"{name}_input")

    # The element that has the name keeps it, and so all tags that refer to it and all its limits.
    element = next(found for found in robot.findall("joint") if found.get("name") == name)
    for child in element.findall("child"):
        child.set("link", shaft)
    SubElement(robot, "link", name=shaft)
    is_sliding = joint.kind == "prismatic"
    kind = "prismatic" if is_sliding else "continuous"
    follower = add_joint(robot, output, kind, joint.parent, joint.child, joint.origin)
    SubElement(follower, "axis", xyz=spelt(joint.axis))
    if is_sliding:  # a URDF's slide must state a range
        SubElement(
            follower,
            "limit",
            lower=spelt(-NO_LIMIT),
            upper=spelt(NO_LIMIT),
            effort="0",
            velocity="0",
        )
    geared = updated(urdf, robot, description.source)

    joints = dict(geared.joints)
    joints[name] = replace(joint, child=shaft)
    joints[output] = replace(joints[output], origin=joint.origin, mimic=(name, 1.0, 0.0))
    for other in urdf.moving:  # a mimic that stands in for a loop must stay within that loop
        if other.mimic and other.mimic[0] == name:
            joints[other.name] = replace(other, mimic=(output, *other.mimic[1:]))
    home = {**description.home, output: description.home[name]}
    return replace(description, urdf=replace(geared, joints=joints), home=home)


def _rescaled(description: Description, name: str, ratio: float) -> Description:
    """Return the robot in which a joint that only drives gears reads 1 in place of `ratio`."""

    def rescaled(joint: Joint) -> Joint:
        if joint.name == name:
            return _in_readings(joint, ratio)
        if joint.mimic and joint.mimic[0] == name:
            _, factor, offset = joint.mimic
            return replace(joint, mimic=(name, factor * ratio, offset))
        return joint

    couplings = []
    for coupling in description.couplings:
        polynomials = dict(coupling.polynomials)
        if name in polynomials:
            polynomials[name] = tuple(c * ratio**k for k, c in enumerate(polynomials[name]))
        couplings.append(replace(coupling, polynomials=polynomials))
    joints = {key: rescaled(joint) for key, joint in description.urdf.joints.items()}
    return replace(
        description,
        urdf=replace(description.urdf, joints=joints),
        couplings=tuple(couplings),
        home={**description.home, name: description.home[name] / ratio},
    )


def _in_readings(joint: Joint, ratio: float) -> Joint:
    """Return a joint whose position is 1 / `ratio` times the old, and its effort `ratio` times."""
    mimic = joint.mimic and (joint.mimic[0], joint.mimic[1] / ratio, joint.mimic[2] / ratio)
    return replace(
        joint,
        mimic=mimic,
        lower=joint.lower / ratio,
        upper=joint.upper / ratio,
        # These limits may be the joint's own or its drive's, so the stricter of the two holds.
        max_velocity=joint.max_velocity / max(ratio, 1.0),
        max_acceleration=joint.max_acceleration / max(ratio, 1.0),
        max_effort=joint.max_effort * min(ratio, 1.0),
        damping=joint.damping * ratio**2,
        friction=joint.friction * ratio,
        constant_effort=joint.constant_effort * ratio,
        stiffness=joint.stiffness * ratio**2,
        rest=joint.rest / ratio,
    )
