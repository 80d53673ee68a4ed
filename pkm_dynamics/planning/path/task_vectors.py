"""Convert between a curve's states, the solver's task vectors and a trajectory's columns.

A curve's coordinates are the task's lengths in m, and then its angles in rad or, if the platform
rotates freely, a quaternion (x, y, z, w). A state has the shape (3, coordinates), and holds the
position and its two derivatives.

The solver's task vectors differ only if the platform rotates freely. Its rates then end in the
angular velocity ω and in ω̇, where a curve's end in the derivatives of the quaternion.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.mechanism.platform import (
    ANGULAR_PART,
    LINEAR_PART,
    POSITION_PART,
    QUATERNION_PART,
)
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.names import ANGLES, POSITION, QUATERNION, RATES


class TaskStates(NamedTuple):
    """The platform's motion at several samples. Each field has one row a sample."""

    position: Array
    velocity: Array
    acceleration: Array


def task_states(compiled: CompiledRobot, states: Array) -> TaskStates:
    """Return the solver's task vectors for a curve's states, of shape (samples, 3, coordinates)."""
    x, v, a = states.swapaxes(0, 1)
    if not compiled.mechanism.platform.rotates_freely:
        return TaskStates(x, v, a)
    w, dw = numeric.angular_rates(_quaternion(x), _quaternion(v), _quaternion(a))
    return TaskStates(x, _with_rotation(v, w), _with_rotation(a, dw))


def curve_states(compiled: CompiledRobot, samples: Array, pose: Array) -> TaskStates:
    """Return the solver's samples in a curve's coordinates, with angles that go on from `pose`."""
    # A sample is its time, its task coordinates, and their velocity and acceleration.
    x = samples[:, 1 : 1 + len(pose)]
    v, a = np.hsplit(samples[:, 1 + len(pose) :], 2)
    if not compiled.mechanism.platform.rotates_freely:
        whole_turns = nearest(compiled, x[0], pose) - x[0]
        return TaskStates(x + whole_turns, v, a)
    # Between its knots, a curve's quaternion is not of unit length. The new quaternions take the
    # length and the sign of the present one, so that the two curves join.
    present = _quaternion(pose)
    q = _quaternion(x)
    q = q * np.copysign(np.linalg.norm(present), q[0] @ present)
    dq, ddq = numeric.quaternion_rates(q, v[:, ANGULAR_PART], a[:, ANGULAR_PART])
    return TaskStates(
        position=_with_rotation(x, q),
        velocity=np.hstack([v[:, LINEAR_PART], dq]),
        acceleration=np.hstack([a[:, LINEAR_PART], ddq]),
    )


def columns_need_motion(compiled: CompiledRobot) -> bool:
    """Return whether the task has only some of the angles, so that the limbs decide ω and ω̇."""
    platform = compiled.mechanism.platform
    return not platform.rotates_freely and any(name in ANGLES for name in platform.task)


def task_columns(
    compiled: CompiledRobot, states: Array, motion: Motion | None, *, quaternion: bool = False
) -> dict[str, Array]:
    """Return the columns of a `Trajectory` for a curve's states: poses, then their exact rates.

    `motion` is the robot solved at those states. It may be None unless `columns_need_motion`.
    With `quaternion`, a task's angles are written as a quaternion even if it has only some.
    """
    platform = compiled.mechanism.platform
    x, v, a = task_states(compiled, states)
    lengths = [name for name in platform.task if name in POSITION]
    angles = [name for name in platform.task if name in ANGLES]
    count = len(lengths)

    pose_names = platform.task
    if platform.rotates_freely:
        pose_names = (*lengths, *QUATERNION)
        x = _with_rotation(x, numeric.unit(_quaternion(x)))
    elif angles:
        assert motion is not None
        v = np.hstack([v[:, :count], motion.platform_velocity[:, ANGULAR_PART]])
        a = np.hstack([a[:, :count], motion.platform_acceleration[:, ANGULAR_PART]])
        if quaternion:
            pose_names = (*lengths, *QUATERNION)
            x = np.hstack([x[:, :count], numeric.continuous(_quaternion(motion.platform_pose))])

    moving = [*lengths, *ANGLES] if angles else lengths
    velocity_names, acceleration_names = zip(*(RATES[name] for name in moving), strict=True)
    names = (*pose_names, *velocity_names, *acceleration_names)
    return dict(zip(names, (*x.T, *v.T, *a.T), strict=True))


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
    if compiled.mechanism.platform.rotates_freely:
        q = _quaternion(task)
        return np.r_[task[POSITION_PART], q * np.copysign(1.0, q @ _quaternion(pose))]
    return np.where(angular_coordinates(compiled), pose + numeric.wrap(task - pose), task)


def angular_coordinates(compiled: CompiledRobot) -> Array:
    """Return the mask of a curve's coordinates that are angles, or parts of a quaternion."""
    platform = compiled.mechanism.platform
    angular = [name in ANGLES for name in platform.task]
    if platform.rotates_freely:
        angular.append(True)  # a quaternion has four parts for the three angles
    return np.array(angular)


def coordinate_scale(compiled: CompiledRobot) -> Array:
    """Return how much each of a curve's coordinates changes for one metre or radian."""
    # A quaternion turns by half the angle.
    in_quaternion = angular_coordinates(compiled) & compiled.mechanism.platform.rotates_freely
    return np.where(in_quaternion, 0.5, 1.0)


def _quaternion(vectors: Array) -> Array:
    return vectors[..., QUATERNION_PART]


def _with_rotation(vectors: Array, rotation: Array) -> Array:
    """Return `vectors` with `rotation` in the place of their quaternion."""
    return np.concatenate([vectors[:, POSITION_PART], rotation], axis=1)
