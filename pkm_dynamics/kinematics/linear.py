"""Small linear solves as branch-free expressions, so that one function serves every pose."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant, largest

RANK_TOLERANCE = 1e-3
"""Scaled singular values below this count as zero: above five-digit rounding, below real levers."""
_NULL_SPACE_DAMPING = 1e-4
"""μ of `SparsePartition`: above the singular values that rounded numbers leave, below real ones."""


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

    def inverse_root(self) -> SX:
        """Return a matrix B with B Bᵀ = (AᵀA)⁻¹, for the scaled A."""
        return self._inverse @ ca.diag(ca.sqrt(ca.vertcat(*self._weights)))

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
    return Y, _selection(1 - ca.sum2(Y), size - count)


def _selection(chosen: SX, count: int) -> SX:
    """Return the matrix whose columns pick, in order, the `count` variables that are `chosen`."""
    size = chosen.shape[0]
    Z = SX.zeros(size, count)
    placed = SX(0)
    for i in range(size):
        for j in range(max(0, i - (size - count)), min(i + 1, count)):
            Z[i, j] = chosen[i] * ca.eq(placed, j)
        placed = placed + chosen[i]
    return Z


class DensePartition:
    """The constraints G Δϑ = b of a loop, solved for its dependent variables: ϑ = Y y + Z q.

    `row_units` and `units` make the rows and the variables comparable. `sensitivity` bounds
    1 / σ_min² of the scaled G_y. The variables are chosen on `G_pivot`, which is G at any pose.
    """

    def __init__(
        self, G: SX, G_pivot: SX, rank: int, row_units: Array, units: Array, pivot_weight: Array
    ) -> None:
        scaled = diagonal(1 / row_units) @ G_pivot @ diagonal(units)
        self._Y, self.Z = partition(scaled, rank, pivot_weight)
        self._G_y = LeastSquares(G @ self._Y, row_units)
        self.sensitivity = self._G_y.sensitivity(selected(self._Y, units))

    def solve(self, b: SX) -> SX:
        """Return (G_y⁻¹ b, 0)."""
        return self._Y @ self._G_y.solve(b)


class SparsePartition:
    """The same as `DensePartition`, for a cluster of loops, in which G is mostly zeros.

    Columns that are chosen at run time are dense, and the work grows with the cube of their number.
    So here all columns keep their places. Only the few independent variables are chosen, and
    further rows hold those at zero.
    """

    def __init__(
        self, G: SX, G_pivot: SX, rank: int, row_units: Array, units: Array, pivot_weight: Array
    ) -> None:
        size = G.shape[1]
        # The columns that are in few loops come first, which keeps the factors sparse.
        entries = [ca.sparsify(G[:, j]).nnz() for j in range(size)]
        order = constant(np.eye(size)[:, np.argsort(entries, kind="stable")])
        self._rows = diagonal(1 / row_units)
        self._columns = diagonal(units) @ order
        scaled = self._rows @ G @ self._columns

        # (GᵀG + μ² I)⁻¹ is all but a multiple of the projection on the null space. The variables
        # that move most in that space make the best independent ones.
        pivoted = self._rows @ G_pivot @ self._columns
        damped = LeastSquares(ca.vertcat(pivoted, _NULL_SPACE_DAMPING * SX.eye(size)))
        picks, _ = partition((order @ damped.inverse_root()).T, size - rank, 1 / pivot_weight)
        independent = ca.sum2(picks)
        self.Z = _selection(independent, size - rank)
        self._held = LeastSquares(ca.vertcat(scaled, ca.diag(order.T @ independent)))
        self._dependent = ca.diag(1 - independent)
        self.sensitivity = self._held.sensitivity()

    def solve(self, b: SX) -> SX:
        """Return (G_y⁻¹ b, 0)."""
        padded = ca.vertcat(self._rows @ b, SX(self._columns.shape[0], b.shape[1]))
        return self._dependent @ (self._columns @ self._held.solve(padded))


def selected(selection: SX, units: Array) -> SX:
    """Return the units of the variables that the columns of a selection matrix pick."""
    if np.all(units == 1):
        return constant(np.ones(selection.shape[1]))
    return selection.T @ constant(units)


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
