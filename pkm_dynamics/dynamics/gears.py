"""The losses in the drives' gears, which grow with the load.

A drive's effort u first serves its rotor and the friction of its joint. The rest, y, enters the
gear, and the load ℓ leaves it. With the efficiency η,

    y = ℓ / η where the drive pushes the load,  y = η ℓ where it brakes it,  y = ℓ at rest.

The loss y - ℓ opposes the motion, as Coulomb friction does, and fades with that friction below
`STICTION_SPEED`.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics.joint_efforts import dry_friction, rotor_inertia
from pkm_dynamics.kinematics.linear import LeastSquares
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant


def gear_factor(efficiency: SX | Array, pushing: SX | Array) -> SX | Array:
    """Return y / ℓ. `pushing` is 1 where the drive pushes, -1 where it brakes, and 0 at rest.

    Between those values the factor is smooth, and that for -`pushing` is its inverse.
    """
    spread = _spread(efficiency)
    return (1 + spread * pushing) / (1 - spread * pushing)


def _spread(efficiency: SX | Array) -> SX | Array:
    return (1 - efficiency) / (1 + efficiency)


class Transmission(NamedTuple):
    """The gears at given efforts. Each field has a row for each gear."""

    loss: SX
    """y - ℓ."""
    ratio: SX
    """ℓ / y."""
    grip: SX
    """The derivative of the loss by the direction: what a gear adds to the limit of sticking."""
    added_inertia: SX
    """What the load feels of the rotor's inertia, less that inertia."""


class Gears:
    """The gears that lose effort, of the actuators that are not braked. It is false if none does.

    `places` are theirs among the actuators, and `variables` in the tree. All vectors of the methods
    have a row for each of these gears. A `direction` is the sign of a joint's rate, or any value
    between -1 and 1 while the joint stands.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        description = mechanism.description
        actuators = list(description.drives)
        self.places = [i for i in mechanism.working if description.drives[actuators[i]].is_lossy]
        self.variables = [mechanism.actuator_variables[i] for i in self.places]
        self.names = [actuators[i] for i in self.places]
        self.efficiency = np.array([description.drives[name].efficiency for name in self.names])
        joints = [description.urdf.joints[name] for name in self.names]
        self._damping = np.array([joint.damping for joint in joints])
        self._friction = np.array([joint.friction for joint in joints])
        self._rotor = np.array([rotor_inertia(description, name) for name in self.names])

    def __len__(self) -> int:
        return len(self.places)

    @staticmethod
    def direction(rates: SX) -> SX:
        """Return the directions that `solve` takes: zero at rest."""
        return ca.vertcat(*(dry_friction(1.0, rate) for rate in ca.vertsplit(rates)))

    def losses(self, lossless_efforts: SX, rates: SX, accelerations: SX) -> SX:
        """Return what must be added to the efforts that a motion takes with perfect gears."""
        direction = self.direction(rates)
        load = lossless_efforts - self._own_efforts(rates, accelerations, direction)
        return (gear_factor(constant(self.efficiency), direction * _sign(load)) - 1) * load

    def loads(self, efforts: SX, rates: SX, accelerations: SX) -> tuple[SX, SX]:
        """Return ℓ and the losses, for a motion whose efforts, losses included, are known."""
        direction = self.direction(rates)
        entering = efforts - self._own_efforts(rates, accelerations, direction)
        load = self._ratio(entering, direction) * entering
        return load, entering - load

    @cached_property
    def evaluator(self) -> Evaluator:
        """From one row of efforts, rates and accelerations to loads, losses and directions."""
        efforts, rates, accelerations = (SX.sym("state", len(self)) for _ in range(3))
        outputs = [*self.loads(efforts, rates, accelerations), self.direction(rates)]
        return Evaluator.of([ca.vertcat(efforts, rates, accelerations)], outputs)

    def transmission(
        self, efforts: SX, rates: SX, direction: SX, lossless_accelerations: SX, mobility: SX
    ) -> Transmission:
        """Return the state of the gears if the efforts are known, but not the accelerations.

        `mobility` is J M⁻¹ Jᵀ, which maps efforts at these joints to their accelerations. A loss
        slows the rotors, and so changes what enters each gear. That is linear once the signs of y
        are known. They are found by Newton's method, which here is an active-set method.
        """
        lossless = efforts - self._own_efforts(rates, lossless_accelerations, direction)
        rotor = constant(self._rotor, size=0)
        entering = lossless
        # Newton's method usually has all signs after one round. This allows one for each gear.
        for _ in range(len(self) + 1 if self._rotor.any() else 0):
            lost_share = 1 - self._ratio(entering, direction)
            feedback = ca.diag(rotor) @ mobility @ ca.diag(lost_share)
            entering = LeastSquares(SX.eye(len(self)) - feedback).solve(lossless)

        ratio = self._ratio(entering, direction)
        spread = _spread(constant(self.efficiency))
        by_load = 2 * spread * ca.fabs(entering) / (1 + spread * direction * _sign(entering)) ** 2
        grip = by_load + (ratio - 1) * constant(self._friction)
        return Transmission((1 - ratio) * entering, ratio, grip, (ratio - 1) * rotor)

    def _own_efforts(self, rates: SX, accelerations: SX, direction: SX) -> SX:
        """Return u - y: what the rotors and the joints' friction take."""
        friction = constant(self._damping) * rates + constant(self._friction) * direction
        return friction + constant(self._rotor, size=0) * accelerations

    def _ratio(self, entering: SX, direction: SX) -> SX:
        return gear_factor(constant(self.efficiency), -direction * _sign(entering))


def _sign(values: SX) -> SX:
    return 1 - 2 * (values < 0)
