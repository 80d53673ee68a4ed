"""The efforts as a linear function of the parameters: u = u_drawn + Y (π - π_drawn).

Y is the derivative of the equations of `dynamics/`. It runs in CasADi's virtual machine, since
compiling it would take longer than a log does.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics import joint_efforts, recursion
from pkm_dynamics.dynamics.loads import Load, effort_weights
from pkm_dynamics.dynamics.task_space import TaskSpace, add_couple
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import configuration_of
from pkm_dynamics.fitting.identification.bodies import COLUMNS, ROWS, Body
from pkm_dynamics.fitting.identification.parameters import (
    COULOMB,
    ROTOR,
    VISCOUS,
    Parameter,
    Parameters,
)
from pkm_dynamics.kinematics.linear import LeastSquares
from pkm_dynamics.kinematics.tree import GROUND, TreeMotion
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant


class Regression(NamedTuple):
    """Each field has the samples along its first axis, and the actuators along its second."""

    matrix: Array  # Y, with the parameters along a third axis
    drawn: Array  # the efforts of the model as it is, springs included
    sharing: Array  # takes a redundant robot's preload out of logged efforts; else the identity


class Regressor:
    """The efforts are those of `Robot.solve`: with spare actuators, the least that will do."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self._mechanism = parameters, parameters.mechanism
        m, drives = self._mechanism, len(self._mechanism.driven)
        position = SX.sym("position", len(m.home))
        velocity, acceleration = SX.sym("velocity", drives), SX.sym("acceleration", drives)
        embedding = Embedding(m, configuration_of(m, position))
        motion = _motion(embedding, velocity, acceleration)
        dynamics = TaskSpace(embedding, constant(Load().vector()))
        forces = SX.sym("forces", m.tree.size)
        efforts = dynamics.efforts_against(forces, constant(effort_weights(m, None)))
        to_efforts = ca.jacobian(efforts, forces)
        outputs = [
            self._matrix(motion, to_efforts),
            to_efforts @ dynamics.tree_forces(motion.rates, motion.accelerations),
            to_efforts[:, m.actuator_variables],
        ]
        self._evaluate = Evaluator.of([ca.vertcat(position, velocity, acceleration)], outputs)

    def __call__(self, position: Array, velocity: Array, acceleration: Array) -> Regression:
        """Return the regression for rows of all joints, as a `Motion` has them."""
        driven = self._mechanism.driven
        return self.of_actuators(position, velocity[:, driven], acceleration[:, driven])

    def of_actuators(self, position: Array, velocity: Array, acceleration: Array) -> Regression:
        """Return the regression for rows of all joints' positions, and the actuators' rates."""
        matrix, drawn, sharing = self._evaluate.map(np.hstack([position, velocity, acceleration]))
        return Regression(matrix, drawn[:, :, 0], sharing)

    def _matrix(self, motion: TreeMotion, to_efforts: SX) -> SX:
        m, gravity = self._mechanism, constant(self._mechanism.description.gravity)
        wrenches = {k: SX.sym("wrench", 6) for k in range(GROUND, len(m.tree.joints))}
        efforts = to_efforts @ recursion.joint_forces(motion, wrenches)
        of_all = ca.horzsplit(ca.jacobian(efforts, ca.vertcat(*wrenches.values())), 6)
        per_wrench = dict(zip(wrenches, of_all, strict=True))
        columns = [
            per_wrench[body.index] @ _body_columns(motion, body, gravity)
            for body in self.parameters.bodies
        ]
        for entry in self.parameters.entries[self.parameters.of_joints]:
            if gimbal := self.parameters.balls.get(entry.owner):
                w, _ = gimbal.relative_motion(motion)
                couples = {gimbal.k: SX.zeros(6), gimbal.r: SX.zeros(6)}
                moment = w if entry.quantity == VISCOUS else joint_efforts.ball_direction(w)
                add_couple(couples, gimbal, moment)
                columns.append(sum(per_wrench[k] @ couple for k, couple in couples.items()))
            else:
                v = m.tree.variables[m.joint_index[entry.owner]][0]
                columns.append(to_efforts[:, v] * self._joint_force(entry, motion, v))
        return ca.horzcat(*columns)

    def _joint_force(self, entry: Parameter, motion: TreeMotion, variable: int) -> SX:
        """Return what a joint needs if this parameter is one, and its others are zero."""
        if entry.quantity == ROTOR:
            return motion.accelerations[variable]
        joint = replace(
            self._mechanism.description.urdf.joints[entry.owner],
            damping=float(entry.quantity == VISCOUS),
            friction=float(entry.quantity == COULOMB),
        )
        return joint_efforts.friction(joint, motion.rates[variable])


def _motion(embedding: Embedding, velocity: SX, acceleration: SX) -> TreeMotion:
    """Return the motion that fits the actuators' rates best."""
    driven = embedding.mechanism.actuator_variables
    inverse = LeastSquares(embedding.ik_jacobian(), embedding.mechanism.units[driven])
    V_t = inverse.solve(velocity)
    drift = embedding.accelerations(V_t, SX.zeros(V_t.shape[0]))
    HF, _ = embedding.task_jacobians
    changes = drift + HF @ inverse.solve(acceleration - drift[driven])
    return TreeMotion(embedding.pose, embedding.rates(V_t), changes)


def _body_columns(motion: TreeMotion, body: Body, gravity: SX) -> SX:
    """Return the wrench that a body needs, for each of its ten numbers.

    At unit mass, a small shift of the centre is a first moment, and leaves the second ones alone.
    """
    numbers, tensor = SX.sym("body", 10), SX.zeros(3, 3)
    for row, column, entry in zip(ROWS, COLUMNS, ca.vertsplit(numbers[4:]), strict=True):
        tensor[row, column] = tensor[column, row] = entry
    R, origin = constant(body.frame[:3, :3]), constant(body.frame[:3, 3])
    inertia = recursion.InertiaSymbols(numbers[0], origin + R @ numbers[1:4], R @ tensor @ R.T)
    wrench = ca.vertcat(*recursion.body_wrench(motion, body.index, inertia, gravity))
    return ca.substitute(ca.jacobian(wrench, numbers), numbers, constant(np.eye(10)[0]))
