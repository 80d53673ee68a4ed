"""The paper's "standard MBS formulation" on Pinocchio: one tree, all constraints in one system.

It shares no mathematics with the package. The tests and the benchmark check against it.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
from numpy.polynomial import Polynomial
from scipy.linalg import lstsq, null_space

from pkm_dynamics.description import Closure
from pkm_dynamics.mechanism.linkage import Rod
from pkm_dynamics.mechanism.mechanism import Mechanism

Array = Any
Rows = tuple[Array, Array, Array]  # residual, Jacobian, and the second derivative at zero q̈
_WORLD = pin.LOCAL_WORLD_ALIGNED
_CUTOFF = 1e-8


def pinocchio_model(urdf: str) -> Any:
    """Return the URDF's tree, with one coordinate for every joint."""
    return pin.buildModelFromXML(plain_urdf(urdf))


def plain_urdf(urdf: str) -> str:
    """Return the URDF without shapes, mimics and continuous joints."""
    root = ElementTree.fromstring(urdf)
    for parent in root.findall("link"):
        for child in [c for c in parent if c.tag != "inertial"]:
            parent.remove(child)
    for joint in root.findall("joint[mimic]"):
        joint.remove(joint.findall("mimic")[0])
    for joint in root.findall("joint[@type='continuous']"):
        joint.set("type", "revolute")
        if joint.find("limit") is None:
            ElementTree.SubElement(joint, "limit", effort="1", velocity="1")
    return ElementTree.tostring(root, encoding="unicode")


class StandardModel:
    """Vectors are in Pinocchio's order; `order` turns one into that of `robot.joint_names`."""

    def __init__(
        self, mechanism: Mechanism, held: Collection[str] = (), cutoff: float = _CUTOFF
    ) -> None:
        description, names = mechanism.description, mechanism.open_tree.names
        self.model = model = pinocchio_model(description.urdf.xml)
        model.gravity.linear = description.gravity
        self.data, self.cutoff = model.createData(), cutoff
        self.order = [self._index(name) for name in names]
        self.driven = [self.order[names.index(name)] for name in description.drives]
        self.free = [i for i, name in zip(self.order, names, strict=True) if name not in held]
        self._working = [i for i in self.free if i not in map(self._index, mechanism.braked)]
        self.home = self.from_ours(mechanism.home)
        self.platform = model.getFrameId(description.platform, pin.BODY)
        self.closures = [self._closure(closure) for closure in description.closures]
        poses = description.urdf.poses(mechanism.home)
        self.closures += [self._spin(rod, poses) for rod in mechanism.linkage.rods]
        self._couplings = [
            {self._index(name): Polynomial(p) for name, p in coupling.polynomials.items()}
            for coupling in mechanism.open_tree.couplings
        ]
        self._q = self._v = self.home

    def _index(self, joint: str) -> int:
        return int(self.model.joints[self.model.getJointId(joint)].idx_v)

    def _spin(self, rod: Rod, poses: dict[str, Array]) -> tuple[Any, ...]:
        """Return the closure x_a · y_b - y_a · x_b = 0, which keeps a rod from spinning."""
        a, b = (rod.frame[:3, :2].T @ poses[link][:3, :3] for link in rod.links)
        frames = [self.model.getFrameId(link, pin.BODY) for link in rod.links]
        return (*frames, np.zeros((0, 3)), a, b[::-1], np.array([[1.0, -1.0]]))

    def _closure(self, closure: Closure) -> tuple[Any, ...]:
        """Return both frames, the locked directions, those that stay square, and their sums."""
        axis, other = closure.axes
        across, other_across = (null_space(a[None]).T for a in closure.axes)
        sliding = {"planar": axis[None], "cylindrical": across, "prismatic": across}
        locked = sliding.get(closure.kind, np.eye(3))
        tilting = {"spherical": [], "universal": [(axis, other)]}
        square = tilting.get(closure.kind, [(u, other) for u in across])
        if closure.kind in ("prismatic", "fixed"):
            square.append((across[0], other_across[1]))
        frames = [self.model.getFrameId(link, pin.BODY) for link in closure.frames]
        pairs = np.array(square).reshape(-1, 2, 3)
        return (*frames, locked, pairs[:, 0], pairs[:, 1], np.eye(len(pairs)))

    def from_ours(self, values: Array) -> Array:
        """Return a vector of `robot.joint_names` in Pinocchio's order."""
        return np.asarray(values)[np.argsort(self.order)]

    def place(self, q: Array, v: Array | None = None) -> None:
        """Compute poses and Jacobians, and with `v` also velocities and drift."""
        self._q, self._v = q, self._v if v is None else v
        pin.computeJointJacobians(self.model, self.data, q)
        if v is not None:
            pin.forwardKinematics(self.model, self.data, q, v, np.zeros_like(v))
        pin.updateFramePlacements(self.model, self.data)

    def constraints(self, drift: bool = False) -> Rows:
        """Return the rows of all closures and couplings at the state last placed."""
        model, data = self.model, self.data
        g: list[Any] = [np.zeros(0)]  # an open chain has no rows
        G: list[Any] = [np.zeros((0, model.nv))]
        bias: list[Any] = [np.zeros(0)]
        for a, b, locked, on_a, on_b, sums in self.closures:
            Ma, Mb = data.oMf[a], data.oMf[b]
            Ja, Jb = (pin.getFrameJacobian(model, data, frame, _WORLD) for frame in (a, b))
            d, Ra = Mb.translation - Ma.translation, Ma.rotation
            n, u, w = locked @ Ra.T, on_a @ Ra.T, on_b @ Mb.rotation.T
            normals = np.array([pin.skew(x) @ y for x, y in zip(w, u, strict=True)]).reshape(-1, 3)
            g += [n @ d, sums @ (u * w).sum(axis=1)]
            G += [n @ (Jb[:3] - Ja[:3] + pin.skew(d) @ Ja[3:]), sums @ normals @ (Jb[3:] - Ja[3:])]
            if drift:
                (va, wa, aa, Aa), (vb, wb, ab, Ab) = self._motion(a), self._motion(b)
                bias.append(n @ (Aa.T @ d + 2 * wa.T @ (vb - va) + ab - aa))
                bias.append(sums @ (u @ (Aa.T + 2 * wa.T @ wb + Ab) * w).sum(axis=1))
        for coupling in self._couplings:
            g.append([sum(p(self._q[i]) for i, p in coupling.items())])
            G.append(sum(p.deriv()(self._q[i]) * np.eye(model.nv)[i] for i, p in coupling.items()))
            bias.append(
                [sum(p.deriv(2)(self._q[i]) * self._v[i] ** 2 for i, p in coupling.items())]
            )
        return np.concatenate(g), np.vstack(G), np.concatenate(bias) if drift else None

    def _motion(self, frame: int) -> tuple[Array, Array, Array, Array]:
        """Return velocity, Ṙ Rᵀ, acceleration and R̈ Rᵀ of a frame."""
        v = pin.getFrameVelocity(self.model, self.data, frame, _WORLD)
        a = pin.getFrameClassicalAcceleration(self.model, self.data, frame, _WORLD)
        w = pin.skew(v.angular)
        return v.linear, w, a.linear, pin.skew(a.angular) + w @ w

    def platform_rows(self, pose: Array) -> Callable[[Array, bool], Rows]:
        """Return the rows that put the platform at x, y, z, qx, qy, qz, qw."""
        goal = pin.XYZQUATToSE3(pose)
        frame = (self.model, self.data, self.platform, _WORLD)

        def rows(_: Array, drift: bool) -> Rows:
            M = self.data.oMf[self.platform]
            shift, turn = M.translation - goal.translation, pin.log3(M.rotation @ goal.rotation.T)
            bias = pin.getFrameClassicalAcceleration(*frame).vector if drift else None
            return np.concatenate([shift, turn]), pin.getFrameJacobian(*frame), bias

        return rows

    def actuator_rows(self, values: Array) -> Callable[[Array, bool], Rows]:
        """Return the rows that put the actuators at `values`."""
        selection = np.eye(self.model.nv)[self.driven]
        return lambda q, _: (q[self.driven] - values, selection, np.zeros(len(values)))

    def solve(
        self, q: Array, rows: Callable[[Array, bool], Rows], rate: Array, change: Array
    ) -> tuple[Array, Array, Array]:
        """Return q, q̇ and q̈ for driving rows with the derivatives `rate` and `change`."""
        for _ in range(30):
            self.place(q)
            (g, G, _), (error, J, _) = self.constraints(), rows(q, False)
            A = np.vstack([G, J])[:, self._working]
            step = self._inverse(A, np.concatenate([g, error]))
            q = q - step
            if np.abs(step).max() < 1e-10:
                break
        else:
            raise RuntimeError("The standard formulation did not converge.")
        v = self._inverse(A, np.concatenate([np.zeros(len(g)), rate]))
        self.place(q, v)
        (_, _, loop_drift), (_, _, drift) = self.constraints(True), rows(q, True)
        return q, v, self._inverse(A, np.concatenate([-loop_drift, change - drift]))

    def efforts(
        self, q: Array, v: Array, a: Array, extra: Array = 0.0, weights: Array = 1.0
    ) -> Array:
        """Return the least-norm efforts, for the tree's own forces plus `extra`."""
        self.place(q)
        motions = null_space(self.constraints()[1][:, self.free], self.cutoff)
        forces = (pin.rnea(self.model, self.data, q, v, a) + extra)[self.free]
        driving = motions[[self.free.index(i) for i in self.driven]].T / np.sqrt(weights)
        return lstsq(driving, motions.T @ forces, lapack_driver="gelsy")[0] / np.sqrt(weights)

    def _inverse(self, A: Array, b: Array) -> Array:
        x = np.zeros(self.model.nv)
        x[self._working] = lstsq(A, b, lapack_driver="gelsy", check_finite=False)[0]
        return x
