"""Say why a sample failed: what, where, and in which limb."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.embedding.tracking import SINGULAR, Status
from pkm_dynamics.errors import InputError, PkmError, PoseError
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.platform import POSITION_PART, QUATERNION_PART
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.spatial.numeric import Array, matrix_from_quaternion, rpy_from_matrix, unit

_FAR = 20
"""A position this many robot sizes from home is taken for one in a wrong unit."""


def first_far_away(mechanism: Mechanism, name: str, values: Array) -> int | None:
    """Return the index of the first value of x, y or z that is far out of reach, if any is."""
    home = mechanism.platform.home[name]
    reach = _FAR * mechanism.length
    if home - reach <= values.min() and values.max() <= home + reach:
        return None
    return int(np.argmax(np.abs(values - home) > reach))


def unit_advice(source: str, name: str, angle: bool = False) -> str:
    """Return what to do about a value that may be in another unit. Only a file has a header."""
    unit, symbol, ours = ("degrees", "deg", "radians") if angle else ("millimetres", "mm", "metres")
    remedy = f"say so in the header: '{name} [{symbol}]'" if source else f"give it in {ours}"
    return f"If {name} is in {unit}, {remedy}."


def place(source: str, time: float | None) -> str:
    """Return the opening of a message: the file and the time, where there are any."""
    parts = [part for part in (source, "" if time is None else f"t = {time:.13g} s") if part]
    return f"{', '.join(parts)}: " if parts else ""


def describe(mechanism: Mechanism, task: Array) -> str:
    """Return task coordinates in words."""
    if mechanism.platform.rotates_freely:
        task = np.r_[
            task[POSITION_PART],
            rpy_from_matrix(matrix_from_quaternion(unit(task[QUATERNION_PART]))),
        ]
    values = zip(mechanism.platform.task, np.round(task, 5) + 0.0, strict=True)
    return ", ".join(f"{name} = {v:.5g} {'rad' if name in ANGLES else 'm'}" for name, v in values)


def explain(
    solver: SolverState, status: int, time: float | None = None, source: str = ""
) -> PkmError:
    """Return the error for the step that has just failed with `status`."""
    return _diagnose(solver, status, time).with_context(place(source, time))


def _diagnose(solver: SolverState, status: int, time: float | None) -> PkmError:
    compiled = solver.compiled
    m = compiled.mechanism
    goal = solver.goal
    if status == Status.NOT_FINITE:
        return InputError("a value is not finite, is far too large, or is a zero quaternion.")
    pose = describe(m, goal)
    if status == Status.OUTPUT_SINGULAR:
        return PoseError(
            f"{pose} is at or beyond an output singularity, where "
            f"{', '.join(limb.name for limb in m.limbs)} together cannot hold the platform.",
            "output singularity",
            time,
        )
    anchor = solver.search[compiled.layout.search["anchor"]]
    system = compiled.whole_robot.linearise(anchor)
    if status == Status.NOT_CLOSED:
        name = m.limbs[int(np.argmax(np.linalg.norm(system.b.reshape(-1, 6), axis=1)))].name
        message = f"{name} cannot meet the platform at {pose}: the robot cannot move that way."
        return PoseError(message, "outside task space", time, name)

    # With the task held, the weakest direction of the whole system shows which limb gives way.
    first = m.tree.size - len(m.tree.path(m.platform_body))
    starts = np.cumsum([0, *(limb.freedoms for limb in m.limbs)])
    free = [*range(starts[-1]), *(starts[-1] + v - first for v in m.dependent_variables)]
    _, sigma, Vt = np.linalg.svd(system.A[:, free], full_matrices=False)
    reached = compiled.task_at(anchor)
    if system.loop_margins.min() < min(sigma[-1], 100 * SINGULAR):
        loops = [(limb, loop) for limb in m.limbs for loop in limb.loops]
        limb, loop = loops[int(np.argmin(system.loop_margins))]
        return PoseError(
            f"{limb.name} cannot reach {pose}: its loop {loop.name} becomes singular at "
            f"{describe(m, reached)}.",
            "loop singularity",
            time,
            limb.name,
        )
    weakest = int(np.argmax([np.linalg.norm(part) for part in np.split(Vt[-1], starts[1:])[:-1]]))
    name = m.limbs[weakest].name
    if sigma[-1] > 1000 * SINGULAR:
        message = f"the solution for {pose} did not converge to {solver.tolerance:g} ({name})."
        return PoseError(message, "no convergence", time, name)
    state = _posture(solver, weakest, anchor)
    if describe(m, reached) == pose and np.abs(np.abs(goal) - np.abs(reached)).max() < 1e-7:
        message = f"{name} is at an input singularity at {pose} (it is {state})."
        return PoseError(message, "input singularity", time, name)
    message = f"{name} cannot reach {pose} (it is {state} at {describe(m, reached)})."
    return PoseError(message, "unreachable", time, name)


def _posture(solver: SolverState, index: int, anchor: Array) -> str:
    """Tell a stretched limb from a folded one by its length, against that at home."""
    m = solver.compiled.mechanism
    joints = [k for k, own in enumerate(m.tree.variables) if own[0] in m.limbs[index].variables]
    if m.platform.rotates_freely or any(m.tree.joints[k].kind == "prismatic" for k in joints):
        return "singular"
    last = m.tree.joints[m.limbs[index].tip].point
    _, _, pose, _ = solver.compiled.whole_robot.results.vectors(anchor, np.zeros(m.tree.size))
    turn = matrix_from_quaternion(pose[3:]) @ m.platform.pose[:3, :3].T
    ends = (pose[:3] + turn @ (last - m.platform.pose[:3, 3]), last)
    if m.limbs[index].freedoms == len(m.task_variables) and m.dependent_variables:
        ends = (pose[:3], m.platform.pose[:3, 3])  # the platform is this limb's last link
    now, home = (np.linalg.norm(end - m.tree.joints[joints[0]].point) for end in ends)
    return "fully stretched" if now > home else "fully folded"
