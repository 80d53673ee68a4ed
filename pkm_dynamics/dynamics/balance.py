"""The balance of every body of the model, as a linear system in the wrenches of its joints."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.description import Inertia
from pkm_dynamics.dynamics import joint_efforts, recursion
from pkm_dynamics.dynamics.loads import LoadSymbols
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import configuration_of, task_rates_of
from pkm_dynamics.kinematics.linear import diagonal
from pkm_dynamics.kinematics.tree import GROUND, TreeMotion
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import frame_about
from pkm_dynamics.spatial.symbolic import constant

_NO_FORCE = constant(np.zeros(3))
_FORCES = constant(np.eye(6)[:, 3:])


class Balance:
    """transfer @ (known + basis @ unknown) = needed, as expressions in the joints' position.

    The bracket holds a wrench (moment, force) at the point of each of `names`: the moving joints,
    then the closures. `needed` holds one for each body. Moments are divided by the robot's size.
    """

    def __init__(
        self, mechanism: Mechanism, velocity: SX, acceleration: SX, effort: SX, load: SX
    ) -> None:
        self._mechanism, tree, description = mechanism, mechanism.open_tree, mechanism.description
        embedding = Embedding(mechanism, configuration_of(mechanism, tree.position))
        V_t, dV_t = task_rates_of(embedding, velocity, acceleration)
        rates, changes = embedding.rates(V_t), embedding.accelerations(V_t, dV_t)
        self._motion = TreeMotion(embedding.pose, rates, changes)
        self._effort = dict(zip(description.drives, ca.vertsplit(effort), strict=True))
        self._scale = diagonal(np.repeat([1 / mechanism.length, 1.0], 3))

        self.names = [*tree.names, *(closure.name for closure in description.closures)]
        self.points = [tree.pose.origin[k] for k in tree.variables]
        self.points += [cut.point(tree.pose) for cut in tree.cuts]
        self.transfer = self._transfer()
        self.needed = self._needed(load)
        known, bases = zip(*map(self._wrench, range(len(self.names))), strict=True)
        self.known = ca.vertcat(*(self._scale @ wrench for wrench in known))
        self.basis = ca.horzcat(ca.diagcat(*bases), *self._coupling_columns())

    def _transfer(self) -> SX:
        """Return the map from the joints' wrenches to their sum on each body, about its origin."""
        tree = self._mechanism.open_tree
        sides = [(tree.tree.joints[k].parent, k) for k in tree.variables]
        sides += [(cut.k, cut.r) for cut in tree.cuts]
        transfer = SX(6 * len(tree.names), 6 * len(sides))
        for joint, (point, bodies) in enumerate(zip(self.points, sides, strict=True)):
            for body, sign in zip(bodies, (-1, 1), strict=True):
                if body != GROUND:
                    shift = self._shift(point - tree.pose.origin[body])
                    transfer[6 * body : 6 * body + 6, 6 * joint : 6 * joint + 6] += sign * shift
        return transfer

    def _shift(self, arm: SX) -> SX:
        """Return the map that takes a scaled wrench at the end of `arm` to its start."""
        lever = ca.skew(arm) / self._mechanism.length
        return ca.blockcat([[SX.eye(3), lever], [SX(3, 3), SX.eye(3)]])

    def _needed(self, load: SX) -> SX:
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
        return ca.vertcat(*needed)

    def _wrench(self, index: int) -> tuple[SX, SX]:
        """Return the known part of one joint's wrench, and a scaled basis of the rest."""
        m, tree, name = self._mechanism, self._mechanism.open_tree, self.names[index]
        if name in m.joint_index:
            return self._joint_wrench(name)
        pair = next((pair for pair in m.linkage.pairs if pair.name == name), None)
        if pair and pair.kind == "spherical":
            return self._ball_wrench(name, self.points[index])
        members = (member for p in m.linkage.pairs if p.hinges for member in p.hinges.members)
        if index < len(tree.names) or name in members:  # held, or behind the first hinge of a ball
            return SX.zeros(6), SX.eye(6)
        return SX.zeros(6), tree.cuts[index - len(tree.names)].wrenches(tree.pose).T

    def _joint_wrench(self, name: str) -> tuple[SX, SX]:
        m, tree = self._mechanism, self._mechanism.open_tree
        joint, k = m.description.urdf.joints[name], tree.index[name]
        variable = m.tree.variables[m.joint_index[name]]
        along = (
            self._effort.get(name, 0)
            - joint_efforts.friction(joint, self._motion.rates[variable])
            - joint_efforts.spring(joint, tree.position[tree.names.index(name)])
            - joint_efforts.rotor_inertia(m.description, name)
            * self._motion.accelerations[variable]
        )
        across = tree.pose.direction(k, frame_about(tree.tree.joints[k].axis)[:, :2])
        blocks = (SX.eye(3), across) if joint.kind == "prismatic" else (across, SX.eye(3))
        return self._screw(name) * along, ca.diagcat(*blocks)

    def _ball_wrench(self, name: str, point: SX) -> tuple[SX, SX]:
        """A ball passes forces at its centre, its friction, and what keeps a rod from spinning."""
        m, pose = self._mechanism, self._motion.pose
        moment, basis = _NO_FORCE, _FORCES
        for gimbal in (gimbal for gimbal in m.gimbals if gimbal.joints[0] == name):
            w, dw = gimbal.relative_motion(self._motion)
            moment = -joint_efforts.ball_friction(m.description, gimbal, w)
            moment -= joint_efforts.ball_inertia(m.description, gimbal) * dw
            basis = self._shift(pose.point(gimbal.k, gimbal.centre) - point) @ basis
        if name in m.ties:
            basis = ca.horzcat(basis, m.ties[name].wrenches(pose).T)
        return ca.vertcat(moment, _NO_FORCE), basis

    def _screw(self, name: str) -> SX:
        tree = self._mechanism.open_tree
        return tree.pose.screws(tree.pose.origin[tree.index[name]], [tree.index[name]])

    def _coupling_columns(self) -> list[SX]:
        """Each coupling and each brake exerts one unknown effort, along its joints."""
        m, columns = self._mechanism, []
        for gear in m.gears:
            column = SX(6 * len(self.names), 1)
            for k in gear.polynomials:
                name = m.tree.joints[k].name
                slope = gear.jacobian(self._motion.pose, m.tree.variables[k]) / gear.unit
                first = 6 * self.names.index(name)
                column[first : first + 6] = self._scale @ self._screw(name) * slope * m.length
            columns.append(column)
        return columns
