"""Write a robot as a self-contained C99 library: a header and a source file."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from string import Template

import numpy as np

from pkm_dynamics.codegen.pairs import PairTable
from pkm_dynamics.codegen.program import template
from pkm_dynamics.codegen.stages import StageTree, literal
from pkm_dynamics.export.c.accuracy import check_single_precision
from pkm_dynamics.export.c.equations import stage_tree
from pkm_dynamics.export.c.precision import Precision, precision_named
from pkm_dynamics.export.folder import write_files
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.solver_state import SolverState

_LONGEST_LABEL = 40
_CALL_STACK = 300
"""The reals that a chunk may spill, with the frames above it."""
_STEP_STAGES = ("seed", "aim", "judge", "stride", "check_rounding", "refine", "find_efforts")
"""With their ancestors, these are all the stages that a step calls."""


def export_c(
    solver: SolverState, folder: Path, label: str, precision: str = "double"
) -> tuple[Path, ...]:
    """Write the files of `c_files`, and return their paths."""
    files = c_files(solver, label, precision)
    # These files bear no mark: their names already say that they are ours.
    return write_files(folder, files, solver.compiled.mechanism.description, mark=None)


def c_name(label: str) -> str:
    """Return the name of a robot's files, with which each of its C identifiers begins too."""
    words = re.sub(r"[^a-z0-9]+", "_", label.lower()).strip("_")
    return "pkm_" + (words[:_LONGEST_LABEL] or "robot")


def c_files(solver: SolverState, label: str, precision: str = "double") -> dict[str, bytes]:
    """Return the header and the source by their names, which come from `label`.

    `solver` stands at home.
    """
    numbers = precision_named(precision)
    m = solver.compiled.mechanism
    stages, exact_gaps = stage_tree(m, numbers)
    if numbers.is_single:
        check_single_precision(solver.compiled, stages)
    name = c_name(label)
    side = solver.memory[solver.compiled.layout.memory["side"]].item()
    values = {
        "name": name,
        "NAME": name.upper(),
        "accuracy": numbers.accuracy,
        "home_side": literal(side, numbers.is_single),
        **_dimensions(m),
        **_constants(m, numbers),
        **_code(stages, exact_gaps, numbers),
    }
    return {
        name + ending: _template(ending).substitute(values).encode("ascii")
        for ending in (".h", ".c")
    }


def _template(ending: str) -> Template:
    return Template(Path(__file__).with_name(f"library{ending}.in").read_text(encoding="utf-8"))


def _dimensions(m: Mechanism) -> dict[str, object]:
    return {
        "task": ", ".join(m.platform.task),
        "joints": len(m.home),
        "actuators": len(m.driven),
        "positions": len(m.task_coordinates),
        "rates": len(m.task_variables),
        "joint_names": _strings(m.open_tree.names),
        "actuator_names": _strings(m.description.drives),
        "actuator_joints": ", ".join(map(str, m.driven)),
    }


def _constants(m: Mechanism, precision: Precision) -> dict[str, object]:
    """Return home and the limits. The torque curves stand one after the other."""
    limits = m.limits
    joints = len(m.home)
    curves = [curve for curve in limits.motors.curves if curve]
    points = [len(curve.speeds) if curve else 0 for curve in limits.motors.curves]
    arrays = {
        "home": m.home,
        "lower": limits.lower[:joints],
        "upper": limits.upper[:joints],
        "max_velocity": limits.velocity[:joints],
        "max_acceleration": limits.acceleration[:joints],
        "max_effort": limits.effort,
        # C has no empty arrays, so each of these ends in a zero that is never read.
        "curve_speeds": np.concatenate([*(curve.speeds for curve in curves), [0.0]]),
        "curve_efforts": np.concatenate([*(curve.efforts for curve in curves), [0.0]]),
    }
    texts: dict[str, object] = {
        name: ", ".join(literal(value, precision.is_single) for value in values)
        for name, values in arrays.items()
    }
    return {**texts, "curve_starts": ", ".join(map(str, np.cumsum([0, *points])))}


def _code(
    stages: StageTree, exact_gaps: PairTable | None, precision: Precision
) -> dict[str, object]:
    """Return the stages, and the memory that they need."""
    work = stages.work
    step_work = max(work[name] for name in work if name.endswith(_STEP_STAGES))
    any_work = max(work.values())
    size = 4 if precision.is_single else 8
    fixed = sum(stages.sizes.values()) + _CALL_STACK
    code = [template("scalar.h"), stages.source(precision.is_single)]
    if exact_gaps:
        code.append(exact_gaps.source("exact_gaps"))
        fixed += 2 * exact_gaps.registers
    return {
        "real": precision.c_type,
        "single": int(precision.is_single),
        "has_usual": int("usual_newton" in work),
        "code": "\n".join(code),
        "step_work": step_work,
        "any_work": any_work,
        "step_stack": -(-size * (step_work + fixed) // 1000),
        "any_stack": -(-size * (any_work + fixed) // 1000),
    }


def _strings(names: Iterable[str]) -> str:
    """Return C string literals in which every byte but letters, digits and _ is escaped."""
    escaped = (re.sub(rb"\W", lambda byte: b"\\%03o" % byte[0][0], n.encode()) for n in names)
    return ", ".join(f'"{text.decode()}"' for text in escaped)
