"""The parameter vector π: the bodies' inertial parameters, the rotors' inertias, and friction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.dynamics.joint_efforts import rotor_inertia
from pkm_dynamics.fitting.identification.bodies import (
    BODY_SIZE,
    QUANTITIES,
    LumpedBody,
    moving_bodies,
    payload_body,
)
from pkm_dynamics.kinematics.gimbal import Gimbal
from pkm_dynamics.mechanism.mechanism import Mechanism

ROTOR = "rotor inertia"
VISCOUS = "viscous friction"
COULOMB = "Coulomb friction"

# These set only the scales of the joints' parameters, so their order of magnitude is what counts.
_GRAVITY = 9.81  # m/s², whatever the model's is
_DRIVE_FRICTION = 0.2  # as a share of the weight that one actuator carries
_PASSIVE_FRICTION = 0.1  # as a share of a drive's friction
_TYPICAL_SPEED = 0.5  # as a share of √(g / size), the frequency of a pendulum of the robot's size


class Parameter(NamedTuple):
    """One entry of π, in SI units."""

    owner: str
    """A body's heaviest link, a joint, or a ball's first hinge."""
    quantity: str
    nominal: float
    scale: float
    """A change that would be large for a robot like this one. It is the unit of the prior."""


class Parameters:
    """The layout of π for one robot, with its `nominal` values and `scales`.

    π has ten entries for each of `bodies`, at `body_slices`. The joints' entries follow, at
    `joint_slice`, and are never negative. A rotor's inertia is as reflected to its joint.

    If the model has no masses, each body is expected to weigh about `default_mass` kg. With
    `payload_only`, π has only a payload and the drives.
    """

    def __init__(
        self, mechanism: Mechanism, default_mass: float = 1.0, payload_only: bool = False
    ) -> None:
        self.mechanism = mechanism
        self.payload_only = payload_only
        self.bodies = _bodies(mechanism, default_mass, payload_only)
        self.balls: dict[str, Gimbal] = {str(ball.joints[0]): ball for ball in mechanism.gimbals}
        total_mass = sum(body.typical[0] for body in self.bodies)
        self._mass_per_actuator = total_mass / max(len(mechanism.working), 1)

        entries = [
            Parameter(body.links[0], quantity, nominal, scale)
            for body in self.bodies
            for quantity, nominal, scale in zip(QUANTITIES, body.nominal, body.scales, strict=True)
        ]
        first_joint = len(entries)
        for name in (*mechanism.joint_index, *self.balls):
            is_wanted = name in mechanism.description.drives or not payload_only
            if is_wanted and name not in mechanism.braked:
                entries += self._joint_entries(name)
        self.entries = tuple(entries)
        self.names = tuple(f"{entry.owner}: {entry.quantity}" for entry in entries)
        self.nominal = np.array([entry.nominal for entry in entries])
        self.scales = np.array([entry.scale for entry in entries])
        self.body_slices = [slice(i, i + BODY_SIZE) for i in range(0, first_joint, BODY_SIZE)]
        self.joint_slice = slice(first_joint, len(entries))

    def __len__(self) -> int:
        return len(self.entries)

    def hinges(self, owner: str) -> list[str]:
        """Return the model's joints that have the friction of a joint or a ball."""
        if owner in self.balls:
            return [hinge for hinge in self.balls[owner].joints if hinge]
        return [owner]

    def _joint_entries(self, name: str) -> list[Parameter]:
        """Return the friction parameters of a joint or a ball, and a drive's rotor inertia."""
        mechanism = self.mechanism
        description = mechanism.description
        is_drive = name in description.drives
        if name in self.balls:
            unit = 1.0
        else:
            unit = mechanism.units[mechanism.tree.variables[mechanism.joint_index[name]][0]]
        lever = mechanism.length / unit  # from a force on the platform to this joint's effort
        friction = _DRIVE_FRICTION * self._mass_per_actuator * _GRAVITY * lever
        if not is_drive:
            friction *= _PASSIVE_FRICTION
        speed = _TYPICAL_SPEED * unit * np.sqrt(_GRAVITY / mechanism.length)

        def entry(quantity: str, nominal: float, scale: float) -> Parameter:
            return Parameter(name, quantity, float(nominal), float(max(nominal, scale)))

        hinges = [description.urdf.joints[hinge] for hinge in self.hinges(name)]
        entries = [
            entry(VISCOUS, float(np.mean([hinge.damping for hinge in hinges])), friction / speed),
            entry(COULOMB, float(np.mean([hinge.friction for hinge in hinges])), friction),
        ]
        if is_drive:
            reflected_mass = self._mass_per_actuator * lever**2
            entries.append(entry(ROTOR, rotor_inertia(description, name), reflected_mass))
        return entries


def _bodies(
    mechanism: Mechanism, default_mass: float, payload_only: bool
) -> tuple[LumpedBody, ...]:
    if payload_only:
        return (payload_body(mechanism, default_mass),)
    masses = [body.mass for body in mechanism.masses.values() if body.mass > 0]
    return tuple(moving_bodies(mechanism, float(np.median(masses or [default_mass]))))
