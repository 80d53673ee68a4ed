"""Small linear solves as branch-free expressions, so that one function serves every pose."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant, largest

RANK_TOLERANCE = 1e-3
"""Scaled singular values below this count as zero: above five-digit rounding, below real levers."""


def rank(matrix: Array) -> int:
    """Return the rank of a scaled matrix."""
    return (
        int(np.sum(np.linalg.svd(matrix, compute_uv=False) > RANK_TOLERANCE)) if matrix.size else 0
    )


def null_space(matrix: Array) -> Array:
    """Return an orthonormal basis, as columns, of the null space of a scaled matrix."""
    return np.linalg.svd(matrix)[2][rank(matrix) :].T


def diagonal(values: Array) -> SX:
    """Return a constant diagonal matrix."""
    return ca.diag(constant(values))


class LeastSquares:
    """A = Q U by modified Gram-Schmidt, for A of full column rank.

    Rows that repeat others do no harm, so redundant constraints need not be picked out.
    `row_units` make the rows comparable.
    """

    def __init__(self, A: SX, row_units: Array | None = None) -> None:
        self._scale = diagonal(np.ones(A.shape[0]) if row_units is None else 1 / row_units)
        self._columns: list[SX] = []
        self._weights: list[SX] = []  # 1 / |column of Q|²
        count = A.shape[1]
        self._inverse = SX.zeros(count, count)  # U⁻¹
        for j in range(count):
            shares, q = self._project(self._scale @ A[:, j])
            self._inverse[:, j] = constant(np.eye(count)[j]) - self._inverse[:, :j] @ shares
            self._columns.append(q)
            self._weights.append(1 / ca.sumsqr(q))

    def solve(self, b: SX) -> SX:
        """Return A⁺ b."""
        return self._inverse @ self._project(self._scale @ b)[0]

    def least_norm(self, b: SX) -> SX:
        """Return the shortest x with Aᵀ x = b, for the scaled A."""
        z, x = self._inverse.T @ b, SX.zeros(self._scale.shape[0])
        for j in reversed(range(len(self._columns))):
            q = self._columns[j]
            x = x + q * ((z[j] - ca.dot(q, x)) * self._weights[j])
        return x

    def remainder(self, b: SX) -> SX:
        """Return the scaled part of b that A cannot produce."""
        return self._project(self._scale @ b)[1]

    def sensitivity(self, column_units: SX | None = None) -> SX:
        """Return |A⁺|², in the Frobenius norm: an upper bound on 1 / σ_min²."""
        inverse = self._inverse
        if column_units is not None:
            inverse = ca.diag(1 / column_units) @ inverse
        return sum((w * ca.sumsqr(inverse[:, j]) for j, w in enumerate(self._weights)), SX(0))

    def _project(self, b: SX) -> tuple[SX, SX]:
        shares = [SX(0, b.shape[1])]
        for q, weight in zip(self._columns, self._weights, strict=True):
            shares.append((q.T @ b) * weight)
            b = b - q @ shares[-1]
        return ca.vertcat(*shares), b


def partition(G: SX, count: int, pivot_weight: Array) -> tuple[SX, SX]:
    """Choose `count` dependent variables by QR with column pivoting.

    Returns the selection matrices Y and Z of ϑ = Y y + Z q. A column with less `pivot_weight` is
    taken as dependent only when it is that much better than the others.
    """
    size = G.shape[1]
    picks = []
    for _ in range(count):
        picks.append(largest([ca.sumsqr(G[:, j]) * pivot_weight[j] ** 2 for j in range(size)]))
        pivot = G @ picks[-1]
        G = G - pivot @ ((pivot.T @ G) / ca.sumsqr(pivot))
    Y = ca.horzcat(SX(size, 0), *picks)
    Z, placed = SX.zeros(size, size - count), SX(0)
    for i in range(size):
        free = 1 - ca.sum2(Y[i, :])
        for j in range(max(0, i - count), min(i + 1, size - count)):
            Z[i, j] = free * ca.eq(placed, j)
        placed = placed + free
    return Y, Z


def determinant(A: SX) -> SX:
    """Return the determinant of a small matrix, expanding each minor once."""
    minors: dict[frozenset[int], SX] = {frozenset(): SX(1)}
    for row in range(A.shape[0]):
        larger: dict[frozenset[int], SX] = {}
        for used, minor in minors.items():
            for column in set(range(A.shape[1])) - used:
                sign = (-1) ** sum(other > column for other in used)
                key = used | {column}
                larger[key] = larger.get(key, 0) + sign * minor * A[row, column]
        minors = larger
    return next(iter(minors.values()))
