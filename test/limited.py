"""Test robots whose actuators have limits."""

from xml.etree import ElementTree

import numpy as np

import models
import pkm_dynamics as pkm
from models import X, Y, Z


def with_limits(model, folder, **limits):
    """Write a model whose actuators have only these limits, and return its robot file."""
    file = model.write(folder)
    tree = ElementTree.parse(folder / "robot.urdf")
    tree.getroot().set("version", "1.2" if "acceleration" in limits else "1.0")
    for joint in tree.iter("joint"):
        old = joint.find("limit")
        if old is not None:
            joint.remove(old)
        given = limits if joint.get("name") in model.file["actuators"] else {}
        if given or old is not None:
            travel = {"lower": -9, "upper": 9} if old is not None else {}
            values = {name: str(value) for name, value in (travel | given).items()}
            ElementTree.SubElement(joint, "limit", values)
    tree.write(folder / "robot.urdf")
    return file


MASS = 2.0


def gantry(folder, dynamics="", **limits):
    """Return two slides along x and y that move `MASS`, with gravity along -z."""
    m = models.Model(extra=dynamics)
    m.joint("along", "base", "bridge", 0 * Z, X, "prismatic", mass=0)
    m.joint("across", "bridge", "head", Z, Y, "prismatic", mass=MASS)
    m.frame("tool", "head", Z, np.eye(3))
    m.set(platform="tool", task=["x", "y"], actuators=["along", "across"])
    return pkm.load(with_limits(m, folder, **limits))
