"""Joint reactions, from the Newton-Euler equations of every body."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics import recursion
from pkm_dynamics.dynamics.loads import LOAD_SIZE, LoadSymbols
from pkm_dynamics.errors import PoseError
from pkm_dynamics.kinematics.linear import RANK_TOLERANCE
from pkm_dynamics.kinematics.tree import GROUND
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array, skew
from pkm_dynamics.spatial.symbolic import constant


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
        self._mechanism, tree, description = mechanism, mechanism.open_tree, mechanism.description
        count, pose, joints = len(tree.names), tree.pose, tree.tree.joints
        velocity, acceleration = SX.sym("velocity", count), SX.sym("acceleration", count)
        effort, load = SX.sym("effort", len(description.drives)), SX.sym("load", LOAD_SIZE)
        motion, frame = tree.motion(velocity, acceleration), tree.reference[description.platform]
        links = description.urdf.links.items()
        masses = [(tree.body[n], inertia.moved(tree.reference[n])) for n, inertia in links]
        needed = recursion.body_wrenches(
            motion,
            masses,
            (tree.body[description.platform], frame[:3, 3]),
            LoadSymbols.of(load, constant(frame)),
            constant(description.gravity),
        )
        driven = dict(zip(description.drives, ca.vertsplit(effort), strict=True))
        along = [
            driven.get(joint.name, 0)
            - recursion.friction(description, joint.name, motion.rates[k])
            - recursion.rotor_inertia(description, joint.name) * motion.accelerations[k]
            for k, joint in enumerate(joints)
        ]
        points = [*(pose.origin[k] for k in range(count)), *(cut.point(pose) for cut in tree.cuts)]
        outputs = [
            ca.vertcat(*(needed[k] for k in range(count))),
            ca.vertcat(*along),
            ca.horzcat(*points),
            ca.horzcat(*(pose.screws(pose.origin[k], [k]) for k in range(count))),
            *(cut.wrenches(pose) for cut in tree.cuts),
        ]
        self._evaluate = Evaluator.of(
            [tree.position, velocity, acceleration, effort, load], outputs
        )
        self._names = [*(joint.name for joint in joints), *(c.name for c in description.closures)]
        self._sides = [
            *((j.parent, k) for k, j in enumerate(joints)),
            *((c.k, c.r) for c in tree.cuts),
        ]

    def __call__(self, *state: Array) -> dict[str, Reaction]:
        """Return the reactions for joint positions, velocities, accelerations, efforts and load."""
        from scipy.linalg import block_diag

        m = self._mechanism
        needed, along, points, screws, *cut_rows = self._evaluate(*state)
        count, units = len(along), np.repeat([m.length, 1.0], 3)
        # Each joint's scaled wrench is known + basis @ unknown.
        known, bases = np.zeros((len(self._names), 6)), []
        for k, name in enumerate(self._names[:count]):
            held = name not in m.joint_index
            known[k] = 0.0 if held else screws[:, k] * along[k] / units
            bases.append(np.eye(6) if held else np.linalg.svd(screws[:, [k]])[0][:, 1:])
        basis = block_diag(*bases, *(rows.T for rows in cut_rows))
        blocks = np.zeros((count, 6, len(self._names), 6))
        for joint, sides in enumerate(self._sides):
            for body, sign in zip(sides, (-1, 1), strict=True):
                if body != GROUND:
                    shift = np.eye(6)
                    shift[:3, 3:] = skew(points[:, joint] - points[:, body]) / m.length
                    blocks[body, :, joint] += sign * shift
        balance = blocks.reshape(6 * count, -1)
        A, b = balance @ basis, needed[:, 0] / np.tile(units, count) - balance @ known.ravel()
        rank = 6 * count - len(m.task_variables)
        U, sigma, Vt = np.linalg.svd(A)
        if sigma[rank - 1] < max(1e-7, 10 * m.gap):
            raise PoseError(
                "A loop lies flat here, so its reactions are unbounded.", "loop singularity"
            )
        wrenches = (
            known + (basis @ Vt[:rank].T @ (U[:, :rank].T @ b / sigma[:rank])).reshape(-1, 6)
        ) * units
        loose = np.linalg.norm(basis @ Vt[rank:].T, axis=1).reshape(-1, 6) > min(
            RANK_TOLERANCE, 1e-7 + 100 * m.gap
        )
        found = {
            name: Reaction(
                points[:, j], wrenches[j, 3:], wrenches[j, :3], loose[j, 3:], loose[j, :3]
            )
            for j, name in enumerate(self._names)
        }
        return {name: found[name] for name in (*m.open_tree.names, *self._names[count:])}
