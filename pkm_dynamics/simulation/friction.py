"""Damping and Coulomb friction in a time step. Both are too stiff for fixed-point iteration.

A contact is a joint or ball with Coulomb friction. Its slip s is its rate, and its friction is
limit · p, where p = s / |s| while it slides and |p| ≤ 1 while it sticks. That law is the equation
p = proj(p + s / ε) for any ε > 0, with proj the projection on the unit ball (Alart and Curnier,
1991). It is solved at all nodes at once, by the primal-dual Newton method of Hintermüller and
Stadler (2006). More contacts may stick than the robot has freedoms.

A gear that loses effort is a contact too, and those come last. Its friction depends on the load and
is not linear in p, so the charts give its derivative by p in place of a limit.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.program import NODES
from pkm_dynamics.dynamics.gears import Gears
from pkm_dynamics.dynamics.task_space import friction_forces
from pkm_dynamics.kinematics.tree import TreeMotion, TreePose
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.simulation import radau
from pkm_dynamics.simulation.step_size import UNLIMITED
from pkm_dynamics.spatial.symbolic import constant

_SOFTNESS = 1e-6
"""ε over the step, in rad/s² or m/s². It is far below any acceleration that friction causes."""
_TINY = 1e-150


class ContactRecorder:
    """A law of Coulomb friction that exerts nothing, and notes each contact that it is asked of."""

    def __init__(self) -> None:
        self.sizes: list[int] = []  # one for a joint and three for a ball
        self.slips = SX(0, 1)
        self.limits = SX(0, 1)  # one for each slip

    def __call__(self, limit: float | SX, rate: SX) -> SX:
        """Note a contact, unless it has no friction."""
        if not SX(limit).is_zero():
            self.sizes.append(rate.numel())
            self.slips = ca.vertcat(self.slips, rate)
            self.limits = ca.vertcat(self.limits, limit * SX.ones(rate.numel()))
        return SX.zeros(rate.numel())


class Friction:
    """Where a robot has friction."""

    def __init__(self, mechanism: Mechanism) -> None:
        tree = mechanism.tree
        pose = TreePose(tree, SX.sym("configuration", tree.zero.size))
        contacts = ContactRecorder()
        viscous = friction_forces(mechanism, TreeMotion(pose, SX.sym("rates", tree.size)), contacts)
        self.gears = Gears(mechanism)
        self.of_joints = slice(0, sum(contacts.sizes))
        """The slips that are not those of `gears`."""
        ends = np.cumsum([0, *contacts.sizes, *[1] * len(self.gears)]).tolist()
        self.contacts = [slice(*pair) for pair in pairwise(ends)]
        """The place of each contact among the slips."""
        self.size: int = ends[-1]
        self.of_gears = slice(self.of_joints.stop, self.size)
        self.is_present = bool(self.contacts) or not viscous.is_zero()


class ContactState(NamedTuple):
    """The iterate of Newton's method, with a row for each slip and a column for each node."""

    share: SX  # p
    sliding: SX  # s where a contact is taken to slide, and zero where it is taken to stick


class FrictionNewtonStep:
    """One step of Newton's method on the collocation equations, with a Jacobian of friction alone.

    `found` has the chart's answers at the velocities `V`, which follow from the accelerations
    `guess`. The results are the next `acceleration`, `state` and `slips`. If `is_new`, the
    contacts that have a slip are taken to slide.
    """

    def __init__(
        self,
        friction: Friction,
        found: dict[str, SX],
        guess: SX,
        V: SX,
        state: ContactState,
        h: SX,
        is_new: SX,
    ) -> None:
        self._contacts = friction.contacts
        self._h = h
        self._asked = state.share
        self._epsilon = _SOFTNESS * h
        self.acceleration = found["acceleration"]
        self.state = state
        self.slips = SX(friction.size, NODES)
        if friction.is_present:
            self._solve(found, guess, V, is_new)

    def _solve(self, found: dict[str, SX], guess: SX, V: SX, is_new: SX) -> None:
        """Solve M δV̇ + K δV = residual at all nodes, where δV = h A δV̇ and K = ∂friction/∂V."""
        n = V.shape[0]
        inverse = np.linalg.inv(radau.INTEGRAL)
        equations = []
        linearised = []
        for j in range(NODES):
            M = ca.tril2symm(ca.tril(ca.reshape(found["mass"][:, j], n, n)))
            R = ca.reshape(found["slip_map"][:, j], -1, n) if self._contacts else SX(0, n)
            slips = R @ V[:, j]
            sliding = ca.if_else(is_new, slips, self.state.sliding[:, j])
            share, slope = self._linearise(self._asked[:, j], sliding, slips, is_new)
            to_force = R.T @ ca.diag(found["limits"][:, j])
            K = ca.reshape(found["damping"][:, j], n, n) + to_force @ (slope @ R)
            residual = M @ (found["acceleration"][:, j] - guess[:, j])
            residual -= to_force @ (share - self._asked[:, j])
            blocks = [float(weight) * M for weight in inverse[j]]
            blocks[j] += self._h * ca.tril2symm(ca.tril(ca.densify(K)))
            equations.append(ca.horzcat(*blocks, residual))
            linearised.append((R, slips, share, slope))

        mean_changes = ca.reshape(_eliminate(ca.vertcat(*equations)), n, NODES)  # δV / h
        self.acceleration = guess + mean_changes @ constant(inverse.T)
        self.state = ContactState(SX(self.slips), SX(self.slips))
        for j, (R, slips, share, slope) in enumerate(linearised):
            change = R @ (self._h * mean_changes[:, j])
            self.slips[:, j] = slips + change
            shares = share + slope @ change
            for at in self._contacts:
                augmented = self.slips[at, j] + self._epsilon * self._asked[at, j]
                beyond = ca.fmax(1 - self._epsilon / _length(augmented), 0)
                self.state.sliding[at, j] = augmented * beyond
                self.state.share[at, j] = shares[at] / ca.fmax(_length(shares[at]), 1)

    def _linearise(self, share: SX, sliding: SX, slips: SX, is_new: SX) -> tuple[SX, SX]:
        """Return p at `slips`, and ∂p/∂s, by the linear model of each contact at one node."""
        values = [SX(0, 1)]
        slopes = [SX(0, 0)]
        for at in self._contacts:
            speed = _length(sliding[at])
            direction = sliding[at] / speed  # zero for a contact that sticks
            slides = speed > 2 * _TINY
            turning = ca.if_else(is_new, direction, share[at]) @ direction.T
            slope = (SX.eye(turning.shape[0]) - (turning + turning.T) / 2) / (speed + self._epsilon)
            base = ca.if_else(slides, direction, share[at])
            values.append(base + slope @ (slips[at] - sliding[at]))
            slopes.append(slope)
        return ca.vertcat(*values), ca.diagcat(*slopes)

    def violation(self) -> SX:
        """Return the largest slip, in rad/s or m/s, that the friction asked for does not oppose."""
        worst = SX(0)
        for at in self._contacts:
            for j in range(NODES):
                slip = self.slips[at, j]
                worst = ca.fmax(worst, _length(_length(slip) * self._asked[at, j] - slip))
        return worst

    def time_to_stop(self, noise: SX) -> SX:
        """Return the seconds from the step's end until a contact could stop, at its present pace.

        Contacts that slipped by less than `noise` early in the step do not count.
        """
        soonest = SX(UNLIMITED)
        between = self._h * float(radau.TIMES[0] - radau.TIMES[1])
        for at in self._contacts:
            last = self.state.sliding[at, 0]
            rate = (self.slips[at, 0] - self.slips[at, 1]) / between
            slows = (ca.dot(last, rate) < 0) * (_length(self.slips[at, -1]) > noise)
            soonest = ca.fmin(soonest, ca.if_else(slows, _length(last) / _length(rate), UNLIMITED))
        return soonest


def _length(vector: SX) -> SX:
    """Return the norm, kept above zero so that it can divide."""
    return (ca.fabs(vector) if vector.numel() == 1 else ca.norm_2(vector)) + _TINY


def _eliminate(system: SX) -> SX:
    """Return x for the matrix (A, b) of A x = b, by Gaussian elimination.

    The blocks on the diagonal are positive definite, so no pivots need to be chosen.
    """
    pivot_rows = []
    while system.shape[0]:
        row = system[0, 1:] * (1 / system[0, 0])
        pivot_rows.append(row)
        if system.shape[0] == 1:
            break
        system = system[1:, 1:] - system[1:, 0] @ row
    x = SX(-1)
    for row in reversed(pivot_rows):
        x = ca.vertcat(-(row @ x), x)
    return x[:-1]
