"""A robot's equations as CasADi functions of its URDF joints, for optimisation and MPC."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
from casadi import SX

from pkm_dynamics.dynamics.loads import LOAD_SIZE, effort_weights
from pkm_dynamics.dynamics.task_space import TaskSpace
from pkm_dynamics.embedding import coordinates
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import (
    configuration_of,
    joint_position,
    joint_rates,
)
from pkm_dynamics.errors import quoted, warn
from pkm_dynamics.kinematics.tree import TreeMotion
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.reprs import short_repr
from pkm_dynamics.spatial.symbolic import constant


class Functions:
    """Each attribute is a `casadi.Function`, built on first use. None of them checks its input.

    `position` holds the URDF's moving joints, and for the dynamics it must close the loops.
    `goal` has the task coordinates, with a quaternion x, y, z, w in place of three angles.
    `velocity` and `acceleration` are in task space, and `load` is `Load.vector()`.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism, freedoms = mechanism, len(mechanism.task_variables)
        sizes = {
            "position": len(mechanism.home),
            "goal": len(mechanism.task_coordinates),
            "velocity": freedoms,
            "acceleration": freedoms,
            "effort": len(mechanism.description.drives),
            "load": LOAD_SIZE,
        }
        self._in = {name: SX.sym(name, size) for name, size in sizes.items()}
        self._configuration = configuration_of(mechanism, self._in["position"])
        self._embedding = Embedding(mechanism, self._configuration)
        self._dynamics = TaskSpace(self._embedding, self._in["load"])

    def __repr__(self) -> str:
        return short_repr(self, robot=self._mechanism.description.name)

    @cached_property
    def closure(self) -> ca.Function:
        """(position) → the constraints of all closures, and the platform's task coordinates.

        Its rows may repeat each other, so give an optimiser `constraints` instead.
        """
        tree = self._mechanism.open_tree
        residual = ca.substitute(tree.residual(), tree.position, self._in["position"])
        task = coordinates.task_position(self._mechanism, self._configuration)
        return self._function("closure", "position", residual=residual, task=task)

    @cached_property
    def constraints(self) -> ca.Function:
        """(position, goal) → one independent residual for each joint, for an optimiser.

        All are zero if the loops are closed and the platform is at the task coordinates `goal`.
        Held joints and the spins of rods must then be as at home. The residual is the joints'
        offset from one step of Algorithm 3, in rad or robot sizes. So at a solution its Jacobian in
        `position` is diagonal and constant, however many of the loops' equations are redundant.
        """
        m = self._mechanism
        configuration = SX(self._configuration)
        # Nothing else decides a rod's spin, so its row would be zero if the spin were kept as is.
        for tie in m.ties.values():
            places = m.tree.carried_places(tie.kept_spin)
            configuration[places] = constant(m.tree.zero[places])
        offset = self._in["position"] - self._stepped(configuration)
        residual = offset / constant(m.open_tree.units)
        return self._function("constraints", "position goal", residual=residual)

    @cached_property
    def newton_step(self) -> ca.Function:
        """(position, goal) → the joints after one step of Algorithm 3 towards the task `goal`."""
        stepped = self._stepped(self._configuration)
        return self._function("newton_step", "position goal", next=stepped)

    @cached_property
    def inverse_dynamics(self) -> ca.Function:
        """(position, velocity, acceleration, load) → efforts, and both rates of the joints."""
        m, V = self._mechanism, self._in["velocity"]
        rates = self._embedding.rates(V)
        accelerations = self._embedding.accelerations(V, self._in["acceleration"])
        velocities, changes = joint_rates(m, TreeMotion(self._embedding.pose, rates, accelerations))
        return self._function(
            "inverse_dynamics",
            "position velocity acceleration load",
            effort=self._dynamics.efforts(rates, accelerations, constant(effort_weights(m, None))),
            joint_velocity=velocities,
            joint_acceleration=changes,
        )

    @cached_property
    def forward_dynamics(self) -> ca.Function:
        """(position, velocity, effort, load) → the acceleration in task space."""
        acceleration = self._dynamics.acceleration(self._in["velocity"], self._in["effort"])
        return self._function(
            "forward_dynamics", "position velocity effort load", acceleration=acceleration
        )

    @cached_property
    def equations_of_motion(self) -> ca.Function:
        """(position, velocity, load) → M_t, the bias b and J_IK of M_t V̇_t + b = J_IKᵀ u.

        The gears' losses depend on u, so this form cannot hold them.
        """
        if gears := self._dynamics.gears:
            warn(
                f"equations_of_motion leaves out the efficiency of {quoted(gears.names)}. "
                "inverse_dynamics and forward_dynamics count it."
            )
        return self._function(
            "equations_of_motion",
            "position velocity load",
            mass_matrix=self._dynamics.mass_matrix,
            bias=self._dynamics.bias(self._in["velocity"]),
            ik_jacobian=self._embedding.ik_jacobian(),
        )

    def _stepped(self, configuration: SX) -> SX:
        """Return the model's joints after one step of Algorithm 3 towards the input `goal`."""
        m = self._mechanism
        aimed = coordinates.towards(m, configuration, self._in["goal"], 1.0)
        improved = m.tree.advance(aimed, Embedding(m, aimed).newton_step().compound)
        return joint_position(m, improved)

    def _function(self, name: str, inputs: str, **outputs: SX) -> ca.Function:
        symbols, dense = [self._in[n] for n in inputs.split()], [*map(ca.densify, outputs.values())]
        return ca.Function(name, symbols, dense, inputs.split(), list(outputs), {"cse": True})
