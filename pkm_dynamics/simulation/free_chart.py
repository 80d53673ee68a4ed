"""Forward dynamics in all variables at once, for where the task coordinates are singular.

A real robot swings through the poses at which a limb is stretched or a rocker turns back. Here the
limbs and a free platform are tied by A z = 0, and the motion is sought in the null space of A.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics.loads import LOAD_SIZE
from pkm_dynamics.dynamics.task_space import TaskSpace
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.forward import WholeRobot
from pkm_dynamics.embedding.joints import (
    configuration_of,
    with_hinge_angles,
)
from pkm_dynamics.errors import PoseError
from pkm_dynamics.kinematics.linear import LeastSquares, diagonal
from pkm_dynamics.kinematics.open_tree import twist_units
from pkm_dynamics.kinematics.tree import TreeMotion, TreePose
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.simulation.acceleration import bounded
from pkm_dynamics.solver.kernel import result_row
from pkm_dynamics.solver.refusal import place
from pkm_dynamics.solver.runtime.layout import Layout
from pkm_dynamics.spatial.numeric import Array

_SINGULAR = 1e-3
"""Nearer than this to a singularity of the mechanism itself, its way on is not decided."""
_SLIP = 0.02
"""A step that leaves the rates further off the constraints, as a share, has crossed one."""
_RUNAWAY = 1000.0
"""No robot is this fast, in rad/s or its own sizes a second."""


class FreeEquations:
    """The functions of one robot. A state y holds the configuration and the rates of all."""

    def __init__(self, given: Mechanism) -> None:
        self.mechanism = m = replace(given, platform=given.platform.unbound())
        self.whole, tree = WholeRobot(m), m.tree
        configuration, rates = SX.sym("configuration", tree.zero.size), SX.sym("rates", tree.size)
        effort, load = SX.sym("effort", len(m.driven)), SX.sym("load", LOAD_SIZE)
        embedding = Embedding(m, configuration)
        dynamics, chain = TaskSpace(embedding, load), tree.path(m.platform_body)

        # ϑ̇ = T z and ϑ̈ = T ż + drift, with A ż = c.
        T, moving = embedding.scaled_complement(), TreeMotion(embedding.pose, rates)
        qs = [(limb, limb.Z.T @ rates[limb.limb.variables]) for limb in embedding.limbs]
        drift = ca.vertcat(*(limb.complement_rate(moving, q) for limb, q in qs), SX(len(chain), 1))
        z = ca.vertcat(*(q / limb.q_units for limb, q in qs), rates[chain] / m.units[chain])
        drifting, scale = TreeMotion(embedding.pose, rates, drift), 1 / twist_units(m.length)
        platform = drifting.twist_rate(m.platform_body, embedding.point)
        lags = [platform - drifting.twist_rate(limb.limb.tip, limb.point) for limb, _ in qs]
        c = ca.vertcat(*(diagonal(scale) @ lag for lag in lags))
        driving = -dynamics.tree_forces(rates, drift)
        driving[m.actuator_variables] += effort
        nudge = SX.sym("nudge", tree.size)
        flow = ca.jtimes(tree.advance(configuration, nudge), nudge, rates)
        flow = ca.substitute(flow, nudge, SX.zeros(tree.size))
        self.terms = Evaluator.of(
            [configuration, rates, effort, load],
            [flow, drift, c, T.T @ driving, T.T @ dynamics.inertia_times(T)],
        )
        self.independent = Evaluator.of([configuration, rates], [z])

        changes = SX.sym("accelerations", tree.size)
        motion = TreeMotion(embedding.pose, rates, changes)
        row = Layout(m).row.join(
            **result_row(embedding, configuration, motion), effort=effort, iterations=0
        )
        self.row = Evaluator.of(
            [configuration, rates, changes, effort], [row, with_hinge_angles(m, configuration)]
        )
        position = SX.sym("position", len(m.home))
        self.configuration_of = Evaluator.of([position], [configuration_of(m, position)])
        self.task_rates = _task_rates(given)


def _task_rates(m: Mechanism) -> Evaluator:
    """Return the function from a configuration and the platform's velocity (v, ω) to V_t."""
    configuration, velocity = SX.sym("configuration", m.tree.zero.size), SX.sym("velocity", 6)
    pose, chain = TreePose(m.tree, configuration), m.tree.path(m.platform_body)
    screws = pose.screws(pose.point(m.platform_body, m.platform.pose[:3, 3]), chain)
    rates = LeastSquares(screws).solve(ca.vertcat(velocity[3:], velocity[:3]))
    return Evaluator.of([configuration, velocity], [rates[[*map(chain.index, m.task_variables)]]])


class FreeChart:
    """Integrates with error control, also where friction or damping make the equations stiff."""

    def __init__(self, equations: FreeEquations, load: Array) -> None:
        self._equations, self._load = equations, load
        self._size, self._parts = (
            equations.mechanism.tree.zero.size,
            Layout(equations.mechanism).row,
        )

    def state(self, row: Array, rates: Array) -> Array:
        """Return the y of a row of results, given the solver's rates that go with it."""
        limbs = self._equations.mechanism.separation.tree.size
        configuration = self._equations.configuration_of.vector(row[self._parts["position"]])
        return np.r_[configuration, rates[:limbs], row[self._parts["platform_velocity"]]]

    def at_rest(self, y: Array, row: Array) -> tuple[Array, Array]:
        """Return a state and its row, with the robot standing."""
        still, effort = np.zeros(len(y) - self._size), row[self._parts["effort"]]
        configuration = y[: self._size]
        return np.r_[configuration, still], self._equations.row.vector(
            configuration, still, still, effort
        )

    def integrate(
        self, y: Array, origin: float, span: Array, effort: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """Return the state at the end of `span`, and a row for each of its times but the first."""
        from scipy.integrate import solve_ivp

        run = solve_ivp(
            lambda time, y: self._slope(origin + time, y, effort(time)),
            span[[0, -1]],
            y,
            "LSODA",
            span[1:],
            max_step=np.diff(span).min(),
            rtol=1e-10,
            atol=1e-12,
        )
        if not run.success:
            at = place("", origin + span[len(run.t)])
            raise PoseError(f"{at}the integration failed ({run.message}).", "no convergence")
        rows, hinges = [], self._equations.mechanism.tree.carried_places()
        for time, found in zip(span[1:], run.y.T, strict=True):
            found[hinges] = y[hinges]
            y, row = self._settle(origin + time, found, effort(time))
            rows.append(row)
        return y, np.array(rows)

    def _slope(self, t: float, y: Array, effort: Array) -> Array:
        """Return ẏ."""
        configuration, rates = np.split(y, [self._size])
        if not np.abs(rates / self._equations.mechanism.units).max() < _RUNAWAY:
            message = f"the motion diverges: a joint moves at over {_RUNAWAY:g} rad/s."
            raise PoseError(place("", t) + message, "no convergence", t)
        T, inverse, N, _ = self._tangent(t, configuration)
        *vectors, M = self._equations.terms(configuration, rates, effort, self._load)
        flow, drift, c, driving = (vector.ravel() for vector in vectors)
        closing = inverse @ c
        try:
            free = np.linalg.solve(N.T @ M @ N, N.T @ (driving - M @ closing))
        except np.linalg.LinAlgError:
            free = np.full(N.shape[1], np.inf)
        return np.r_[flow, T @ (closing + N @ bounded(free, t)) + drift]

    def _settle(self, t: float, y: Array, effort: Array) -> tuple[Array, Array]:
        """Return the nearest state that meets the constraints, and its row of results."""
        equations, (configuration, rates) = self._equations, np.split(y, [self._size])
        for _ in range(10):
            T, _, N, step = self._tangent(t, configuration)
            if np.abs(step).max() < 1e-12:
                break
            configuration = equations.whole.advance(configuration, step)
        allowed = T @ (N @ (N.T @ equations.independent.vector(configuration, rates)))
        units = equations.mechanism.units
        if np.abs((allowed - rates) / units).max() > _SLIP * np.abs(rates / units).max() + 1e-6:
            raise self._singular(t, configuration)
        _, changes = np.split(self._slope(t, np.r_[configuration, allowed], effort), [self._size])
        row, configuration = equations.row.vectors(configuration, allowed, changes, effort)
        return np.r_[configuration, allowed], row

    def _tangent(self, t: float, configuration: Array) -> tuple[Array, Array, Array, Array]:
        """Return T, the inverse and the null space of A, and the step that closes the robot."""
        A, b, T, inner, margins = self._equations.whole.linearise(configuration)
        if not (margins.min() >= _SINGULAR and np.isfinite(A).all()):
            raise self._singular(t, configuration)
        U, sigma, Vt = np.linalg.svd(A)
        kept = A.shape[1] - self._equations.mechanism.mobility.freedoms
        if sigma[kept - 1] < _SINGULAR / 10:
            raise self._singular(t, configuration)
        inverse = Vt[:kept].T / sigma[:kept] @ U[:, :kept].T
        return T, inverse, Vt[kept:].T, inner + T @ (inverse @ b)

    def _singular(self, t: float, configuration: Array) -> PoseError:
        limbs = self._equations.mechanism.limbs
        loops = [(limb, loop) for limb in limbs for loop in limb.loops]
        margins = np.nan_to_num(self._equations.whole.linearise(configuration).loop_margins)
        if margins.min() < 100 * _SINGULAR:
            limb, loop = loops[int(np.argmin(margins))]
            message = f"{limb.name} cannot go on: its loop {loop.name} becomes singular."
            return PoseError(place("", t) + message, "loop singularity", t, limb.name)
        message = (
            f"{', '.join(limb.name for limb in limbs)} reach a pose from which the robot can go "
            "on in more than one way."
        )
        return PoseError(place("", t) + message, "loop singularity", t)
