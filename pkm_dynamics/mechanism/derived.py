"""Coordinates that are no joints of the model, but follow from them and can have limits.

The angle or travel of a loop's closing joint is one, and the angle of a cone is another. A further
kind needs only an expression in the joint values: `JointLimits` then holds every job to it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.description import Closure, Cone
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.spatial import symbolic
from pkm_dynamics.spatial.numeric import Array, frame_about, unit, wrap
from pkm_dynamics.spatial.symbolic import constant

_PARALLEL = 1e-9
"""Two unit vectors with a shorter cross product have no common normal to speak of."""
_ROUNDED_APEX = 1e-12
"""In rad. A cone's angle has a kink where its axes align. Rounding it keeps the rates finite."""


class Coordinate(NamedTuple):
    """One derived coordinate."""

    owner: Closure | Cone
    """What has its name, unit and limits."""
    value: SX
    """An expression in `OpenTree.position`."""
    scale: float
    """The amount that compares with one radian."""


class DerivedCoordinates:
    """Evaluates some coordinates. Their rates come from automatic differentiation."""

    def __init__(self, tree: OpenTree, coordinates: Sequence[Coordinate]) -> None:
        self.owners = tuple(coordinate.owner for coordinate in coordinates)
        self.scales = np.array([coordinate.scale for coordinate in coordinates])
        q = tree.position
        dq = SX.sym("velocity", q.numel())
        ddq = SX.sym("acceleration", q.numel())
        value = ca.vertcat(*(coordinate.value for coordinate in coordinates))
        rate = ca.jtimes(value, q, dq)
        acceleration = ca.jtimes(rate, ca.vertcat(q, dq), ca.vertcat(dq, ddq))
        self._by_order = [
            Evaluator.of([q], [value]),
            Evaluator.of([ca.vertcat(q, dq)], [rate]),
            Evaluator.of([ca.vertcat(q, dq, ddq)], [acceleration]),
        ]

    def expressions(self, position: SX) -> SX:
        """Return the values as expressions in the joints' positions, for a job that is compiled."""
        return self._by_order[0].function(position)

    def __call__(self, *joints: Array) -> Array:
        """Return the values, velocities or accelerations, with shape (..., coordinates).

        `joints` are the joints' positions, and their derivatives up to the one that is wanted.
        Each has the shape (..., joints).
        """
        states = np.concatenate(joints, axis=-1)
        (values,) = self._by_order[len(joints) - 1].map(states.reshape(-1, states.shape[-1]))
        return values.reshape(*states.shape[:-1], len(self.owners))


def closing_coordinate(tree: OpenTree, closure: Closure, home: Array) -> Coordinate:
    """Return the travel of a prismatic closure, or the angle of a revolute one."""
    R_first, p_first = tree.link_pose(closure.frames[0])
    R_second, p_second = tree.link_pose(closure.frames[1])
    axis = R_first @ constant(closure.axes[0])
    if closure.kind == "prismatic":
        return Coordinate(closure, ca.dot(axis, p_second - p_first), tree.length)

    # If the two axes differ, zero is where the shortest turn has aligned them. That turn leaves
    # their common normal alone.
    normal = np.cross(*closure.axes)
    is_parallel = np.linalg.norm(normal) < _PARALLEL
    across = constant(frame_about(closure.axes[0])[:, 0] if is_parallel else unit(normal))
    angle = symbolic.angle_between(axis, R_first @ across, R_second @ across)
    at_home = Evaluator.of([tree.position], [angle]).vector(home).item()
    middle = _middle_of_turn(closure, at_home)
    return Coordinate(closure, middle + symbolic.wrap(angle - middle), 1.0)


def cone_coordinate(tree: OpenTree, cone: Cone) -> Coordinate:
    """Return the angle between a cone's two axes, from 0 to π."""
    first, second = (
        tree.link_pose(link)[0] @ constant(axis)
        for link, axis in zip(cone.links, cone.axes, strict=True)
    )
    sine = ca.sqrt(ca.sumsqr(ca.cross(first, second)) + _ROUNDED_APEX**2)
    return Coordinate(cone, ca.atan2(sine, ca.dot(first, second)), 1.0)


def _middle_of_turn(closure: Closure, at_home: float) -> float:
    """Return the angle around which a closing hinge is counted, since a pose tells no turns.

    That is the middle of a range under one turn. Otherwise it is the angle at home, in the turn
    that lies within the limits.
    """
    if closure.upper - closure.lower < 2 * np.pi:
        return (closure.lower + closure.upper) / 2
    if np.isinf(closure.upper - closure.lower):
        return at_home
    allowed = np.clip(at_home, closure.lower + np.pi, closure.upper - np.pi)
    return float(allowed + wrap(at_home - allowed))
