"""Robots beyond the paper's: shared joints, couplings, balls and parts that stand."""

import numpy as np

from models import Model, X, Y, Z, five_bar, spokes

XYZ = (X, Y, Z)


def mimic(m, leader, multiplier, offset, *joint, **options):
    """Add a joint that follows `leader`."""
    plain = m.extra
    m.extra += f'<mimic joint="{leader}" multiplier="{multiplier}" offset="{offset}"/>'
    child = m.joint(*joint, **options)
    m.extra = plain
    return child


def ankle(**options):
    """A thigh, a shin, and a foot on a cross that two cranks tilt by rods. The loops share it."""
    m = Model(**options)
    m.joint("hip", "base", "thigh", 0 * Z, X, to=-0.4 * Z)
    m.joint("knee", "thigh", "shin", 0.1 * X - 0.4 * Z, Y, to=-0.8 * Z)
    m.joint("pitch", "shin", "cross", -0.8 * Z, Y, mass=0.1)
    m.joint("roll", "cross", "foot", -0.8 * Z, X, mass=1, to=0.1 * X - 0.85 * Z)
    for side, y, z in (("left", 0.06, -0.5), ("right", -0.06, -0.58)):
        top, heel = np.array([[-0.07, y, z], [-0.08, y, -0.8]])
        m.joint(f"{side}_motor", "shin", f"{side}_crank", [0.02, y, z], Y, to=top)
        rod = m.ball(f"{side}_top", f"{side}_crank", f"{side}_rod", top, XYZ, mass=0.1, to=heel)
        m.loop(f"{side}_heel", "spherical", rod, "foot", heel)
    m.frame("sole", "foot", 0.05 * X - 0.86 * Z, np.eye(3))
    actuators = ["hip", "knee", "left_motor", "right_motor"]
    return m.set(platform="sole", task=["x", "y", "roll", "pitch"], actuators=actuators)


def arm(**options):
    """An industrial arm: a turret, a parallelogram that drives the forearm, and a serial wrist."""
    m = Model(**options)
    shoulder, elbow, lever = np.array([[0.1, 0, 0.3], [0.2, 0, 0.9], [-0.2, 0, 0.05]])
    wrist = np.array([0.8, 0, 0.85])
    m.joint("turn", "base", "turret", 0 * Z, Z, mass=8)
    m.joint("lift", "turret", "upper_arm", shoulder, Y, mass=4, to=elbow)
    m.joint("elbow", "upper_arm", "forearm", elbow, Y, mass=3, to=wrist)
    m.joint("reach", "turret", "lever", shoulder, Y, to=shoulder + lever)
    m.joint("lever_pin", "lever", "push_rod", shoulder + lever, Y, to=elbow + lever)
    m.loop("tail", "revolute", "push_rod", "forearm", elbow + lever, Y)
    m.joint("twist", "forearm", "wrist1", wrist, X)
    m.joint("bend", "wrist1", "wrist2", wrist, Y)
    m.joint("swivel", "wrist2", "flange", wrist, Z)
    m.frame("tool", "flange", wrist - 0.1 * Z, np.eye(3), mass=1)
    return m.set(platform="tool", actuators=["turn", "lift", "reach", "twist", "bend", "swivel"])


def palletizer(**options):
    """No loop is drawn: mimic joints keep the head level."""
    m = Model(**options)
    elbow, head = np.array([[0.1, 0, 0.5], [0.45, 0, 0.4]])
    m.joint("turn", "base", "turret", 0 * Z, Z)
    m.joint("lift", "turret", "upper_arm", 0.1 * Z, Y, to=elbow)
    mimic(m, "lift", -1, 0, "level1", "upper_arm", "knuckle", elbow, Y)
    m.joint("reach", "knuckle", "forearm", elbow, Y, to=head)
    mimic(m, "reach", -1, 0, "level2", "forearm", "head", head, Y)
    m.joint("swivel", "head", "tool", head - 0.05 * Z, Z, mass=1)
    return m.set(platform="tool", actuators=["turn", "lift", "reach", "swivel"])


def gripper(**options):
    """Two four-bar fingers. A gear drives the left from the right."""
    m = Model(**options)
    for side, way in (("right", 1), ("left", -1)):
        root, knuckle, foot, pin = np.array([[3, 0, 0], [6, 0, 6], [1, 0, 1], [3.5, 0, 8]]) / 100
        root, knuckle, foot, pin = (p * [way, 1, 1] for p in (root, knuckle, foot, pin))
        driver = (f"{side}_drive", "base", f"{side}_driver", root, Y)
        if side == "right":
            m.joint(*driver, mass=0.05, to=knuckle)
        else:
            mimic(m, "right_drive", -1, 0, *driver, mass=0.05, to=knuckle)
        m.joint(f"{side}_knuckle", f"{side}_driver", f"{side}_pad", knuckle, Y, mass=0.05, to=pin)
        m.joint(f"{side}_foot", "base", f"{side}_link", foot, Y, mass=0.05, to=pin)
        m.loop(f"{side}_pin", "revolute", f"{side}_link", f"{side}_pad", pin, Y)
    return m.set(platform="right_pad", actuators=["right_drive"])


def second_leg(m, carrier):
    """Add another five-bar, which has nothing to do with the platform."""
    tip, left, right = np.array([[0.05, 0.3, -0.5], [-0.3, 0.3, -0.2], [0.35, 0.3, -0.15]])
    m.joint("hind_hip1", carrier, "hind_thigh1", [-0.1, 0.3, 0], Y, to=left)
    m.joint("hind_knee1", "hind_thigh1", "hind_shin1", left, Y, to=tip)
    m.joint("hind_hip2", carrier, "hind_thigh2", [0.1, 0.3, 0], Y, to=right)
    m.joint("hind_knee2", "hind_thigh2", "hind_shin2", right, Y, to=tip)
    m.loop("hind_toe", "revolute", "hind_shin1", "hind_shin2", tip, Y)
    return m


def walker(**options):
    return second_leg(five_bar(**options), "base")


def walker_with_all_motors(**options):
    """The second leg rides on the first one's upper arm, and its motors hold it."""
    m = second_leg(five_bar(**options), "left_arm")
    return m.set(actuators=["left_shoulder", "hind_hip1", "right_shoulder", "hind_hip2"])


def braked_turntable():
    """The turntable's motor holds a five-bar that swings beside its axis."""
    m = Model()
    m.joint("turntable", "base", "table", 0.2 * Y + 0.1 * Z, [0.6, 0, 0.8], mass=5)
    five_bar(carrier="table", model=m)
    actuators = ["turntable", "left_shoulder", "right_shoulder"]
    return m.set(actuators=actuators, hold={"turntable": 0.2})


def geared_rotors(ratio=160):
    """The five-bar's motors are rotors beside it, which its shoulders mimic."""
    m = five_bar()
    for side, x in (("left", -0.1), ("right", 0.1)):
        m.joint(
            f"{side}_motor", "base", f"{side}_rotor", [x, 0, 0.1], Y, mass=0.001, to=[x, 0, 0.1]
        )
        tag = f'<mimic joint="{side}_motor" multiplier="{1 / ratio!r}" offset="0.5"/></joint>'
        m.xml = [x.replace("</joint>", tag) if f'"{side}_shoulder"' in x else x for x in m.xml]
    return m.set(
        actuators=["left_motor", "right_motor"], home={"left_shoulder": 0, "right_shoulder": 0}
    )


def geared_five_bar():
    """A real gear between two cranks of one loop leaves one freedom."""
    m = five_bar()
    tag = '<mimic joint="left_shoulder" multiplier="0.6"/></joint>'
    m.xml = [x.replace("</joint>", tag) if '"right_shoulder"' in x else x for x in m.xml]
    return m.set(actuators=["left_shoulder"], task=["z"])


def crank_rocker(platform="coupler"):
    m = Model()
    pin, knee, foot = np.array([[0, 0, 0.1], [0.35, 0, 0.28], [0.4, 0, 0]])
    m.joint("motor", "base", "crank", 0 * Z, Y, mass=2, to=pin)
    m.joint("pin", "crank", "coupler", pin, Y, to=knee)
    m.joint("foot", "base", "rocker", foot, Y, to=knee)
    m.loop("knee", "revolute", "coupler", "rocker", knee, Y)
    return m.set(platform=platform, actuators=["motor"])


def ball_delta(triad=lambda rod: XYZ, cut="spherical", **options):
    """A Delta with a ball at each end of each rod. `triad` gives the hinges for a rod's direction.

    With `cut="revolute"`, the last hinge of a lower ball is a closure, as in Gazebo's models.
    """
    m = Model(**options)
    for leg, out, across in spokes(3):
        m.joint(f"{leg}_hip", "base", f"{leg}_arm", 0.15 * out, across, to=0.4 * out)
        for rod, side in ((f"{leg}_a", 0.04 * across), (f"{leg}_b", -0.04 * across)):
            top, foot = 0.4 * out + side, 0.05 * out + side - 0.6 * Z
            along = (foot - top) / np.linalg.norm(foot - top)
            m.ball(f"{rod}_top", f"{leg}_arm", rod, top, triad(along), mass=0.2, to=foot)
            axes = triad(along)
            if rod == "leg1_a":
                m.ball(f"{rod}_foot", rod, "plate", foot, axes, to=-foot - 1.2 * Z)
            elif cut == "spherical":
                m.loop(f"{rod}_foot", "spherical", rod, "plate", foot)
            else:
                m.joint(f"{rod}_foot1", "plate", f"{rod}_ring", foot, axes[0], mass=0)
                m.joint(f"{rod}_foot2", f"{rod}_ring", f"{rod}_cross", foot, axes[1], mass=0)
                m.loop(f"{rod}_foot3", "revolute", rod, f"{rod}_cross", foot, axes[2])
    m.frame("platform", "plate", -0.6 * Z, np.eye(3))
    actuators = [f"leg{i}_hip" for i in (1, 2, 3)]
    return m.set(platform="platform", task=["x", "y", "z"], actuators=actuators)


ZOO = {
    make.__name__: make
    for make in (
        ankle,
        arm,
        palletizer,
        gripper,
        walker,
        walker_with_all_motors,
        braked_turntable,
        geared_rotors,
        geared_five_bar,
    )
}
