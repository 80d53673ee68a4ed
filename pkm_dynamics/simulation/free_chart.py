"""Forward dynamics in all variables at once, for where the task coordinates are singular.

A real robot swings through the poses at which a limb is stretched or a rocker turns back. Here the
limbs and a free platform are tied by A z = 0, and the motion is sought in the null space of A.
That takes a singular value decomposition, so this chart runs in NumPy and is slow.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.interpreted import Node, VirtualEngine
from pkm_dynamics.codegen.program import NODES
from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics.gears import Gears
from pkm_dynamics.dynamics.loads import LOAD_SIZE
from pkm_dynamics.dynamics.task_space import TaskSpace, friction_forces
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.forward import WholeRobot
from pkm_dynamics.embedding.joints import configuration_of, with_hinge_angles
from pkm_dynamics.kinematics.linear import diagonal
from pkm_dynamics.kinematics.open_tree import twist_units
from pkm_dynamics.kinematics.tree import TreeMotion
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.simulation import radau
from pkm_dynamics.simulation.acceleration import bounded
from pkm_dynamics.simulation.chart import LEAST_MARGIN, Chart
from pkm_dynamics.simulation.collocation import (
    Collocation,
)
from pkm_dynamics.simulation.friction import ContactRecorder
from pkm_dynamics.solver.kernel import result_row
from pkm_dynamics.solver.runtime.layout import Block
from pkm_dynamics.spatial.numeric import Array


class Tangent(NamedTuple):
    """The constraints at one configuration, with ϑ̇ = T z and A z = 0."""

    T: Array
    inverse: Array  # of A
    null_space: Array  # of A
    closing: Array  # the Newton step Δϑ that closes the robot
    margin: float


class _Dynamics(NamedTuple):
    """The dynamics at one node."""

    answer: Array
    configuration: Array
    rates: Array
    accelerations: Array
    effort: Array
    rate_map: Array  # from V to the rates
    mass: Array
    effort_map: Array  # from the efforts to the forces along V


class FreeChart(Chart):
    """The chart with V = S ϑ̇, where the rows of S span the robot's motions at the step's start.

    The whole configuration is integrated, and is closed again before each step.
    """

    least_margin = LEAST_MARGIN / 10  # A has all limbs in it, so it is worse conditioned than one

    def __init__(self, given: Mechanism) -> None:
        m = replace(given, platform=given.platform.unbound())
        n = m.mobility.freedoms
        settings = Block(basis=n * m.tree.size)  # S
        super().__init__(m, np.ones(n), settings, Block(flow=m.tree.zero.size * n))
        self.whole = WholeRobot(m)
        configuration = SX.sym("configuration", m.tree.zero.size)
        embedding = Embedding(m, configuration)
        self._terms = _terms(embedding)
        self._transmission = _transmission(self.friction.gears) if self.friction.gears else None
        self.results = self._results(embedding)
        """From configuration, rates, accelerations and efforts to the row and the carried."""
        position = SX.sym("position", len(m.home))
        self.configuration_of = Evaluator.of([position], [configuration_of(m, position)])
        node = Node(self.question.size, self.answer.size, self._answer, self._conclude)
        self.engine = VirtualEngine(Collocation(self).program(None), node)

    def independent(self, rates: SX, settings: dict[str, SX]) -> SX:
        """Return S times the rates."""
        return ca.reshape(settings["basis"], len(self.units), -1) @ rates

    def first_configurations(self, predicted: SX, start: SX, V: SX, h: SX) -> SX:
        """Return the prediction as it is."""
        return predicted

    def next_configurations(self, found: dict[str, SX], start: SX, V: SX, h: SX) -> SX:
        """Return the integral of the configuration's rate of change."""
        flows = (ca.reshape(found["flow"][:, j], -1, V.shape[0]) @ V[:, j] for j in range(NODES))
        return radau.integrate(start, ca.horzcat(*flows), h)

    def tangent(self, configuration: Array) -> Tangent | None:
        """Return the constraints at a configuration, or None if they are singular."""
        A, b, T, inner, loop_margins = self.whole.linearise(configuration)
        if not (loop_margins.min() >= LEAST_MARGIN and np.isfinite(A).all()):
            return None
        U, sigma, Vt = np.linalg.svd(A)
        kept = A.shape[1] - len(self.units)
        if sigma[kept - 1] < self.least_margin:
            return None
        inverse = Vt[:kept].T / sigma[:kept] @ U[:, :kept].T
        margin = min(sigma[kept - 1], loop_margins.min())
        return Tangent(T, inverse, Vt[kept:].T, inner + T @ (inverse @ b), margin)

    def _dynamics(self, inputs: Array) -> _Dynamics | None:
        """Return the dynamics for a question and the settings, or None at a singularity."""
        configuration, V, effort, share = (inputs[part] for part in self.question.values())
        settings = inputs[self.question.size :]
        tangent = self.tangent(configuration)
        if tangent is None:
            return None
        S = settings[self.settings["basis"]].reshape(-1, len(V)).T
        T = tangent.T
        N = tangent.null_space @ np.linalg.inv(S @ T @ tangent.null_space)  # z = N V
        rate_map = T @ N
        rates = rate_map @ V
        terms = self._terms(configuration, rates, effort, settings[self.settings["load"]])
        drift, c, driving, limits = (vector.ravel() for vector in terms[:4])
        M, damping, slip_map, flow = terms[4:]

        # ż = closing + N V̇, where `closing` meets the constraints and leaves V as it is.
        closing = tangent.inverse @ c
        closing -= N @ (S @ (T @ closing + drift))
        mass = N.T @ M @ N
        slip_map = slip_map @ rate_map
        force = N.T @ (driving - M @ closing) - slip_map.T @ (
            limits * share[self.friction.of_joints]
        )
        try:
            dV = bounded(np.linalg.solve(mass, force))
        except np.linalg.LinAlgError:
            dV = bounded(np.full(len(V), np.inf))
        effort_map = rate_map[self.mechanism.actuator_variables].T
        if self._transmission:
            gears = self.friction.gears
            J = rate_map[gears.variables]
            response = np.linalg.solve(mass, J.T)
            loss, ratio, grip, added_inertia = self._transmission.vectors(
                effort[gears.places],
                J @ V,
                share[self.friction.of_gears],
                (T @ (closing + N @ dV) + drift)[gears.variables],
                (J @ response).ravel("F"),
            )
            dV = dV - response @ loss
            slip_map = np.vstack([slip_map, J])
            limits = np.r_[limits, grip]
            mass = mass + J.T * added_inertia @ J
            effort_map[:, gears.places] *= ratio
        matrices = [mass, rate_map.T @ damping @ rate_map] if self.friction.is_present else []
        parts = [np.array(tangent.margin), dV, *matrices, slip_map, limits, flow @ rate_map]
        answer = np.concatenate([part.ravel("F") for part in parts])
        accelerations = T @ (closing + N @ dV) + drift
        return _Dynamics(
            answer, configuration, rates, accelerations, effort, rate_map, mass, effort_map
        )

    def _answer(self, inputs: Array) -> Array:
        found = self._dynamics(inputs)
        return np.full(self.answer.size, np.nan) if found is None else found.answer

    def _conclude(self, inputs: Array) -> Array:
        """Return what is kept and the row, for the last node of a good step."""
        found = self._dynamics(inputs)
        assert found is not None
        gain = found.rate_map @ np.linalg.solve(found.mass, found.effort_map)
        motion = (found.rates, found.accelerations)
        row, carried = self.results.vectors(found.configuration, *motion, found.effort)
        return np.concatenate([*motion, gain.ravel("F"), carried, row])

    def _results(self, embedding: Embedding) -> Evaluator:
        m = self.mechanism
        configuration = embedding.pose.configuration
        rates = SX.sym("rates", m.tree.size)
        accelerations = SX.sym("accelerations", m.tree.size)
        effort = SX.sym("effort", len(m.driven))
        motion = TreeMotion(embedding.pose, rates, accelerations)
        results = result_row(embedding, configuration, motion)
        row = self.row.join(**results, effort=effort, iterations=0)
        carried = ca.vec(with_hinge_angles(m, configuration)[m.tree.carried_places(), :])
        return Evaluator.of([configuration, rates, accelerations, effort], [row, carried])


def _transmission(gears: Gears) -> Evaluator:
    """Return `Gears.transmission` as a function of arrays."""
    vectors = [SX.sym("vector", len(gears)) for _ in range(4)]
    efforts, rates, direction, accelerations = vectors
    mobility = SX.sym("mobility", len(gears), len(gears))
    transmission = gears.transmission(efforts, rates, direction, accelerations, mobility)
    return Evaluator.of([*vectors, ca.vec(mobility)], transmission)


def _terms(embedding: Embedding) -> Evaluator:
    """Return the function from configuration, rates, efforts and load to the equations' terms.

    They are ϑ̈ = T ż + drift, A ż = c, and M ż = driving + the forces of constraints and contacts.
    """
    m = embedding.mechanism
    tree = m.tree
    configuration = embedding.pose.configuration
    rates = SX.sym("rates", tree.size)
    effort = SX.sym("effort", len(m.driven))
    load = SX.sym("load", LOAD_SIZE)
    contacts = ContactRecorder()
    dynamics = TaskSpace(embedding, load, contacts)

    T = embedding.scaled_complement()
    moving = TreeMotion(embedding.pose, rates)
    limbs = embedding.limbs
    drifts = (limb.complement_rate(moving, limb.Z.T @ rates[limb.limb.variables]) for limb in limbs)
    drift = ca.vertcat(*drifts, SX(len(tree.path(m.platform_body)), 1))
    drifting = TreeMotion(embedding.pose, rates, drift)
    platform = drifting.twist_rate(m.platform_body, embedding.point)
    lags = [platform - drifting.twist_rate(limb.limb.tip, limb.point) for limb in limbs]
    c = ca.vertcat(*(diagonal(1 / twist_units(m.length)) @ lag for lag in lags))
    driving = -dynamics.tree_forces(rates, drift)
    driving[m.actuator_variables] += effort

    nudge = SX.sym("nudge", tree.size)
    flow = ca.jacobian(tree.advance(configuration, nudge), nudge)
    vectors = [drift, c, T.T @ driving, contacts.limits]
    matrices = [
        T.T @ dynamics.inertia_times(T),
        ca.jacobian(friction_forces(m, moving, ContactRecorder()), rates),
        ca.jacobian(contacts.slips, rates),
        ca.substitute(flow, nudge, SX.zeros(tree.size)),
    ]
    return Evaluator.of([configuration, rates, effort, load], [*vectors, *matrices])
