"""What acts on a robot besides its own weight. All of it can change without recompiling."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import finite
from pkm_dynamics.description import Inertia
from pkm_dynamics.errors import InputError
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.reprs import short_repr
from pkm_dynamics.spatial.numeric import Array


@dataclass(frozen=True, eq=False)
class Load:
    """A payload on the platform, and a wrench that the surroundings exert on it.

    `mass` in kg, `centre` in m and `inertia` in kg·m² about that centre are in the platform's
    frame. `inertia` is a 3×3 tensor or its diagonal. `force` in N acts at the platform's origin;
    it and `torque` in N·m are in root axes. `mass_scale` multiplies the inertia of every link.
    """

    mass: float = 0.0
    centre: ArrayLike = (0.0, 0.0, 0.0)
    inertia: ArrayLike = (0.0, 0.0, 0.0)
    force: ArrayLike = (0.0, 0.0, 0.0)
    torque: ArrayLike = (0.0, 0.0, 0.0)
    mass_scale: float = 1.0

    def __post_init__(self) -> None:
        tensor = finite("inertia", self.inertia, (3,), (3, 3))
        tensor = np.diag(tensor) if tensor.ndim == 1 else tensor
        arrays = {n: finite(n, getattr(self, n), (3,)) for n in ("centre", "force", "torque")}
        for name, array in {**arrays, "inertia": tensor}.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        for name in ("mass", "mass_scale"):
            object.__setattr__(self, name, float(finite(name, getattr(self, name), ())))
        if not np.allclose(tensor, tensor.T, atol=1e-9 * np.abs(tensor).max()):
            raise InputError("The payload's inertia tensor is not symmetric.")
        if fault := Inertia(self.mass, arrays["centre"], tensor).fault():
            raise InputError(f"The payload has {fault}.")
        if self.mass_scale <= 0:
            raise InputError("mass_scale must be positive.")

    def __repr__(self) -> str:
        given = {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if np.any(getattr(self, field.name) != field.default)
        }
        return short_repr(self, **given)

    def __reduce__(self) -> tuple[object, ...]:
        return self.from_vector, (self.vector(),)  # so that the arrays are read-only again

    def with_mass(self, mass: float) -> Load:
        """Return this load with a payload of the same shape and another mass."""
        share = mass / self.mass if self.mass else 1.0
        return replace(self, mass=mass, inertia=share * np.asarray(self.inertia))

    def vector(self) -> Array:
        """Return the 20 numbers that the CasADi functions take, in the order of the fields."""
        parts = (self.mass, self.centre, self.inertia, self.force, self.torque, self.mass_scale)
        return np.concatenate([np.ravel(part) for part in parts])

    @classmethod
    def from_vector(cls, vector: ArrayLike) -> Load:
        """Return the load whose `vector` this is."""
        v = finite("a load", vector, (LOAD_SIZE,))
        return cls(v[0], v[1:4], v[4:13].reshape(3, 3), v[13:16], v[16:19], v[19])


LOAD_SIZE = 20


class LoadSymbols(NamedTuple):
    """A load vector as expressions, with the payload placed in the root frame."""

    mass: SX
    centre: SX
    tensor: SX
    force: SX
    torque: SX
    mass_scale: SX

    @classmethod
    def of(cls, vector: SX, platform: SX) -> LoadSymbols:
        """Split `vector`. `platform` is the homogeneous pose at which the payload is placed."""
        R, tensor = platform[:3, :3], ca.reshape(vector[4:13], 3, 3)
        centre = R @ vector[1:4] + platform[:3, 3]
        return cls(vector[0], centre, R @ tensor @ R.T, vector[13:16], vector[16:19], vector[19])


def effort_weights(mechanism: Mechanism, weights: ArrayLike | None) -> Array:
    """Return the w of the least Σ w u² that a redundant robot's efforts u have."""
    drives = mechanism.description.drives.values()
    given = [drive.weight for drive in drives] if weights is None else weights
    if np.any((array := finite("weights", given, (len(drives),))) <= 0):
        raise InputError("weights must be positive.")
    return array
