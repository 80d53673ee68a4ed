"""Guess which joints are driven, and which must stand."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from pkm_dynamics.description import Joint
from pkm_dynamics.drafting.poses import Explorer
from pkm_dynamics.kinematics.linear import null_space, rank

_MOTOR = re.compile(r"motor|rotor|actuat|servo|(^|_)mot\d", re.IGNORECASE)


def joints_to_hold(
    explorer: Explorer, actuators: Sequence[str], own_pose: dict[str, float]
) -> dict[str, float]:
    """Return what hangs loose beside the mechanism, and the stops and springs that give in it."""
    tree, pose = explorer.tree, explorer.homes()[0]
    description = tree.description
    start = dict.fromkeys(tree.names, 0.0) | own_pose
    coupled = {name for coupling in description.couplings for name in coupling.polynomials}
    passive = [joint for joint in description.urdf.moving if joint.name not in actuators]
    held = [
        joint
        for joint in passive
        if not explorer.involved[tree.names.index(joint.name)]
        and not (joint.mimic or joint.name in description.looped | coupled)
    ]
    values = np.array([start[name] for name in tree.names])
    at_stop = explorer.limits.excess("position", values) == 0
    stops = [joint for joint in passive if at_stop[tree.names.index(joint.name)]]
    springs = [joint for joint in passive if joint.stiffness]
    for joint in (*stops, *springs) if actuators and springs else ():
        motions = pose.motions(explorer.among([*actuators, *(other.name for other in held)]))
        if rank(motions[explorer.among([joint.name])]):
            held.append(joint)
    allowed = np.clip(values, *explorer.limits.bounds("position"))
    return {joint.name: float(allowed[tree.names.index(joint.name)]) for joint in held}


def completed_actuators(explorer: Explorer, stated: Sequence[str]) -> list[str]:
    """Return `stated`, and the fewest other joints that it takes to fix the platform."""
    pose, description = explorer.homes()[0], explorer.tree.description
    urdf, chosen = description.urdf, list(stated)
    motions = null_space(pose.G)
    idle = motions @ null_space(pose.J @ motions)

    def unlikeliness(joint: Joint) -> tuple[bool, bool, bool, bool, int]:
        spins = rank(idle[explorer.among([joint.name])]) > 0
        piston = joint.kind == "prismatic" and urdf.links[joint.child].mass > 0
        depth = len(urdf.paths[joint.child])
        return spins, not _MOTOR.search(joint.name), bool(joint.mimic), not piston, depth

    for least in (0.01, 1e-3):  # joints with a firm hold on the platform come first
        for joint in sorted(urdf.moving, key=unlikeliness):
            left = pose.motions(explorer.among(chosen))
            if not left.size or not rank(pose.J @ left):
                return chosen
            useful = left @ np.linalg.svd(pose.J @ left)[2][: rank(pose.J @ left)].T
            if np.linalg.norm(useful[explorer.among([joint.name])]) > least:
                chosen.append(joint.name)
    return chosen
