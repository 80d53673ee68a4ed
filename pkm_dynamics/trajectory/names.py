"""The names of a trajectory's columns, and the quantity in each."""

from __future__ import annotations

from pkm_dynamics.description import ANGLES as ANGLES
from pkm_dynamics.description import COORDINATES

POSITION = COORDINATES[:3]
QUATERNION = ("qx", "qy", "qz", "qw")
POSE = POSITION + QUATERNION
VELOCITY = ("vx", "vy", "vz", "wx", "wy", "wz")
ACCELERATION = ("ax", "ay", "az", "dwx", "dwy", "dwz")
PAYLOAD = "payload_mass"

RATES = dict(zip(COORDINATES, zip(VELOCITY, ACCELERATION, strict=True), strict=True))
"""The columns of velocity and acceleration that go with each coordinate.

Those of roll, pitch and yaw are components of ω and ω̇ in root axes, not the angles' derivatives.
"""

QUANTITIES = {
    "t": "time",
    **dict.fromkeys(POSITION, "length"),
    **dict.fromkeys(ANGLES, "angle"),
    **dict.fromkeys(QUATERNION, "number"),
    **dict.fromkeys(VELOCITY[:3], "velocity"),
    **dict.fromkeys(VELOCITY[3:], "angular velocity"),
    **dict.fromkeys(ACCELERATION[:3], "acceleration"),
    **dict.fromkeys(ACCELERATION[3:], "angular acceleration"),
    PAYLOAD: "mass",
}
"""Every column that a trajectory may have, and the quantity that decides its units."""
