"""Algorithms 1 to 3 inside a continuation that keeps the assembly mode.

Two solutions for one pose are at least about σ apart, where σ is the distance from a singularity.
So a solution is accepted only within σ/2 of the last one, and a longer way is split into strides.
The search is a state machine with no branches: whoever runs it, in C or in Python, only repeats
`advance` while the status is BUSY.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import casadi as ca
from casadi import SX

from pkm_dynamics.embedding.coordinates import towards
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.kinematics.linear import diagonal
from pkm_dynamics.kinematics.open_tree import twist_units
from pkm_dynamics.mechanism.mechanism import Mechanism

SINGULAR = 1e-5
"""The scaled singular value below which rates would have fewer than six correct digits."""
TRUST = 0.5
_LONGEST_STRIDE = 0.25
_STEPS_PER_STRIDE = 10
_ON_THE_WAY = 1e-3
"""The error, as a share of σ, at which a pose short of the goal serves as the next anchor."""


class Status(IntEnum):
    """How a sample ended."""

    BUSY = -1
    OK = 0
    NOT_FINITE = 1
    SINGULAR = 2
    OUTPUT_SINGULAR = 3
    NOT_CLOSED = 4
    NO_CONVERGENCE = 5


class TrackingState(NamedTuple):
    """The state of the search for one sample."""

    status: SX
    anchor: SX  # the last accepted configuration
    margin: SX  # its σ
    trial: SX  # the iterate
    stride: SX  # the share of the way from the anchor to the goal that `trial` aims at
    steps: SX  # outer steps within this stride
    iterations: SX  # outer steps in all
    evaluations: SX


class Iteration(NamedTuple):
    """What one evaluation of Algorithm 1 or 3 finds."""

    change: SX  # the next Δϑ
    inner: SX  # whether that is an inner step
    error: SX  # of ϑ: the length of the compound step
    residual: SX  # the scaled gap of all loops and limbs


class Thresholds(NamedTuple):
    """What a search accepts."""

    tolerance: SX  # the error at the goal
    on_the_way: SX  # the error short of it
    residual: SX
    singular: SX  # the least σ

    @classmethod
    def of(cls, mechanism: Mechanism, margin: SX, tolerance: SX) -> Thresholds:
        """Return the thresholds for doubles, at a pose whose σ is `margin`."""
        residual = mechanism.closure_tolerance + 10 * tolerance / min(mechanism.length, 1)
        return cls(tolerance, _ON_THE_WAY * margin, residual, SX(SINGULAR))


def begin(mechanism: Mechanism, anchor: SX, margin: SX, guess: SX, goal: SX) -> TrackingState:
    """Start from the predicted step `guess`, unless it is too long to be believed."""
    believed = longest(mechanism, guess) <= trust(margin)
    predicted = mechanism.tree.advance(anchor, ca.if_else(believed, guess, 0))
    trial = towards(mechanism, predicted, goal, 1.0)
    return TrackingState(SX(Status.BUSY.value), anchor, margin, trial, SX(1), SX(0), SX(0), SX(0))


def iterate(embedding: Embedding, nested: SX, tolerance: SX) -> Iteration:
    """Return the next step.

    Algorithm 1 runs Algorithm 2 until the loops close, and only then takes an outer step.
    Algorithm 3 takes both at once.
    """
    mechanism, step = embedding.mechanism, embedding.newton_step()
    inner = ca.logic_and(nested, ca.norm_2(step.inner) > tolerance)
    scale = diagonal(1 / twist_units(mechanism.length))
    residuals = [scale @ error for error in step.pose_errors]
    for loop in (loop for limb in embedding.limbs for loop in limb.loops):
        if loop.loop.constant is None:
            residuals.append(diagonal(1 / loop.rows) @ loop.g)
    change = ca.if_else(inner, step.inner, step.compound)
    return Iteration(change, inner, ca.norm_2(step.compound), ca.norm_2(ca.vertcat(*residuals)))


def advance(
    embedding: Embedding, search: TrackingState, goal: SX, nested: SX, tolerance: SX, budget: SX
) -> TrackingState:
    """Return the search after one evaluation. `embedding` is that of `search.trial`."""
    iteration = iterate(embedding, nested, tolerance)
    thresholds = Thresholds.of(embedding.mechanism, embedding.margin(), tolerance)
    return judge(embedding, search, goal, iteration, thresholds, budget)


def judge(
    embedding: Embedding,
    search: TrackingState,
    goal: SX,
    iteration: Iteration,
    thresholds: Thresholds,
    budget: SX,
) -> TrackingState:
    """Return the search after `iteration`: it goes on, takes another stride, or ends."""
    mechanism = embedding.mechanism
    tree = mechanism.tree
    change, inner, error, residual = iteration
    improved = tree.advance(search.trial, change)
    margin = embedding.margin()
    moved = longest(mechanism, tree.difference(improved, search.anchor))
    allowed = trust(ca.fmin(margin, search.margin))
    # A comparison with NaN is false, so a failed evaluation is never on course.
    on_course = (error < ca.inf) * (moved <= allowed) * (search.steps <= _STEPS_PER_STRIDE)
    last = search.stride >= 1
    accepted = on_course * (error <= ca.if_else(last, thresholds.tolerance, thresholds.on_the_way))
    arrived, restart = accepted * last, ca.logic_or(accepted, ca.logic_not(on_course))

    room = ca.if_else(error < ca.inf, 0.7 * allowed / (moved + 1e-30), 0)
    longer = search.stride / (1 - search.stride + 1e-30) * ca.fmin(room, 2)
    shorter = search.stride * ca.fmax(0.05, ca.fmin(room, 0.5))
    stride = ca.if_else(restart, ca.fmin(ca.if_else(accepted, longer, shorter), 1), search.stride)
    anchor = ca.if_else(accepted, improved, search.anchor)
    trial = ca.if_else(restart, towards(mechanism, anchor, goal, stride), improved)

    closed = residual <= thresholds.residual
    status = first_that_holds(
        (accepted * (margin < thresholds.singular), Status.SINGULAR),
        (arrived * closed, Status.OK),
        (arrived, Status.NOT_CLOSED),
        (ca.logic_or(search.evaluations + 1 >= budget, stride < 1e-14), Status.NO_CONVERGENCE),
        otherwise=Status.BUSY,
    )
    outer = ca.logic_not(inner)
    following = TrackingState(
        status=status,
        anchor=anchor,
        margin=ca.if_else(accepted, margin, search.margin),
        trial=ca.if_else(arrived, search.trial, trial),  # rates are evaluated where this was
        stride=stride,
        steps=ca.if_else(restart, 0, search.steps + outer),
        iterations=search.iterations + outer * ca.logic_not(arrived),
        evaluations=search.evaluations + 1,
    )
    busy = ca.eq(search.status, Status.BUSY.value)
    return TrackingState(
        *(ca.if_else(busy, new, old) for new, old in zip(following, search, strict=True))
    )


def first_that_holds(*cases: tuple[SX, Status | SX], otherwise: Status) -> SX:
    """Return the status of the first case whose condition holds."""
    status = SX(otherwise.value)
    for condition, value in reversed(cases):
        status = ca.if_else(condition, value.value if isinstance(value, Status) else value, status)
    return status


def trust(margin: SX) -> SX:
    """Return the scaled step within which a solution is in the same assembly mode."""
    return ca.fmin(TRUST * margin, _LONGEST_STRIDE)


def longest(mechanism: Mechanism, step: SX) -> SX:
    """Return the largest scaled entry of a step."""
    return ca.mmax(ca.fabs(diagonal(1 / mechanism.units) @ step))
