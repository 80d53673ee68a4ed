"""Guess the next sample's configuration from the accelerations of the last few.

On a smooth, evenly sampled motion the guess is often within the tolerance, and one evaluation
then confirms it. Otherwise it is of third order, and takes one Newton step at 1 kHz.
"""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
from casadi import SX

# Δϑ = h ϑ̇ + h² Σ c_k ∇ᵏϑ̈: the backward differences of ϑ̈, integrated twice over the next step.
_WEIGHTS = (
    1 / 2,
    1 / 6,
    1 / 8,
    19 / 180,
    3 / 32,
    863 / 10080,
    275 / 3456,
    33953 / 453600,
    8183 / 115200,
    3250433 / 47900160,
)
ORDER = len(_WEIGHTS)


class Past(NamedTuple):
    """What is remembered of the last samples."""

    rate: SX
    differences: SX  # ∇⁰ϑ̈ to ∇⁹ϑ̈, one after the other
    step: SX  # the time between the last two
    even: SX  # how many such steps in a row there were


def predict(past: Past, step: SX) -> SX:
    """Return Δϑ over a `step` of time."""
    known = _even_steps(past, step)
    slope = (past.step > 0) * step / ca.fmax(past.step, 1e-30)
    shares = [1, slope, *(known > k for k in range(2, ORDER))]
    weights = ca.vertcat(*(share * weight for share, weight in zip(shares, _WEIGHTS, strict=True)))
    return step * past.rate + ca.reshape(past.differences, -1, ORDER) @ (step**2 * weights)


def remember(past: Past, step: SX, rate: SX, acceleration: SX) -> Past:
    """Return the past with one more sample."""
    differences = [acceleration]
    for old in ca.horzsplit(ca.reshape(past.differences, -1, ORDER))[:-1]:
        differences.append(differences[-1] - old)
    return Past(rate, ca.vertcat(*differences), step, _even_steps(past, step))


def _even_steps(past: Past, step: SX) -> SX:
    """Return how many equal steps end with this one."""
    return ca.if_else(ca.fabs(step - past.step) < 1e-6 * step, past.even, 0) + (step > 0)
