"""Kinematics of a tree: product of exponentials, geometric Jacobians and their derivatives.

Points and axes are given as they lie in the root frame at the reference configuration, so the
frames of the URDF's links play no part. Body i is the one that joint i moves.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.spatial import symbolic as sym
from pkm_dynamics.spatial.numeric import Array, frame_about
from pkm_dynamics.spatial.symbolic import constant

GROUND = -1


@dataclass(frozen=True, eq=False)
class TreeJoint:
    """A revolute, prismatic or ball joint.

    A ball's configuration is a quaternion and its rates are an angular velocity in the parent's
    axes, so it has no gimbal lock.
    """

    name: str
    kind: str
    parent: int
    point: Array
    axis: Array
    scale: float = 1.0  # a rotor turns so many times as far as what it drives


class Tree:
    """Joints, each after its parent, and their places in the configuration and rate vectors.

    A configuration ends in the `carried` numbers, which no step changes.
    """

    def __init__(self, joints: Sequence[TreeJoint], carried: Sequence[float] = ()) -> None:
        self.joints, self.carried = tuple(joints), tuple(carried)
        self.coordinates: list[list[int]] = []
        self.variables: list[list[int]] = []
        self.frames = {GROUND: np.eye(3)}  # rotation of the reference pose A_k: z along the axis
        zero: list[float] = []
        self.size = 0
        for index, joint in enumerate(joints):
            ball = joint.kind == "ball"
            above = np.eye(3) if ball else self.frames[joint.parent]  # a ball has no axis to follow
            at_rest = [0.0, 0.0, 0.0, 1.0] if ball else [0.0]
            self.coordinates.append(list(range(len(zero), len(zero) + len(at_rest))))
            self.variables.append(list(range(self.size, self.size + (3 if ball else 1))))
            zero += at_rest
            self.size += len(self.variables[-1])
            turns = joint.kind == "revolute"
            self.frames[index] = frame_about(joint.axis, above[:, 2]) if turns else above
        self._first_carried = len(zero)
        self.zero = np.array([*zero, *carried], dtype=float)

    def carried_places(self, numbers: Sequence[int] | None = None) -> list[int]:
        """Return where some of the carried numbers, or all, lie in a configuration."""
        numbers = range(len(self.carried)) if numbers is None else numbers
        return [self._first_carried + number for number in numbers]

    def path(self, body: int) -> list[int]:
        """Return the variables that move `body`, from the ground outward."""
        if body == GROUND:
            return []
        return self.path(self.joints[body].parent) + self.variables[body]

    def units(self, length: float) -> Array:
        """Return for each variable the amount that compares with one radian."""
        each = [j.scale * (length if j.kind == "prismatic" else 1.0) for j in self.joints]
        return np.repeat(each, [len(variables) for variables in self.variables])

    def advance(self, configuration: SX, step: SX) -> SX:
        """Return ϑ + Δϑ."""
        parts = []
        for joint, at, by in zip(self.joints, self.coordinates, self.variables, strict=True):
            if joint.kind == "ball":
                turned = sym.quaternion_product(ca.vertcat(step[by] / 2, 1), configuration[at])
                parts.append(turned / ca.norm_2(turned))
            else:
                parts.append(configuration[at] + step[by])
        return ca.vertcat(*parts, *ca.vertsplit(configuration)[self._first_carried :])

    def difference(self, end: SX, start: SX) -> SX:
        """Return Δϑ from `start` to `end`; for a ball, to first order."""
        parts = []
        for joint, at in zip(self.joints, self.coordinates, strict=True):
            if joint.kind == "ball":
                parts.append(2 * sym.quaternion_product(end[at], sym.conjugate(start[at]))[:3])
            else:
                parts.append(end[at] - start[at])
        return ca.vertcat(*parts)


class TreePose:
    """The poses C_k = C_parent B_k exp(ϑ_k X_k) of all bodies."""

    def __init__(self, tree: Tree, configuration: SX) -> None:
        self.tree = tree
        self.configuration = configuration
        self._frame = {GROUND: constant(np.eye(3))}
        self.origin = {GROUND: constant(np.zeros(3))}
        self.axes: list[SX] = []  # one column for each variable of a joint
        for k, joint in enumerate(tree.joints):
            theta, A = configuration[tree.coordinates[k]], tree.frames[k]
            frame = self._frame[joint.parent] @ constant(tree.frames[joint.parent].T @ A)
            self.origin[k] = self.point(joint.parent, joint.point)
            if joint.kind == "revolute":
                self.axes.append(frame[:, 2])
                frame = frame @ sym.rotation_about_z(theta)
            elif joint.kind == "prismatic":
                self.axes.append(self.direction(joint.parent, joint.axis))
                self.origin[k] = self.origin[k] + self.axes[k] * theta
            else:
                self.axes.append(self.direction(joint.parent, np.eye(3)))
                frame = self.axes[k] @ (sym.matrix_from_quaternion(theta) @ constant(A))
            self._frame[k] = frame

    def carried(self, numbers: Sequence[int]) -> SX:
        """Return some of the configuration's carried numbers."""
        return self.configuration[self.tree.carried_places(numbers)]

    def direction(self, body: int, reference: Array | SX) -> SX:
        """Return where a vector, or each column of a matrix, that is fixed in `body` points now."""
        A = self.tree.frames[body]
        local = constant(A.T) @ reference if isinstance(reference, SX) else A.T @ reference
        return self._frame[body] @ constant(local)

    def point(self, body: int, reference: Array | SX) -> SX:
        """Return where a point that is fixed in `body` lies now."""
        anchor = np.zeros(3) if body == GROUND else self.tree.joints[body].point
        offset = reference - (constant(anchor) if isinstance(reference, SX) else anchor)
        return self.origin[body] + self.direction(body, offset)

    def screws(self, point: SX, variables: Sequence[int]) -> SX:
        """Return the screws (e, e × (point - y)) of `variables` as columns, in root axes."""
        columns = []
        for k, e in self.axes_of(variables):
            if self.tree.joints[k].kind == "prismatic":
                columns.append(ca.vertcat(constant(np.zeros(3)), e))
            else:
                columns.append(ca.vertcat(e, ca.cross(e, point - self.origin[k])))
        return ca.horzcat(SX(6, 0), *columns)

    def jacobian(self, body: int, point: SX, variables: Sequence[int]) -> SX:
        """Return J, which maps the rates of `variables` to the twist (ω, v) of a body's point."""
        return self.screws(point, variables) @ self.moves(body, variables)

    def moves(self, body: int, variables: Sequence[int]) -> SX:
        """Return the diagonal matrix that keeps those of `variables` that move `body`."""
        path = self.tree.path(body)
        return constant(np.diag([float(variable in path) for variable in variables]))

    def axes_of(self, variables: Sequence[int]) -> list[tuple[int, SX]]:
        """Return the joint and the present axis of each variable."""
        owner = {v: (k, i) for k, vs in enumerate(self.tree.variables) for i, v in enumerate(vs)}
        return [(k, self.axes[k][:, i]) for k, i in (owner[variable] for variable in variables)]


class TreeMotion:
    """Velocities and accelerations of all bodies, by the forward recursion, in root axes."""

    def __init__(self, pose: TreePose, rates: SX, accelerations: SX | None = None) -> None:
        self.pose, self.rates = pose, rates
        tree, zero = pose.tree, constant(np.zeros(3))
        self.accelerations = SX.zeros(tree.size) if accelerations is None else accelerations
        self.angular_velocity, self.angular_acceleration = {GROUND: zero}, {GROUND: zero}
        self._velocity, self._acceleration = {GROUND: zero}, {GROUND: zero}
        for k, joint in enumerate(tree.joints):
            w, dw = self.angular_velocity[joint.parent], self.angular_acceleration[joint.parent]
            v = self.velocity(joint.parent, pose.origin[k])
            a = self.acceleration(joint.parent, pose.origin[k])
            rate = pose.axes[k] @ rates[tree.variables[k]]
            change = pose.axes[k] @ self.accelerations[tree.variables[k]]
            if joint.kind == "prismatic":
                v, a = v + rate, a + change + 2 * ca.cross(w, rate)
            else:
                w, dw = w + rate, dw + change + ca.cross(w, rate)
            self.angular_velocity[k], self.angular_acceleration[k] = w, dw
            self._velocity[k], self._acceleration[k] = v, a

    def velocity(self, body: int, point: SX) -> SX:
        """Return the velocity of the point of `body` that now lies at `point`."""
        arm = point - self.pose.origin[body]
        return self._velocity[body] + ca.cross(self.angular_velocity[body], arm)

    def acceleration(self, body: int, point: SX) -> SX:
        """Return the acceleration of the point of `body` that now lies at `point`."""
        arm, w = point - self.pose.origin[body], self.angular_velocity[body]
        turning = ca.cross(self.angular_acceleration[body], arm) + ca.cross(w, ca.cross(w, arm))
        return self._acceleration[body] + turning

    def twist_rate(self, body: int, point: SX) -> SX:
        """Return J ϑ̈ + J̇ ϑ̇ for a body's point."""
        return ca.vertcat(self.angular_acceleration[body], self.acceleration(body, point))

    def screw_rates(self, body: int, point: SX, variables: Sequence[int]) -> SX:
        """Return the time derivative of `TreePose.screws`, for a point that moves with `body`."""
        velocity, columns = self.velocity(body, point), []
        for k, e in self.pose.axes_of(variables):
            joint = self.pose.tree.joints[k]
            de = ca.cross(self.angular_velocity[joint.parent], e)
            if joint.kind == "prismatic":
                columns.append(ca.vertcat(constant(np.zeros(3)), de))
            else:
                arm, arm_rate = point - self.pose.origin[k], velocity - self._velocity[k]
                columns.append(ca.vertcat(de, ca.cross(de, arm) + ca.cross(e, arm_rate)))
        return ca.horzcat(SX(6, 0), *columns)

    def jacobian_rate(self, body: int, point: SX, variables: Sequence[int]) -> SX:
        """Return J̇, the time derivative of `TreePose.jacobian`."""
        return self.screw_rates(body, point, variables) @ self.pose.moves(body, variables)
