"""Efforts for which Pinocchio reads the model's file itself, so that a misread file would show.

`tools.standard_mbs` takes its URDF and its loops from our reader. Here the xacro package expands
the file, and the loops are written out below.
"""

from typing import NamedTuple

import numpy as np
import pinocchio as pin
import pytest
import xacro

import pkm_dynamics as pkm
from checks import ROOT, near

X, Y, Z = np.eye(3)


class Loop(NamedTuple):
    """Two links whose origins coincide. In each pair of `square`, the axes stay perpendicular."""

    first: str
    second: str
    square: tuple = ()


def hinge_about_y(first, second):
    return Loop(first, second, ((Y, X), (Y, Z)))


def universal(name):
    return Loop(f"{name}_a", f"{name}_b", ((X, Y),))


class Case(NamedTuple):
    robot: str
    model: str
    platform: str
    loops: list


WRISTS = ("limb1_wrist2", "limb2_wrist1", "limb2_wrist2", "limb3_wrist1", "limb3_wrist2")
GIVEN = "test/data/release/0a60de0/given"
CASES = {
    "five-bar with friction and turned inertias": Case(
        str(ROOT / GIVEN / "five_bar.yaml"),
        f"{GIVEN}/five_bar.urdf",
        "tip",
        [hinge_about_y("right_end", "left_end")],
    ),
    "delta": Case("delta", "urdf/delta.urdf.xacro", "platform", [*map(universal, WRISTS)]),
    "stewart": Case(
        "stewart",
        "urdf/stewart.urdf.xacro",
        "platform",
        [Loop(f"leg{n}_piston", f"leg{n}_head_b") for n in range(2, 7)],
    ),
}


class RawModel:
    """Pinocchio's tree of a file, with loops. Joint values are in Pinocchio's order."""

    def __init__(self, file, loops):
        self.model = pin.buildModelFromXML(xacro.process_file(str(file)).toxml())
        self.data = self.model.createData()
        self.names = list(self.model.names)[1:]
        self.loops = loops

    def configuration(self, position):
        """Return Pinocchio's q, which has a cosine and a sine for a continuous joint."""
        return pin.integrate(self.model, pin.neutral(self.model), position)

    def link(self, name, position):
        """Return a link's pose, and its Jacobian (v, ω) in root axes."""
        frame = self.model.getFrameId(name, pin.BODY)
        q = self.configuration(position)
        J = pin.computeFrameJacobian(self.model, self.data, q, frame, pin.LOCAL_WORLD_ALIGNED)
        pin.framesForwardKinematics(self.model, self.data, q)
        return self.data.oMf[frame].copy(), J.copy()

    def constraints(self, position):
        """Return g and G."""
        g, G = [], []
        for loop in self.loops:
            a, J_a = self.link(loop.first, position)
            b, J_b = self.link(loop.second, position)
            g.extend(a.translation - b.translation)
            G.extend((J_a - J_b)[:3])
            for first_axis, second_axis in loop.square:
                u = a.rotation @ first_axis
                w = b.rotation @ second_axis
                g.append(u @ w)
                G.append(np.cross(u, w) @ (J_a - J_b)[3:])
        return np.array(g), np.array(G)

    def efforts(self, position, driven, driven_velocity, driven_acceleration):
        """Return the efforts by virtual work, from the rates of the `driven` joints alone."""
        _, G = self.constraints(position)
        inverse = np.linalg.pinv(np.vstack([G, np.eye(len(position))[driven]]), 1e-9)
        H = inverse[:, len(G) :]
        velocity = H @ driven_velocity
        dt = 1e-6
        before, after = (self.constraints(position + s * velocity)[1] for s in (-dt, dt))
        G_rate = (after - before) / (2 * dt)
        acceleration = inverse @ np.r_[-G_rate @ velocity, driven_acceleration]
        q = self.configuration(position)
        rigid = pin.rnea(self.model, self.data, q, velocity, acceleration)
        friction = self.model.damping * velocity + self.model.friction * np.sign(velocity)
        return H.T @ (rigid + friction)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_efforts_are_those_of_the_file_as_pinocchio_reads_it(case):
    robot = pkm.load(case.robot)
    raw = RawModel(ROOT / case.model, case.loops)
    order = [robot.joint_names.index(name) for name in raw.names]
    driven = [raw.names.index(name) for name in robot.actuator_names]
    motion = robot.solve(robot.demo(rate=40))
    for state in (motion[3], motion[7], motion[14]):
        position = state.position[order]
        near(raw.constraints(position)[0], 0)
        near(raw.link(case.platform, position)[0].translation, state.platform_pose[:3], 1e-9)
        rates = (state.velocity[order][driven], state.acceleration[order][driven])
        near(state.effort, raw.efforts(position, driven, *rates), 1e-7)
