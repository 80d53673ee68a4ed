"""The columns of a trajectory, and the quantity in each."""

from __future__ import annotations

from pkm_dynamics.description import ANGLES as ANGLES
from pkm_dynamics.description import COORDINATES

POSITION, QUATERNION = COORDINATES[:3], ("qx", "qy", "qz", "qw")
POSE = POSITION + QUATERNION
VELOCITY = ("vx", "vy", "vz", "wx", "wy", "wz")
ACCELERATION = ("ax", "ay", "az", "dwx", "dwy", "dwz")
RATES = dict(zip(COORDINATES, zip(VELOCITY, ACCELERATION, strict=True), strict=True))
"""The columns of velocity and acceleration that go with each coordinate."""
PAYLOAD = "payload_mass"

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
