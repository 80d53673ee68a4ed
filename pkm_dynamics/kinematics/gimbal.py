"""The three hinges by which a model writes a ball joint.

The solver turns the ball as a ball. The hinges' values follow from its rotation,
R = exp(a e1) exp(b e2) exp(c e3), and nothing else depends on them.
"""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.kinematics.tree import TreeMotion, TreePose
from pkm_dynamics.spatial import symbolic as sym
from pkm_dynamics.spatial.numeric import Array, unit
from pkm_dynamics.spatial.symbolic import constant

_LOCK = 1e-8
"""Within this angle of gimbal lock, the first hinge stands still and the last takes its part."""


@dataclass(frozen=True, eq=False)
class Gimbal:
    """A ball between bodies k and r of a tree. Angles count from the reference pose."""

    k: int
    r: int
    centre: Array
    axes: Array  # e1, e2 and e3 as rows
    joints: tuple[str | None, ...]  # the model's joint for each; a closure has none
    last_angles: list[int]  # where among a tree's carried numbers

    def angles(self, pose: TreePose) -> SX:
        """Return a, b and c. Of all solutions, this is the one that continues the last angles."""
        e1, e2, e3 = self.axes
        a0, b0, c0 = ca.vertsplit(pose.carried(self.last_angles))
        R = self._rotation(pose)
        # Without the first hinge, e3 would point along v. With it at a0, R e3 is turned back to w.
        across = unit(e2 - (e2 @ e1) * e1)
        basis = constant(np.array([e1, across, np.cross(e1, across)]))
        along, w_x, w_y = ca.vertsplit(basis @ sym.turned(R @ constant(e3), constant(e1), -a0))
        v_x = (float(e3 @ e2) - float(e1 @ e2) * along) / float(across @ e2)
        from_lock = w_x**2 + w_y**2
        v_y = ca.if_else(w_y < 0, -1, 1) * ca.sqrt(ca.fmax(from_lock - v_x**2, 0))
        turn = ca.atan2(v_x * w_y - v_y * w_x, v_x * w_x + v_y * w_y)
        a = a0 + ca.if_else(from_lock > _LOCK**2, turn, 0)

        e1, e2, e3 = map(constant, self.axes)
        b = sym.angle_between(e2, e3, basis.T @ ca.vertcat(along, v_x, v_y))
        c = sym.angle_between(e3, R.T @ sym.turned(e2, e1, a), e2)
        return ca.vertcat(a, b0 + sym.wrap(b - b0), c0 + sym.wrap(c - c0))

    def rates(self, motion: TreeMotion) -> tuple[SX, SX]:
        """Return the hinges' velocities and accelerations, from ω = ȧ e1 + ḃ u2 + ċ u3."""
        pose, (e1, e2, e3) = motion.pose, map(constant, self.axes)
        u2, u3 = sym.turned(e2, e1, self.angles(pose)[0]), self._rotation(pose) @ e3
        normal = ca.cross(u2, u3)
        volume = ca.dot(e1, normal)
        inverse = ca.if_else(ca.fabs(volume) > _LOCK, 1 / volume, 0)
        last_two = constant(np.linalg.inv(self.axes[1:] @ self.axes[1:].T)) @ ca.horzcat(u2, u3).T

        def split(vector: SX) -> SX:
            first = ca.dot(normal, vector) * inverse
            return ca.vertcat(first, last_two @ (vector - first * e1))

        w, dw = (pose.direction(self.k, np.eye(3)).T @ x for x in self.relative_motion(motion))
        velocities = split(w)
        da, db, dc = ca.vertsplit(velocities)
        return velocities, split(dw - da * ca.cross(e1, w) - db * dc * normal)

    def relative_motion(self, motion: TreeMotion) -> tuple[SX, SX]:
        """Return the angular velocity and acceleration of r as seen from k, in root axes."""
        w_k = motion.angular_velocity[self.k]
        w = motion.angular_velocity[self.r] - w_k
        change = motion.angular_acceleration[self.r] - motion.angular_acceleration[self.k]
        return w, change - ca.cross(w_k, w)

    def _rotation(self, pose: TreePose) -> SX:
        return pose.direction(self.k, np.eye(3)).T @ pose.direction(self.r, np.eye(3))
