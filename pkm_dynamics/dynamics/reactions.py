"""Joint reactions, from the Newton-Euler equations of every body."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics.balance import Balance
from pkm_dynamics.dynamics.loads import LOAD_SIZE
from pkm_dynamics.errors import PoseError
from pkm_dynamics.kinematics.linear import RANK_TOLERANCE
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

_MOMENT, _FORCE = slice(0, 3), slice(3, 6)


@dataclass(frozen=True, eq=False)
class Reaction:
    """What a joint's parent link exerts on its child, or a closure's first frame on its second.

    All is in root axes, and includes the drive's effort and the friction. In an overconstrained
    robot, rigid bodies do not decide every component. Those are marked, and get the values with
    the least Σ |force|² + |moment / size of the robot|² over all joints.
    """

    point: Array  # m: the origin of the child link or second frame
    force: Array  # N
    moment: Array  # N·m, about `point`
    force_indeterminate: Array
    moment_indeterminate: Array


class ReactionSolver:
    """Finds the reactions of one robot."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism, count = mechanism, len(mechanism.home)
        velocity, acceleration = SX.sym("velocity", count), SX.sym("acceleration", count)
        effort, load = SX.sym("effort", len(mechanism.driven)), SX.sym("load", LOAD_SIZE)
        balance = Balance(mechanism, velocity, acceleration, effort, load)
        self._names = balance.names
        outputs = [balance.transfer, balance.needed, balance.known, balance.basis]
        self._evaluate = Evaluator.of(
            [mechanism.open_tree.position, velocity, acceleration, effort, load],
            [*outputs, ca.horzcat(*balance.points)],
        )

    def __call__(self, *state: Array) -> dict[str, Reaction]:
        """Return the reactions for joint positions, velocities, accelerations, efforts and load."""
        m = self._mechanism
        transfer, needed, known, basis, points = self._evaluate(*state)
        U, sigma, Vt = np.linalg.svd(np.nan_to_num(transfer @ basis))
        rank = len(needed) - m.mobility.freedoms
        if not np.isfinite(needed).all() or sigma[rank - 1] < max(1e-7, 10 * m.gap):
            message = "A loop lies flat here, so its reactions are unbounded."
            raise PoseError(message, "loop singularity")
        unknown = Vt[:rank].T @ (U[:, :rank].T @ (needed - transfer @ known) / sigma[:rank, None])
        wrenches = (known + basis @ unknown).reshape(-1, 6) * np.repeat([m.length, 1.0], 3)
        freedom = np.linalg.norm(basis @ Vt[rank:].T, axis=1).reshape(-1, 6)
        loose = freedom > min(RANK_TOLERANCE, 1e-7 + 100 * m.gap)
        return {
            name: Reaction(point, wrench[_FORCE], wrench[_MOMENT], open_[_FORCE], open_[_MOMENT])
            for name, point, wrench, open_ in zip(
                self._names, points.T, wrenches, loose, strict=True
            )
        }
