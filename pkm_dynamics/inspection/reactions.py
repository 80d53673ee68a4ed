"""Joint reactions, from the Newton-Euler equations of every body."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.program import Program
from pkm_dynamics.dynamics.balance import Balance
from pkm_dynamics.dynamics.loads import LOAD_SIZE
from pkm_dynamics.errors import PoseError
from pkm_dynamics.kinematics.linear import RANK_TOLERANCE
from pkm_dynamics.progress import progress, stage
from pkm_dynamics.reprs import fields_repr
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.refusal import place
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.solver.runtime.job import PerThread, plain_blocks, plain_program
from pkm_dynamics.solver.runtime.layout import Block
from pkm_dynamics.spatial.numeric import Array

_MOMENT, _FORCE = slice(0, 3), slice(3, 6)
_BLOCK = 64


@dataclass(frozen=True, eq=False)
class Reaction:
    """What a joint's parent link exerts on its child, or a closure's first frame on its second.

    All is in root axes, and includes the drive's effort and the friction. In an overconstrained
    robot, rigid bodies do not decide every component. Those are marked, and get the values with
    the least Σ |force|² + |moment / size of the robot|² over all joints. For a whole motion, each
    field has the samples along a first axis.
    """

    point: Array  # m: the origin of the child link or second frame
    force: Array  # N; like all fields, it has the shape (3,)
    moment: Array  # N·m, about `point`
    force_indeterminate: Array  # whether each component of the force is undecided
    moment_indeterminate: Array  # the same for the moment

    __repr__ = fields_repr


class ReactionSolver:
    """Finds the reactions of one robot: wrenches = w + W z, where c + C z = 0."""

    @stage("preparing the reactions")
    def __init__(self, compiled: CompiledRobot) -> None:
        self._mechanism = m = compiled.mechanism
        joints = len(m.home)
        sample = Block(
            position=joints,
            velocity=joints,
            acceleration=joints,
            effort=len(m.driven),
            load=LOAD_SIZE,
        )
        symbols = SX.sym("sample", sample.size)
        balance = Balance(m, sample.split(symbols))
        self._names, z = balance.names, balance.unknowns
        parts = {
            "w": balance.wrenches,
            "c": balance.conditions,
            "W": ca.jacobian(balance.wrenches, z),
            "C": ca.jacobian(balance.conditions, z),
            "points": ca.horzcat(*balance.points).T,
        }
        self._patterns = {name: part.sparsity() for name, part in parts.items()}
        row = Block(**{name: part.nnz() for name, part in parts.items()})
        blocks = plain_blocks(sample, row)

        def program() -> Program:
            inputs, _, given, _, _ = blocks.symbols()
            entries = ca.vertcat(*(ca.vec(part.nz[:]) for part in parts.values()))
            values = ca.vertcat(sample.join(**given), given["position"], SX.zeros(z.shape[0]))
            found = ca.substitute(entries, ca.vertcat(symbols, m.open_tree.position, z), values)
            return plain_program(blocks, inputs, found)

        self._own = PerThread(compiled.compiler.engine("reactions", blocks, program), blocks)

    def __call__(self, motion: Motion, index: int | None) -> dict[str, Reaction]:
        """Return the reactions at one sample, or else arrays over all."""
        chosen = np.arange(len(motion))[slice(None) if index is None else [index]]
        shape = (len(chosen), len(self._names))
        points, wrenches, loose = (
            np.empty((*shape, 3)),
            np.empty((*shape, 6)),
            np.empty((*shape, 6), bool),
        )
        with progress("reactions", len(chosen)) as done:
            for first in range(0, len(chosen), _BLOCK):
                block = slice(first, first + _BLOCK)
                points[block], wrenches[block], loose[block] = self._solve(motion, chosen[block])
                done(_BLOCK)
        wrenches[..., _MOMENT] *= self._mechanism.length
        arrays = (
            points,
            wrenches[..., _FORCE],
            wrenches[..., _MOMENT],
            loose[..., _FORCE],
            loose[..., _MOMENT],
        )
        samples = slice(None) if index is None else 0
        return {
            name: Reaction(*(a[samples, j] for a in arrays)) for j, name in enumerate(self._names)
        }

    def _solve(self, motion: Motion, indices: Array) -> tuple[Array, Array, Array]:
        """Return the points, the scaled wrenches, and which of their components are open."""
        m, (w, c, W, C, points) = self._mechanism, self._evaluate(motion, indices)
        rank, count = C.shape[1] - m.mobility.freedoms, C.shape[2]
        squares, U = np.linalg.eigh(np.nan_to_num(C @ C.swapaxes(1, 2)))
        squares, U = squares[:, m.mobility.freedoms :], U[..., m.mobility.freedoms :]
        least = squares.min(axis=1, initial=1.0)
        if (bad := ~np.isfinite(w).all(axis=(1, 2)) | (least < max(1e-6, 10 * m.gap) ** 2)).any():
            time = float(motion.t[indices[np.argmax(bad)]])
            message = "a loop lies flat here, so its reactions are unbounded."
            raise PoseError(place("", time) + message, "loop singularity", time)
        U /= np.sqrt(squares)[:, None]
        V = C.swapaxes(1, 2) @ U  # an orthonormal basis of the z that the conditions decide
        w -= W @ (V @ (U.swapaxes(1, 2) @ c))
        freedom = np.zeros(w.shape[:2])
        if count > rank:
            decided = V @ V.swapaxes(1, 2)
            stresses = W @ (np.eye(count) - decided)
            normal = stresses.swapaxes(1, 2) @ stresses + decided + 1e-13 * np.eye(count)
            w -= stresses @ np.linalg.solve(normal, stresses.swapaxes(1, 2) @ w)
            freedom = np.einsum("nij,nij->ni", stresses, stresses)
        noise = np.minimum(RANK_TOLERANCE, 1e-7 + 100 * m.gap + 1e-13 / least)
        loose = freedom > noise[:, None] ** 2
        return points, w.reshape(len(w), -1, 6), loose.reshape(len(w), -1, 6)

    def _evaluate(self, motion: Motion, indices: Array) -> Iterator[Array]:
        """Yield w, c, W, C and the points, each with the samples along a first axis."""
        _, firsts, which = np.unique(
            motion.payload_mass[indices], return_index=True, return_inverse=True
        )
        loads = np.array([motion.load_at(indices[i]).vector() for i in firsts])[which]
        state = (motion.position, motion.velocity, motion.acceleration, motion.effort)
        buffers = self._own.buffers
        rows = buffers.map(np.hstack([*(values[indices] for values in state), loads]))
        for name, pattern in self._patterns.items():
            dense = np.zeros((len(rows), *pattern.shape))
            dense[(slice(None), *pattern.get_triplet())] = rows[:, buffers.blocks.row[name]]
            yield dense
