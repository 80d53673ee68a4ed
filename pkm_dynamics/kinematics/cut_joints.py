"""Cut-joint constraints, combined from the elementary ones of the paper's appendix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.description import Closure
from pkm_dynamics.kinematics.tree import Tree, TreeMotion, TreePose
from pkm_dynamics.spatial.numeric import Array, frame_about

X, Y, Z = range(3)
# Each side has a frame with z along its axis. A joint forbids displacement along some axes of
# side k, and keeps some axes of side k perpendicular to axes of side r.
ELEMENTARY: dict[str, tuple[list[int], list[tuple[int, int]]]] = {
    "spherical": ([X, Y, Z], []),
    "universal": ([X, Y, Z], [(Z, Z)]),
    "revolute": ([X, Y, Z], [(X, Z), (Y, Z)]),
    "cylindrical": ([X, Y], [(X, Z), (Y, Z)]),
    "prismatic": ([X, Y], [(X, Z), (Y, Z), (X, Y)]),
    "planar": ([Z], [(X, Z), (Y, Z)]),
    "fixed": ([X, Y, Z], [(X, Z), (Y, Z), (X, Y)]),
}


def aligned_axes(kind: str) -> list[int]:
    """Return the axes that both sides of a closed joint have in common."""
    return {2: [Z], 3: [X, Z]}.get(len(ELEMENTARY[kind][1]), [])


def joint_frames(closure: Closure, poses: dict[str, Array]) -> tuple[Array, Array]:
    """Return a homogeneous frame on each side of a closure, with z along that side's axis."""
    k, r = (poses[link].copy() for link in closure.frames)
    k[:3, :3] = k[:3, :3] @ frame_about(closure.axes[0])
    r[:3, :3] = r[:3, :3] @ frame_about(closure.axes[1])
    return k, r


@dataclass(frozen=True, eq=False)
class CutJoint:
    """A joint between bodies k and r of a tree, with its `joint_frames` in the reference pose."""

    kind: str
    k: int
    r: int
    frame_k: Array
    frame_r: Array

    def variables(self, tree: Tree) -> set[int]:
        """Return the variables of its cycle."""
        return set(tree.path(self.k)) ^ set(tree.path(self.r))

    def row_units(self, length: float) -> Array:
        """Return for each constraint the amount that compares with one radian."""
        distances, orientations = ELEMENTARY[self.kind]
        return np.array([length] * len(distances) + [1.0] * len(orientations))

    def axes(self, pose: TreePose) -> tuple[SX, SX]:
        """Return the present axes of both sides, as columns."""
        on_k, on_r = self.frame_k[:3, :3], self.frame_r[:3, :3]
        return pose.direction(self.k, on_k), pose.direction(self.r, on_r)

    def point(self, pose: TreePose) -> SX:
        """Return the present reference point, which moves with body r."""
        return pose.point(self.r, self.frame_r[:3, 3])

    def residual(self, pose: TreePose) -> SX:
        """Return g: distance constraints uᵀ d, then orientation constraints u_αᵀ u_β."""
        (distances, orientations), (u, w) = ELEMENTARY[self.kind], self.axes(pose)
        d = self.point(pose) - pose.point(self.k, self.frame_k[:3, 3])
        rows = [ca.dot(u[:, i], d) for i in distances]
        return ca.vertcat(*rows, *(ca.dot(u[:, i], w[:, j]) for i, j in orientations))

    def wrenches(self, pose: TreePose) -> SX:
        """Return B, with ġ = B (V_r - V_k) for twists at `point`. Each row is a wrench."""
        u, w = self.axes(pose)
        return self._rows(u, [(w, u)])

    def jacobian(self, pose: TreePose, variables: Sequence[int]) -> SX:
        """Return G = B J_λ. Only the columns of the joint's own cycle take any work."""
        cycle, B = self.variables(pose.tree), self.wrenches(pose)
        columns = [n for n, variable in enumerate(variables) if variable in cycle]
        own = [variables[n] for n in columns]
        G = SX.zeros(B.shape[0], len(variables))
        if own:
            G[:, columns] = B @ pose.screws(self.point(pose), own) @ self._signs(pose, own)
        return G

    def jacobian_rate(self, motion: TreeMotion, variables: Sequence[int], columns: SX) -> SX:
        """Return Ġ times `columns`, with Ġ = Ḃ J_λ + B J̇_λ."""
        pose, point = motion.pose, self.point(motion.pose)
        u, w = self.axes(pose)
        du = ca.skew(motion.angular_velocity[self.k]) @ u
        dw = ca.skew(motion.angular_velocity[self.r]) @ w
        signed = self._signs(pose, variables) @ columns
        J, dJ = pose.screws(point, variables), motion.screw_rates(self.r, point, variables)
        B, dB = self.wrenches(pose), self._rows(du, [(dw, u), (w, du)])
        return dB @ (J @ signed) + B @ (dJ @ signed)

    def _signs(self, pose: TreePose, variables: Sequence[int]) -> SX:
        return pose.moves(self.r, variables) - pose.moves(self.k, variables)

    def _rows(self, forces: SX, crossed: list[tuple[SX, SX]]) -> SX:
        distances, orientations = ELEMENTARY[self.kind]
        rows = [ca.vertcat(0, 0, 0, forces[:, i]) for i in distances]
        for i, j in orientations:
            rows.append(ca.vertcat(sum(ca.cross(w[:, j], u[:, i]) for w, u in crossed), 0, 0, 0))
        return ca.horzcat(*rows).T


@dataclass(frozen=True, eq=False)
class SpinTie(CutJoint):
    """Keeps a rod r from spinning about its z axis against body k, as a constant-velocity joint.

    The constraint is (x_k · y_r - y_k · x_r) / 2 = 0. It prefers no direction of swing, and is
    regular until the rod points backwards.
    """

    kept_spin: list[int]  # where its cosine and sine are among a tree's carried numbers

    def row_units(self, length: float) -> Array:
        """Return the amount that compares with one radian."""
        return np.ones(1)

    def axes(self, pose: TreePose) -> tuple[SX, SX]:
        """Return the axes of both sides, with the rod's turned back by the spin that it keeps."""
        (u, w), (c, s) = super().axes(pose), ca.vertsplit(pose.carried(self.kept_spin))
        return u, w @ ca.blockcat([[c, s, 0], [-s, c, 0], [0, 0, 1]])

    def residual(self, pose: TreePose) -> SX:
        """Return g."""
        u, w = self.axes(pose)
        return (ca.dot(u[:, X], w[:, Y]) - ca.dot(u[:, Y], w[:, X])) / 2

    def spin(self, pose: TreePose) -> SX:
        """Return the cosine and sine of the rod's present spin."""
        u, w = super().axes(pose)
        R = u.T @ w
        both = ca.vertcat(R[X, X] + R[Y, Y], R[Y, X] - R[X, Y])
        return both / ca.norm_2(both)

    def _rows(self, forces: SX, crossed: list[tuple[SX, SX]]) -> SX:
        moments = (ca.cross(w[:, Y], u[:, X]) - ca.cross(w[:, X], u[:, Y]) for w, u in crossed)
        return ca.vertcat(sum(moments) / 2, 0, 0, 0).T
