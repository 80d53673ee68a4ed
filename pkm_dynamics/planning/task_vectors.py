"""Between the solver's task vectors and the states of a curve.

They differ only where the platform rotates freely. Both positions then end in a quaternion, but the
solver's rates end in ω and ω̇, and a curve's in the derivatives of that quaternion.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics.mechanism.platform import (
    ANGULAR_PART,
    LINEAR_PART,
    POSITION_PART,
    QUATERNION_PART,
)
from pkm_dynamics.solver.core import Core
from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.trajectory import ANGLES

Levels = tuple[Array, Array, Array]
"""Positions, velocities and accelerations, one row a sample."""


def task_states(core: Core, states: Array) -> Levels:
    """Return task positions, velocities and accelerations for the states of a curve."""
    x, v, a = states.swapaxes(0, 1)
    if not core.mechanism.platform.rotates_freely:
        return x, v, a
    w, dw = numeric.angular_rates(_quaternion(x), _quaternion(v), _quaternion(a))
    return x, _with_rotation(v, w), _with_rotation(a, dw)


def curve_states(core: Core, samples: Array, pose: Array) -> Levels:
    """Return the solver's samples as a curve's states, with angles that go on from `pose`."""
    platform, parts = core.mechanism.platform, core.layout.sample
    x, v, a = (samples[:, parts[level]] for level in ("position", "velocity", "acceleration"))
    if not platform.rotates_freely:
        is_angle = [name in ANGLES for name in platform.task]
        whole_turns = pose + numeric.wrap(x[0] - pose) - x[0]
        return x + np.where(is_angle, whole_turns, 0.0), v, a
    # A curve's quaternion is not of unit length between knots; the new one keeps length and sign.
    q, present = _quaternion(x), _quaternion(pose)
    q = q * np.copysign(np.linalg.norm(present), q[0] @ present)
    dq, ddq = numeric.quaternion_rates(q, v[:, ANGULAR_PART], a[:, ANGULAR_PART])
    return (
        _with_rotation(x, q),
        np.hstack([v[:, LINEAR_PART], dq]),
        np.hstack([a[:, LINEAR_PART], ddq]),
    )


def without_stretching(core: Core, state: Array) -> Array:
    """Return a curve's state less the velocity that only changes its quaternion's length."""
    state = state.copy()
    if core.mechanism.platform.rotates_freely:
        q, dq, _ = _quaternion(state)
        dq -= q * (q @ dq) / (q @ q)
    return state


def _quaternion(vectors: Array) -> Array:
    return vectors[..., QUATERNION_PART]


def _with_rotation(vectors: Array, rotation: Array) -> Array:
    """Return `vectors` with `rotation` in the place of their quaternion."""
    return np.concatenate([vectors[:, POSITION_PART], rotation], axis=1)
