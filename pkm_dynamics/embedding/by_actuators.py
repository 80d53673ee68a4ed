"""The embedding with the actuators prescribed in place of the task: forward kinematics.

Each limb gets one more row for each of its actuators, and all the platform's variables are
dependent. That system stays regular where a limb is stretched or folded, so the robot may pass
through such a pose, as a real one can. It is the system of `forward.py`, as expressions.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.embedding import tracking
from pkm_dynamics.embedding.embedding import Inverse, LimbEmbedding
from pkm_dynamics.embedding.lean import DecoupledInverse, LeanEmbedding, ends_in_ball
from pkm_dynamics.kinematics.linear import LeastSquares, diagonal, partition
from pkm_dynamics.kinematics.open_tree import twist_units
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.symbolic import constant


class _DrivenLimb(NamedTuple):
    """A limb's system: its twist, and below that the rates of its actuators."""

    limb: LimbEmbedding
    actuators: list[int]  # their places among the robot's
    picks: SX  # selects their rates from those of the limb's variables
    inverse: Inverse


class ActuatorStep(NamedTuple):
    """One Newton step towards given values of the actuators."""

    change: SX  # Δϑ, within the trust region
    whole: SX  # the Δϑ that is still to go, to first order
    lacking: SX  # how far each actuator is from its goal
    residual: SX  # the scaled gap of all loops


class ActuatorEmbedding(LeanEmbedding):
    """An embedding whose `rates` and `accelerations` take those of the actuators.

    Redundant actuators get the nearest motion that the loops allow, by least squares. What is given
    for a braked actuator is ignored.
    """

    def __init__(self, mechanism: Mechanism, configuration: SX) -> None:
        super().__init__(mechanism, configuration, home_partition=False)
        self._actuator_units = mechanism.units[mechanism.actuator_variables]
        self._chain = mechanism.tree.path(mechanism.platform_body)
        self._driven = [self._driven_limb(limb) for limb in self.limbs]
        E = self.pose.screws(self.point, self._chain)
        self._platform_columns = [
            ca.vertcat(E, SX(len(own.actuators), E.shape[1])) for own in self._driven
        ]
        self._platform = LeastSquares(ca.vertcat(*self._remainders(self._platform_columns)))

    def margin(self) -> SX:
        """Return a lower bound on the scaled distance from an output or loop singularity."""
        sensitivities = [self._platform.sensitivity(constant(self.mechanism.units[self._chain]))]
        for own in self._driven:
            sensitivities.append(own.inverse.sensitivity(own.limb.q_units))
            sensitivities += [loop.sensitivity for loop in own.limb.loops]
        return 1 / ca.sqrt(ca.mmax(ca.vertcat(*sensitivities)))

    def step_towards(self, goal: SX) -> ActuatorStep:
        """Return the step to the actuators' values `goal`, which are measured from home.

        The loops are closed in full. The actuators move only as far as keeps the assembly mode.
        """
        m = self.mechanism
        at = [m.tree.coordinates[m.joint_index[name]][0] for name in m.description.drives]
        closing, _, _, residual = tracking.iterate(self, SX(0), SX(0))
        lacking = goal - self.pose.configuration[at]
        moving = self.rates(lacking)
        allowed = tracking.trust(self.margin())
        share = allowed / ca.fmax(tracking.longest(m, moving), allowed)
        return ActuatorStep(closing + share * moving, closing + moving, lacking, residual)

    @property
    def prescribed_size(self) -> int:
        """The number of actuators."""
        return len(self._actuator_units)

    def _driven_limb(self, limb: LimbEmbedding) -> _DrivenLimb:
        m = self.mechanism
        variables = np.array(m.actuator_variables)
        actuators = [i for i in m.working if variables[i] in limb.limb.variables]
        picks = SX(0, len(limb.limb.variables))
        if actuators:
            picks = constant(variables[actuators, None] == limb.limb.variables)
        units = np.r_[twist_units(m.length), self._actuator_units[actuators]]
        inverse: Inverse
        if ends_in_ball(limb.limb, self.pose):
            inverse = DecoupledInverse(limb, self.pose, picks @ limb.H, units)
        else:
            inverse = LeastSquares(ca.vertcat(limb.L, picks @ limb.H), units)
        return _DrivenLimb(limb, actuators, picks, inverse)

    def _follow(self, task: SX, offsets: list[SX], given: list[SX]) -> tuple[SX, list[SX]]:
        """Solve J_p (given + H q) = offset + E d in all limbs, with the actuators at `task`."""
        if len(self.mechanism.working) > self.mechanism.mobility.freedoms:
            basis, conflicts = self._conflicts
            task = task - basis @ conflicts.solve(self._misses(self._wanted(task, offsets, given)))
        wanted = self._wanted(task, offsets, given)
        d = -self._platform.solve(ca.vertcat(*self._remainders(wanted)))
        systems = zip(self._driven, wanted, self._platform_columns, strict=True)
        qs = [own.inverse.solve(b + E @ d) for own, b, E in systems]
        parts = [part + limb.H @ q for limb, part, q in zip(self.limbs, given, qs, strict=True)]
        return ca.vertcat(*parts, d), qs

    @cached_property
    def _conflicts(self) -> tuple[SX, LeastSquares]:
        """A basis of what redundant actuators cannot do, and how much of it leaves given misses.

        The misses for unit steps of the actuators form a symmetric matrix, whose null space holds
        the motions that the loops allow. So its columns span what is at right angles to those.
        """
        m = self.mechanism
        steps = diagonal(self._actuator_units)
        count = self.prescribed_size
        none = [SX.zeros(len(limb.limb.variables), count) for limb in self.limbs]
        misses = self._misses(self._wanted(steps, [SX.zeros(6, count)] * len(none), none))
        spare = len(m.working) - m.mobility.freedoms
        basis = misses @ partition(misses, spare, np.ones(count))[0]
        return steps @ basis, LeastSquares(misses @ basis)

    def _wanted(self, actuators: SX, offsets: list[SX], given: list[SX]) -> list[SX]:
        """Return the right-hand side of each limb, with the platform at rest."""
        return [
            ca.vertcat(offset - own.limb.J @ part, actuators[own.actuators, :] - own.picks @ part)
            for own, offset, part in zip(self._driven, offsets, given, strict=True)
        ]

    def _remainders(self, sides: list[SX]) -> list[SX]:
        return [own.inverse.remainder(b) for own, b in zip(self._driven, sides, strict=True)]

    def _misses(self, wanted: list[SX]) -> SX:
        """Return by how much, scaled, a fit of all rows alike would miss each actuator's row."""
        parts = self._remainders(wanted)
        left = self._platform.remainder(ca.vertcat(*parts))
        misses = SX.zeros(self.prescribed_size, left.shape[1])
        end = 0
        for own, part in zip(self._driven, parts, strict=True):
            end += part.shape[0]
            if own.actuators:
                misses[own.actuators, :] = left[end - len(own.actuators) : end, :]
        return misses
