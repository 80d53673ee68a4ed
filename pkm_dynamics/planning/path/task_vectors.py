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
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.names import ANGLES

Levels = tuple[Array, Array, Array]
"""Positions, velocities and accelerations, one row a sample."""


def task_states(compiled: CompiledRobot, states: Array) -> Levels:
    """Return task positions, velocities and accelerations for the states of a curve."""
    x, v, a = states.swapaxes(0, 1)
    if not compiled.mechanism.platform.rotates_freely:
        return x, v, a
    w, dw = numeric.angular_rates(_quaternion(x), _quaternion(v), _quaternion(a))
    return x, _with_rotation(v, w), _with_rotation(a, dw)


def curve_states(compiled: CompiledRobot, samples: Array, pose: Array) -> Levels:
    """Return the solver's samples as a curve's states, with angles that go on from `pose`."""
    platform, parts = compiled.mechanism.platform, compiled.layout.sample
    x, v, a = (samples[:, parts[level]] for level in ("position", "velocity", "acceleration"))
    if not platform.rotates_freely:
        whole_turns = nearest(compiled, x[0], pose) - x[0]
        return x + whole_turns, v, a
    # A curve's quaternion is not of unit length between knots; the new one keeps length and sign.
    q, present = _quaternion(x), _quaternion(pose)
    q = q * np.copysign(np.linalg.norm(present), q[0] @ present)
    dq, ddq = numeric.quaternion_rates(q, v[:, ANGULAR_PART], a[:, ANGULAR_PART])
    return (
        _with_rotation(x, q),
        np.hstack([v[:, LINEAR_PART], dq]),
        np.hstack([a[:, LINEAR_PART], ddq]),
    )


def normalised(compiled: CompiledRobot, state: Array) -> Array:
    """Return the same state of the platform, with a quaternion that keeps a length of one."""
    if not compiled.mechanism.platform.rotates_freely:
        return state
    q, dq, ddq = _quaternion(state)
    w, dw = numeric.angular_rates(q, dq, ddq)
    q = numeric.unit(q)
    return _with_rotation(state, np.array([q, *numeric.quaternion_rates(q, w, dw)]))


def nearest(compiled: CompiledRobot, task: Array, pose: Array) -> Array:
    """Return task coordinates with the whole turns, or the quaternion's sign, nearest to `pose`."""
    platform = compiled.mechanism.platform
    if platform.rotates_freely:
        q = _quaternion(task)
        return np.r_[task[POSITION_PART], q * np.copysign(1.0, q @ _quaternion(pose))]
    return np.where(angular_coordinates(compiled), pose + numeric.wrap(task - pose), task)


def angular_coordinates(compiled: CompiledRobot) -> Array:
    """Return which of a curve's coordinates are angles, or parts of a quaternion."""
    platform = compiled.mechanism.platform
    return np.array([name in ANGLES for name in platform.task] + [True] * platform.rotates_freely)


def coordinate_scale(compiled: CompiledRobot) -> Array:
    """Return how much a curve's coordinates change for one metre or radian."""
    halved = angular_coordinates(compiled) & compiled.mechanism.platform.rotates_freely
    return np.where(halved, 0.5, 1.0)


def _quaternion(vectors: Array) -> Array:
    return vectors[..., QUATERNION_PART]


def _with_rotation(vectors: Array, rotation: Array) -> Array:
    """Return `vectors` with `rotation` in the place of their quaternion."""
    return np.concatenate([vectors[:, POSITION_PART], rotation], axis=1)
