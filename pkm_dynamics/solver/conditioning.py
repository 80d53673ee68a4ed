"""The paper's measure of how near a pose is to a singularity."""

from __future__ import annotations

from itertools import combinations

import casadi as ca
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import fill, finite
from pkm_dynamics.codegen.interpreted import VirtualEngine
from pkm_dynamics.codegen.program import Program
from pkm_dynamics.codegen.virtual import function
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import configuration_of, misfit
from pkm_dynamics.kinematics.linear import diagonal
from pkm_dynamics.mechanism.mechanism import CLOSED, Mechanism
from pkm_dynamics.progress import progress
from pkm_dynamics.solver.results import Conditioning
from pkm_dynamics.solver.runtime.job import Compiler, PerThread
from pkm_dynamics.solver.runtime.layout import Block, Blocks
from pkm_dynamics.spatial.numeric import Array

_BLOCK = 65536
_MOST_SWEEPS = 30


class ConditionMeasure:
    """√κ(FᵀF) of each limb and of J_IK, with lengths in units of the robot's size.

    Without a `compiler` it runs in the virtual machine, which is quicker for a few poses.
    """

    def __init__(self, mechanism: Mechanism, compiler: Compiler | None = None) -> None:
        self._mechanism, m = mechanism, mechanism
        self._heights = [*(limb.freedoms for limb in m.limbs), len(m.working)]
        self._blocks = blocks = Blocks(
            memory=Block(status=1),
            sample=Block(position=len(m.home)),
            settings=Block(),
            search=Block(status=1, sweeps=1, matrices=sum(self._heights) * len(m.task_variables)),
            row=Block(input=len(m.limbs), output=1, misfit=1),
        )
        build = self._program
        engine = compiler.engine("conditioning", blocks, build) if compiler else None
        self._own = PerThread(engine or VirtualEngine(build()), blocks)
        self._input, self._output = blocks.row["input"], blocks.row["output"].start

    def __call__(self, position: Array) -> Conditioning:
        """Return the measures for closed joint values: one set of them, or one in each row."""
        rows, numbers = np.atleast_2d(position), []
        with progress("conditioning", len(rows)) as done:
            for block in np.split(rows, range(_BLOCK, len(rows), _BLOCK)):
                numbers.append(self._own.buffers.map(block))
                done(len(block))
        table = np.concatenate(numbers).reshape(*position.shape[:-1], self._blocks.row.size)
        return Conditioning(table[..., self._input], table[..., self._output])

    def checked(self, position: ArrayLike) -> Conditioning:
        """Return the measures for one set of joint values, or say why they are no pose."""
        buffers = self._own.buffers
        fill(buffers.sample, "position", position)
        buffers.step()
        row = buffers.row.copy()
        if not row[-1] <= CLOSED:
            self._mechanism.check_closed(finite("position", position), "position")
        return Conditioning(row[self._input], row[..., self._output])

    def _program(self) -> Program:
        """Each `advance` is a sweep of Jacobi's method, until the columns are orthogonal."""
        m, blocks = self._mechanism, self._blocks
        inputs, _, sample, _, search = blocks.symbols()
        embedding = Embedding(m, configuration_of(m, sample["position"]))
        task_units = diagonal(m.units[m.task_variables])
        limbs = zip(embedding.limbs, embedding.task_jacobians[1], strict=True)
        matrices = [ca.diag(1 / limb.q_units) @ F @ task_units for limb, F in limbs]
        stacked = ca.vertcat(*matrices, embedding.scaled_ik_jacobian())
        start = blocks.search.join(status=-1, sweeps=0, matrices=ca.vec(stacked))

        edges = np.cumsum([0, *self._heights]).tolist()
        matrices = ca.vertsplit(ca.reshape(search["matrices"], *stacked.shape), edges)
        swept, skews = zip(*map(_sweep, matrices), strict=True)
        going_on = (ca.mmax(ca.vertcat(*skews)) > 1e-10) * (search["sweeps"] < _MOST_SWEEPS)
        following = blocks.search.join(
            status=-going_on, sweeps=search["sweeps"] + 1, matrices=ca.vec(ca.vertcat(*swept))
        )
        following = ca.if_else(search["status"] < 0, following, blocks.search.join(**search))
        found = ca.reshape(blocks.search.split(following)["matrices"], *stacked.shape)
        row = ca.vertcat(
            *map(_condition, ca.vertsplit(found, edges)), misfit(m, sample["position"])
        )
        advance = function("advance", [inputs], [following, ca.vertcat(0, row)])
        return Program(blocks.sizes, function("begin", [inputs], [start]), advance)


def _sweep(A: SX) -> tuple[SX, SX]:
    """Turn each pair of columns square. Return those, and the largest squared cosine met."""
    columns, skew = ca.horzsplit(A), SX(0)
    for i, j in combinations(range(len(columns)), 2):
        x, y = columns[i], columns[j]
        xx, yy, xy = ca.sumsqr(x), ca.sumsqr(y), ca.dot(x, y)
        skew = ca.fmax(skew, xy**2 / (xx * yy + 1e-300))
        half = (yy - xx) / 2
        tangent = ca.if_else(half < 0, -xy, xy) / (
            ca.fabs(half) + ca.sqrt(half**2 + xy**2) + 1e-300
        )
        cosine = 1 / ca.sqrt(1 + tangent**2)
        columns[i], columns[j] = cosine * (x - tangent * y), cosine * (y + tangent * x)
    return ca.horzcat(*columns), skew


def _condition(A: SX) -> SX:
    """Return the condition number of a matrix with orthogonal columns."""
    squares = ca.sum1(A * A)
    regular = (ca.sum2(squares) < ca.inf) * (ca.mmin(squares) > 0) * (A.shape[0] >= A.shape[1])
    return ca.if_else(regular, ca.sqrt(ca.mmax(squares) / ca.mmin(squares)), ca.inf)
