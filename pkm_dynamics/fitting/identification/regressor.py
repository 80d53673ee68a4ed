"""The regressor Y of the inverse dynamic model: u = u_nominal + Y (π - π_nominal).

Y is found by differentiating the equations of `dynamics/` with respect to the parameters, so the
dynamics is not written a second time. Y runs in CasADi's virtual machine, since compiling it would
take longer than evaluating it on a log.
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
from pkm_dynamics.embedding.actuator_rates import ForwardRates
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import configuration_of
from pkm_dynamics.fitting.identification.bodies import (
    BODY_SIZE,
    TENSOR_COLUMNS,
    TENSOR_ROWS,
    LumpedBody,
)
from pkm_dynamics.fitting.identification.parameters import (
    COULOMB,
    ROTOR,
    VISCOUS,
    Parameter,
    Parameters,
)
from pkm_dynamics.kinematics.gimbal import Gimbal
from pkm_dynamics.kinematics.tree import GROUND, TreeMotion
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant


class Regression(NamedTuple):
    """The terms of the inverse dynamic model at some samples."""

    Y: Array
    """Shape (samples, actuators, parameters)."""
    nominal_effort: Array
    """The model's efforts, with its springs but with perfect gears. Shape (samples, actuators)."""
    projection: Array
    """Takes a redundant robot's preload out of measured efforts, and is the identity for other
    robots. Shape (samples, actuators, actuators)."""


class Regressor:
    """The inverse dynamic model of one robot, in the form that is linear in `parameters`.

    The efforts are those of `Robot.solve`: with redundant actuators, the ones of least norm. They
    lack the gears' losses, which `drive_terms.py` adds.
    """

    def __init__(self, parameters: Parameters) -> None:
        mechanism = parameters.mechanism
        self.parameters = parameters
        self._mechanism = mechanism
        state, motion, dynamics = _symbolic_state(mechanism)
        tree_forces = SX.sym("forces", mechanism.tree.size)
        efforts = dynamics.efforts_against(tree_forces, constant(effort_weights(mechanism, None)))
        to_efforts = ca.jacobian(efforts, tree_forces)
        outputs = [
            self._symbolic_regressor(motion, to_efforts),
            to_efforts @ dynamics.tree_forces(motion.rates, motion.accelerations),
            to_efforts[:, mechanism.actuator_variables],
        ]
        self._evaluator = Evaluator.of([state], outputs)

    def __call__(self, position: Array, velocity: Array, acceleration: Array) -> Regression:
        """Return the regression for arrays of shape (samples, joints), as a `Motion` has them."""
        driven = self._mechanism.driven
        return self.from_actuator_rates(position, velocity[:, driven], acceleration[:, driven])

    def from_actuator_rates(
        self, position: Array, velocity: Array, acceleration: Array
    ) -> Regression:
        """Return the regression for positions (samples, joints) and rates (samples, actuators)."""
        Y, nominal, projection = self._evaluator.map(np.hstack([position, velocity, acceleration]))
        return Regression(Y, nominal[:, :, 0], projection)

    def _symbolic_regressor(self, motion: TreeMotion, to_efforts: SX) -> SX:
        """Return Y. `to_efforts` maps the tree's generalised forces to the actuators' efforts."""
        mechanism = self._mechanism
        parameters = self.parameters
        wrenches = {k: SX.sym("wrench", 6) for k in range(GROUND, len(mechanism.tree.joints))}
        efforts = to_efforts @ recursion.joint_forces(motion, wrenches)
        jacobians = ca.horzsplit(ca.jacobian(efforts, ca.vertcat(*wrenches.values())), 6)
        effort_per_wrench = dict(zip(wrenches, jacobians, strict=True))

        gravity = constant(mechanism.description.gravity)
        columns = [
            effort_per_wrench[body.index] @ _body_regressor(motion, body, gravity)
            for body in parameters.bodies
        ]
        for entry in parameters.entries[parameters.joint_slice]:
            if ball := parameters.balls.get(entry.owner):
                couples = _unit_ball_friction(ball, entry.quantity, motion)
                columns.append(sum(effort_per_wrench[k] @ couple for k, couple in couples.items()))
            else:
                variable = mechanism.tree.variables[mechanism.joint_index[entry.owner]][0]
                force = self._unit_joint_force(entry, motion, variable)
                columns.append(to_efforts[:, variable] * force)
        return ca.horzcat(*columns)

    def _unit_joint_force(self, entry: Parameter, motion: TreeMotion, variable: int) -> SX:
        """Return the force that a joint needs if this parameter is one and its others are zero."""
        if entry.quantity == ROTOR:
            return motion.accelerations[variable]
        joint = replace(
            self._mechanism.description.urdf.joints[entry.owner],
            damping=float(entry.quantity == VISCOUS),
            friction=float(entry.quantity == COULOMB),
        )
        return joint_efforts.friction(joint, motion.rates[variable])


def solved_efforts(
    mechanism: Mechanism, position: Array, velocity: Array, acceleration: Array
) -> Array:
    """Return the efforts of `Robot.solve`, less any preload, as a log's efforts are compared.

    `position` has shape (samples, joints). The rates and the result have (samples, actuators).
    """
    state, motion, dynamics = _symbolic_state(mechanism)
    weights = constant(effort_weights(mechanism, None))
    forces = SX.zeros(mechanism.tree.size)
    efforts = dynamics.efforts(motion.rates, motion.accelerations, weights)
    forces[mechanism.actuator_variables] = efforts
    evaluator = Evaluator.of([state], [dynamics.efforts_against(forces, weights)])
    return evaluator.map(np.hstack([position, velocity, acceleration]))[0][:, :, 0]


def _symbolic_state(mechanism: Mechanism) -> tuple[SX, TreeMotion, TaskSpace]:
    """Return symbols for the joints and the actuators' rates, and their motion and dynamics."""
    position = SX.sym("position", len(mechanism.home))
    velocity = SX.sym("velocity", len(mechanism.driven))
    acceleration = SX.sym("acceleration", len(mechanism.driven))
    embedding = Embedding(mechanism, configuration_of(mechanism, position))
    motion = ForwardRates(embedding).motion(velocity, acceleration)
    dynamics = TaskSpace(embedding, constant(Load().vector()))
    return ca.vertcat(position, velocity, acceleration), motion, dynamics


def _unit_ball_friction(ball: Gimbal, quantity: str, motion: TreeMotion) -> dict[int, SX]:
    """Return the wrench on each of a ball's two bodies, for a friction parameter of one."""
    w, _ = ball.relative_motion(motion)
    moment = w if quantity == VISCOUS else joint_efforts.ball_direction(w)
    couples = {ball.k: SX.zeros(6), ball.r: SX.zeros(6)}
    add_couple(couples, ball, moment)
    return couples


def _body_regressor(motion: TreeMotion, body: LumpedBody, gravity: SX) -> SX:
    """Return the 6×10 matrix that maps a body's inertial parameters to the wrench that it needs.

    The Newton-Euler equations take a centre of mass, and not first moments. So they are
    differentiated at a unit point mass in the origin. There, a small shift of the centre equals a
    first moment, and leaves the second moments alone.
    """
    values = SX.sym("body", BODY_SIZE)
    tensor = SX.zeros(3, 3)
    entries = ca.vertsplit(values[4:])
    for row, column, entry in zip(TENSOR_ROWS, TENSOR_COLUMNS, entries, strict=True):
        tensor[row, column] = entry
        tensor[column, row] = entry
    R = constant(body.frame[:3, :3])
    origin = constant(body.frame[:3, 3])
    inertia = recursion.InertiaSymbols(values[0], origin + R @ values[1:4], R @ tensor @ R.T)
    wrench = ca.vertcat(*recursion.body_wrench(motion, body.index, inertia, gravity))
    unit_point_mass = constant(np.eye(BODY_SIZE)[0])
    return ca.substitute(ca.jacobian(wrench, values), values, unit_point_mass)
