"""The vector π of all that a log can tell: bodies, rotors and friction."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pkm_dynamics.dynamics.joint_efforts import rotor_inertia
from pkm_dynamics.fitting.identification.bodies import QUANTITIES, moving_bodies, payload_body
from pkm_dynamics.kinematics.gimbal import Gimbal
from pkm_dynamics.mechanism.mechanism import Mechanism

ROTOR, VISCOUS, COULOMB = "rotor inertia", "viscous friction", "Coulomb friction"
_GRAVITY = 9.81
_PASSIVE = 0.1
"""The friction of a bare joint, as a share of a drive's."""


class Parameter(NamedTuple):
    """One entry of π. `scale` is a change that would be large for a robot like this."""

    owner: str  # a body's heaviest link, a joint, or a ball's first hinge
    quantity: str
    drawn: float
    scale: float


class Parameters:
    """Ten numbers for each of `bodies`, and then those of the joints, which are never negative.

    A rotor's inertia is as its joint feels it. Where the model has no masses, the robot is taken
    to weigh `usual_mass` a body. With `payload_only`, there are just a payload and the drives.
    """

    def __init__(
        self, mechanism: Mechanism, usual_mass: float = 1.0, payload_only: bool = False
    ) -> None:
        self.mechanism = m = mechanism
        masses = [body.mass for body in m.masses.values() if body.mass > 0]
        self.payload_only = payload_only
        self.bodies = (
            (payload_body(m, usual_mass),)
            if payload_only
            else tuple(moving_bodies(m, float(np.median(masses or [usual_mass]))))
        )
        self._mass = sum(body.typical[0] for body in self.bodies) / max(len(m.working), 1)
        self.balls: dict[str, Gimbal] = {str(gimbal.joints[0]): gimbal for gimbal in m.gimbals}
        entries = [
            Parameter(body.links[0], *entry)
            for body in self.bodies
            for entry in zip(QUANTITIES, body.drawn, body.scales, strict=True)
        ]
        for name in (*m.joint_index, *self.balls):
            if name not in m.braked and (name in m.description.drives or not payload_only):
                entries += self._of_joint(name)
        self.entries = tuple(entries)
        self.names = tuple(f"{entry.owner}: {entry.quantity}" for entry in entries)
        self.drawn = np.array([entry.drawn for entry in entries])
        self.scales = np.array([entry.scale for entry in entries])
        self.of_bodies = [slice(10 * i, 10 * i + 10) for i in range(len(self.bodies))]
        self.of_joints = slice(10 * len(self.bodies), len(entries))

    def __len__(self) -> int:
        return len(self.entries)

    def hinges(self, owner: str) -> list[str]:
        """Return the model's joints that have the friction of a joint or a ball."""
        return [h for h in self.balls[owner].joints if h] if owner in self.balls else [owner]

    def _of_joint(self, name: str) -> list[Parameter]:
        m, description = self.mechanism, self.mechanism.description
        hinges = [description.urdf.joints[hinge] for hinge in self.hinges(name)]
        unit = 1.0 if name in self.balls else m.units[m.tree.variables[m.joint_index[name]][0]]
        lever = m.length / unit  # from a force on the platform to this joint's effort
        effort = 0.2 * self._mass * _GRAVITY * lever
        effort *= 1.0 if name in description.drives else _PASSIVE
        speed = 0.5 * unit * np.sqrt(_GRAVITY / m.length)
        found: dict[str, tuple[Any, Any]] = {
            VISCOUS: (np.mean([hinge.damping for hinge in hinges]), effort / speed),
            COULOMB: (np.mean([hinge.friction for hinge in hinges]), effort),
        }
        if name in description.drives:
            found[ROTOR] = (rotor_inertia(description, name), self._mass * lever**2)
        return [
            Parameter(name, quantity, float(drawn), float(max(drawn, scale)))
            for quantity, (drawn, scale) in found.items()
        ]
