"""The coefficients of the Radau IIA method with four nodes, which has order seven.

See Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.5.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX
from numpy.polynomial import Legendre

from pkm_dynamics.codegen.program import NODES
from pkm_dynamics.spatial.symbolic import constant

TIMES = np.sort((Legendre.basis(NODES) - Legendre.basis(NODES - 1)).roots().real + 1)[::-1] / 2
"""The times of the nodes, as shares of the step. They fall: the first node is the step's end."""

_POWERS = np.arange(NODES)
_COEFFICIENTS = np.linalg.inv(TIMES[:, None] ** _POWERS)  # from values at the nodes to their cubic

INTEGRAL = (TIMES[:, None] ** (_POWERS + 1) / (_POWERS + 1)) @ _COEFFICIENTS
"""The Runge-Kutta matrix A: from slopes at the nodes to the change up to each, in a unit step."""


def integrate(start: SX, slopes: SX, h: SX) -> SX:
    """Return the values at the nodes of a step of length `h`. Each node has a column."""
    return ca.repmat(start, 1, NODES) + h * slopes @ constant(INTEGRAL.T)


def interpolate(values: SX, shares: SX) -> SX:
    """Return the cubic through `values` at the nodes, with a column for each in a row of shares."""
    powers = [SX.ones(shares.shape)]
    for _ in _POWERS[1:]:
        powers.append(powers[-1] * shares)
    return values @ (constant(_COEFFICIENTS.T) @ ca.vertcat(*powers))
