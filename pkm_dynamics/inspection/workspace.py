"""A slice of the space that a robot reaches from home without meeting a singularity."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from pkm_dynamics.embedding.tracking import Status
from pkm_dynamics.mechanism.platform import ANGULAR_PART, LINEAR_PART
from pkm_dynamics.progress import progress
from pkm_dynamics.solver.refusal import explain
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.spatial.numeric import Array, quaternion_from_rpy


@dataclass(frozen=True, eq=False)
class Slice:
    """A grid over two task coordinates. The other arrays are indexed like `np.meshgrid(*axes)`."""

    axes: tuple[Array, Array]
    reached: Array
    position: Array  # the joint values in each reached cell
    input_edge: Array  # cells next to the reached ones that a limb or loop cannot get to
    output_edge: Array  # cells next to them that lie beyond an output singularity


def explore(solver: SolverState, centre: dict[str, float], axes: dict[str, Array]) -> Slice:
    """Spread over the grid from the cell nearest to `centre`, which holds all task coordinates."""
    compiled, (across, up) = solver.compiled, axes
    shape = (len(axes[up]), len(axes[across]))

    def visit(coordinates: dict[str, float]) -> int:
        task = np.array([coordinates[name] for name in compiled.mechanism.platform.task])
        if compiled.mechanism.platform.rotates_freely:
            task = np.r_[task[LINEAR_PART], quaternion_from_rpy(task[ANGULAR_PART])]
        solver.aim(task)
        return solver.step()

    if refused := visit(centre):
        raise explain(solver, refused, source="the centre of the slice")
    status = np.full(shape, Status.BUSY.value)
    position = np.zeros((*shape, len(compiled.mechanism.home)))
    row, column = (int(np.argmin(np.abs(axes[name] - centre[name]))) for name in (up, across))
    queue = deque([(row, column, solver.memory.copy())])
    with progress("exploring", status.size) as done:
        while queue:
            row, column, memory = queue.popleft()
            if (
                not (0 <= row < shape[0] and 0 <= column < shape[1])
                or status[row, column] != Status.BUSY
            ):
                continue
            solver.memory[:] = memory
            status[row, column] = visit({**centre, up: axes[up][row], across: axes[across][column]})
            done(1)
            if status[row, column] == Status.OK:
                position[row, column] = solver.joints
                memory = solver.memory.copy()
                queue.extend(
                    (row + i, column + j, memory) for i, j in ((0, 1), (1, 0), (0, -1), (-1, 0))
                )
    reached, output = status == Status.OK, status == Status.OUTPUT_SINGULAR
    return Slice(
        (axes[across], axes[up]), reached, position[reached], (status > 0) & ~output, output
    )
