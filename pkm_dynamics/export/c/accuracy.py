"""Find out, while exporting, whether floats are accurate enough for a robot.

A float has seven digits wherever its point lies. That is too few for a robot that stands far from
the origin of its root frame, or is nearly singular at home, and some products of extreme lengths
and masses leave its range. So a step is run in floats at some poses around home, and compared with
the library's solution.
"""

from __future__ import annotations

import numpy as np
from casadi import SX

from pkm_dynamics.codegen.floats import FloatRun
from pkm_dynamics.codegen.stages import StageTree
from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.embedding.tracking import TRUST, Status
from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array

POSITION_ERROR = 1e-5
"""What single precision promises for a joint: in rad, or as a share of the robot's size."""
EFFORT_ERROR = 1e-4
"""What it promises for an effort, as a share of the largest."""
_USELESS = 100
"""An error of so many times the promise is refused. A smaller one gets a warning."""
_EDGE_MARGIN = 0.05
"""Errors grow with 1/σ, so those near home are scaled up to this σ, near the workspace's edge."""
_POSES = 16
_REACH = 0.1
"""How far the poses lie from home, as a share of the step that keeps the assembly mode."""
_NEWTON_STEPS = 5


def check_single_precision(compiled: CompiledRobot, stages: StageTree) -> None:
    """Refuse a robot that floats cannot solve, and warn if they miss the promised accuracy."""
    m = compiled.mechanism
    given, expected = _solved_samples(compiled)
    found = _step_in_floats(stages, m, given)
    # Near gimbal lock, the hinges of a ball say little about its rotation.
    errors = np.abs(found["position"] - expected["position"]) / m.open_tree.units[:, None]
    growth = np.maximum(found["margin"] / _EDGE_MARGIN, 1)
    position_error = (errors[~m.in_ball] * growth).max(initial=0)
    peak = max(np.abs(expected["effort"]).max(), np.finfo(float).tiny)
    effort_error = np.abs(found["effort"] - expected["effort"]).max() / peak
    excess = np.maximum(position_error / POSITION_ERROR, effort_error / EFFORT_ERROR)

    is_solved = (found["status"] == Status.OK) * found["is_regular"] * found["is_finite"]
    source = m.description.source
    if not (is_solved.all() and excess <= _USELESS):
        raise InputError(f"{source}: single precision cannot solve this robot. {_advice(m)}")
    if excess > 1:
        warn(
            f"{source}: in single precision, expect errors of {position_error:.1g} of the robot's "
            f"size and {effort_error:.1g} of its peak effort, where {POSITION_ERROR:g} and "
            f"{EFFORT_ERROR:g} are usual. {_advice(m)}"
        )


def _advice(m: Mechanism) -> str:
    distance = np.linalg.norm(m.platform.pose[:3, 3])
    return (
        f"Floats suit a robot of ordinary lengths and masses, near its root frame's origin, with a "
        f"home far from any singularity. This one measures {m.length:.3g} m, and its platform is "
        f"{distance:.3g} m from that origin. Change the model, or export it in double precision."
    )


def _solved_samples(compiled: CompiledRobot) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return platform states and their solutions. Each array is (length, samples)."""
    m = compiled.mechanism
    solver = stand_at(SolverState(compiled), None)
    step = SX.sym("step", m.tree.size)
    moved = Evaluator.of([step], [m.tree.advance(SX(m.tree.zero), step)])
    reach = _REACH * TRUST * min(solver.margin, 1.0)
    units = m.units[m.task_variables]
    random = np.random.default_rng(0)
    samples = [solver.sample.copy()]
    rows = [solver.row.copy()]
    for _ in range(_POSES):
        configuration = moved.vector(reach * m.units * random.uniform(-1, 1, m.tree.size))
        solver.aim(compiled.task_at(configuration))
        solver.given["velocity"][:] = units * random.uniform(-1, 1, len(units))
        solver.given["acceleration"][:] = units * random.uniform(-1, 1, len(units))
        if solver.step() == Status.OK:
            samples.append(solver.sample.copy())
            rows.append(solver.row.copy())
    layout = compiled.layout
    given = {name: np.array(samples).T[part] for name, part in layout.sample.items()}
    return given, {name: np.array(rows).T[part] for name, part in layout.row.items()}


def _step_in_floats(stages: StageTree, m: Mechanism, given: dict[str, Array]) -> dict[str, Array]:
    """Return the variables after a step from home, with plain Newton steps in place of a search."""
    floats = FloatRun(stages, given["position"].shape[1])
    s = floats.arrays
    s["goal"][:] = given["position"]
    s["task_velocity"][:] = given["velocity"]
    s["task_acceleration"][:] = given["acceleration"]
    s["previous"][:] = m.home[:, None]
    floats.run("seed", "aim", "newton")
    for _ in range(_NEWTON_STEPS):
        s["trial"][:] = s["improved"]
        s["last_error"][:] = s["error"]
        floats.run("newton")
    s["anchor"][:] = s["trial"]
    s["anchor_margin"][:] = 1.0
    s["share"][:] = 1.0
    floats.run("measure", "judge", "check_output", "find_rates", "find_efforts")
    return s
