"""The balance of every body of the model, as a linear system in the wrenches of its joints."""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.description import Inertia
from pkm_dynamics.dynamics import joint_efforts, recursion
from pkm_dynamics.dynamics.gears import Gears
from pkm_dynamics.dynamics.loads import LoadSymbols
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import configuration_of, task_rates_of
from pkm_dynamics.kinematics.cut_joints import CutJoint
from pkm_dynamics.kinematics.linear import diagonal
from pkm_dynamics.kinematics.tree import GROUND, TreeMotion
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.symbolic import constant


class Balance:
    """The joints' `wrenches`, and the `conditions` that must vanish, both affine in `unknowns`.

    The unknowns are what closures, couplings, brakes and ties exert. Each of `names`, the moving
    joints and then the closures, has a wrench (moment, force) at its point. A condition says that a
    joint passes along its own axes only its drive, friction and couplings. Moments are divided by
    the robot's size.
    """

    def __init__(self, mechanism: Mechanism, state: dict[str, SX]) -> None:
        self._mechanism, tree, description = mechanism, mechanism.open_tree, mechanism.description
        embedding = Embedding(mechanism, configuration_of(mechanism, tree.position))
        V_t, dV_t = task_rates_of(embedding, state["velocity"], state["acceleration"])
        rates, changes = embedding.rates(V_t), embedding.accelerations(V_t, dV_t)
        self._motion = TreeMotion(embedding.pose, rates, changes)
        efforts = SX(state["effort"])
        if gears := Gears(mechanism):
            geared = gears.variables
            _, losses = gears.loads(efforts[gears.places], rates[geared], changes[geared])
            efforts[gears.places] -= losses
        self._effort = dict(zip(description.drives, ca.vertsplit(efforts), strict=True))
        self._scale = diagonal(np.repeat([1 / mechanism.length, 1.0], 3))
        self.unknowns = SX(0, 1)

        self.names = [*tree.names, *(closure.name for closure in description.closures)]
        self.points = [tree.pose.origin[k] for k in tree.variables]
        self.points += [cut.point(tree.pose) for cut in tree.cuts]
        closures = [
            self._closure(*named)
            for named in zip(self.names[len(tree.names) :], tree.cuts, strict=True)
        ]
        joints = self._carried(self._needed(state["load"]), closures)
        self.wrenches = ca.vertcat(*(joints[k] for k in tree.variables), *closures)
        self.conditions = ca.vertcat(
            *self._joint_conditions(joints), *self._ball_conditions(joints)
        )

    def _unknown(self, count: int) -> SX:
        new = SX.sym("unknown", count)
        self.unknowns = ca.vertcat(self.unknowns, new)
        return new

    def _closure(self, name: str, cut: CutJoint) -> SX:
        """Return a closure's wrench. Behind the first hinge of a ball, it passes whatever comes."""
        m = self._mechanism
        if any(name in pair.hinges.members for pair in m.linkage.pairs if pair.hinges):
            return self._unknown(6)
        basis = cut.wrenches(m.open_tree.pose).T
        wrench = basis @ self._unknown(basis.shape[1]) + self._tie(name)
        for closure, in_tree in m.closing_joints:
            if closure.name == name:
                overcoming = joint_efforts.closure_friction(closure, in_tree, self._motion)
                wrench -= self._scale @ overcoming
        return wrench

    def _tie(self, ball: str) -> SX:
        """Return the wrench that keeps a rod from spinning, if one does at this ball."""
        tie = self._mechanism.ties.get(ball)
        return tie.wrenches(self._motion.pose).T * self._unknown(1) if tie else SX.zeros(6)

    def _carried(self, needed: list[SX], closures: list[SX]) -> dict[int, SX]:
        """Return each joint's wrench, by the backward recursion."""
        tree, origin = self._mechanism.open_tree, self._mechanism.open_tree.pose.origin
        wrenches = {GROUND: SX.zeros(6), **dict(enumerate(needed))}
        for cut, wrench in zip(tree.cuts, closures, strict=True):
            for body, sign in ((cut.k, 1), (cut.r, -1)):
                arm = cut.point(tree.pose) - origin[body]
                wrenches[body] = wrenches[body] + sign * self._shift(arm) @ wrench
        for k, joint in reversed(list(enumerate(tree.tree.joints))):
            shifted = self._shift(origin[k] - origin[joint.parent]) @ wrenches[k]
            wrenches[joint.parent] = wrenches[joint.parent] + shifted
        return wrenches

    def _shift(self, arm: SX) -> SX:
        """Return the map that takes a scaled wrench at the end of `arm` to its start."""
        lever = ca.skew(arm) / self._mechanism.length
        return ca.blockcat([[SX.eye(3), lever], [SX(3, 3), SX.eye(3)]])

    def _needed(self, load: SX) -> list[SX]:
        """Return what each body's motion needs. The mechanism's tree tells that motion."""
        m, tree, pose = self._mechanism, self._mechanism.open_tree, self._motion.pose
        loaded = LoadSymbols.of(load, constant(m.platform.pose))
        gravity = constant(m.description.gravity)
        masses: dict[int, list[tuple[int, Inertia]]] = {k: [] for k in range(len(tree.names))}
        for link, inertia in m.description.urdf.links.items():
            if tree.body[link] != GROUND:
                masses[tree.body[link]].append((m.body[link], inertia.moved(m.linkage.poses[link])))
        needed = []
        for k, parts in masses.items():
            wrenches = recursion.body_wrenches(self._motion, parts, loaded.mass_scale, gravity)
            if k == tree.body[m.description.platform]:
                point = m.platform.pose[:3, 3]
                wrenches[m.platform_body] += recursion.load_wrench(
                    self._motion, m.platform_body, point, loaded, gravity
                )
            bodies = {body for body, _ in parts}
            arms = {body: pose.origin[body] - tree.pose.origin[k] for body in bodies}
            shifted = (self._shift(arm) @ self._scale @ wrenches[b] for b, arm in arms.items())
            needed.append(sum(shifted, SX.zeros(6)))
        return needed

    def _joint_conditions(self, wrenches: dict[int, SX]) -> Iterator[SX]:
        m, tree, motion = self._mechanism, self._mechanism.open_tree, self._motion
        every = list(range(m.tree.size))
        gears = (gear.jacobian(motion.pose, every) / gear.unit for gear in m.gears)
        coupled = sum((G * m.length * self._unknown(1) for G in gears), SX.zeros(1, m.tree.size))
        for name, index in m.joint_index.items():
            joint, k, v = (
                m.description.urdf.joints[name],
                tree.index[name],
                m.tree.variables[index][0],
            )
            along = (
                self._effort.get(name, 0)
                + coupled[v]
                - joint_efforts.friction(joint, motion.rates[v])
                - joint_efforts.spring(joint, tree.position[tree.names.index(name)])
                - joint_efforts.rotor_inertia(m.description, name) * motion.accelerations[v]
            )
            screw = tree.pose.screws(tree.pose.origin[k], [k])
            passed = ca.dot(screw, diagonal(np.repeat([m.length, 1.0], 3)) @ wrenches[k])
            yield (passed - along) * m.units[v] / m.length

    def _ball_conditions(self, wrenches: dict[int, SX]) -> Iterator[SX]:
        """About its centre, a ball passes only its friction and what keeps a rod from spinning."""
        m, tree = self._mechanism, self._mechanism.open_tree
        for gimbal in m.gimbals:
            name, (w, dw) = str(gimbal.joints[0]), gimbal.relative_motion(self._motion)
            own = joint_efforts.ball_friction(m.description, gimbal, w)
            own += joint_efforts.ball_inertia(m.description, gimbal) * dw
            k, centre = tree.index[name], self._motion.pose.point(gimbal.k, gimbal.centre)
            passed = self._shift(tree.pose.origin[k] - centre) @ wrenches[k] - self._tie(name)
            yield passed[:3] + own / m.length
