"""Write a robot's program as self-contained C99."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from string import Template

import casadi as ca
import numpy as np

from pkm_dynamics.codegen.emit import emit
from pkm_dynamics.codegen.program import template
from pkm_dynamics.codegen.virtual import function
from pkm_dynamics.embedding.joints import configuration_of
from pkm_dynamics.export.folder import write_files
from pkm_dynamics.solver.solver_state import SolverState


def export_c(solver: SolverState, folder: Path, label: str) -> tuple[Path, ...]:
    """Write a header and a source file whose names come from `label`. `solver` is at home."""
    name = "pkm_" + (re.sub(r"[^a-z0-9]+", "_", label.lower()).strip("_")[:40] or "robot")
    values = {"name": name, "NAME": name.upper(), **_substitutions(solver)}
    files = {
        name + ending: _template(ending).substitute(values).encode("ascii")
        for ending in (".h", ".c")
    }
    # These files bear no mark: their names already say that they are ours.
    return write_files(folder, files, solver.compiled.mechanism.description, mark=None)


def _template(ending: str) -> Template:
    return Template(Path(__file__).with_name(f"export{ending}.in").read_text(encoding="utf-8"))


def _substitutions(solver: SolverState) -> dict[str, object]:
    m, layout = solver.compiled.mechanism, solver.compiled.layout
    position = ca.SX.sym("position", len(m.home))
    seed = emit(function("seed", [position], [configuration_of(m, position)]), "seed", "static ")
    chunks, joining = solver.compiled.program.source("static ")
    code = template("scalar.h") + "".join(chunks + seed.chunks) + seed.stages + joining
    start = np.nan_to_num(solver.vector[: layout.state["search"].start])
    start[layout.memory["margin"]] = 1.0  # that of `previous` is not known
    work = max(map(int, re.findall(r"WORK_SIZE (\d+)", joining))) + seed.work
    offsets = {
        f"{block}_{name}": part.start + (0 if block == "row" else layout.state[block].start)
        for block in layout.state
        for name, part in getattr(layout, block).items()
    }
    return {
        "code": code,
        "task": ", ".join(m.platform.task),
        "joints": len(m.home),
        "actuators": len(m.description.drives),
        "positions": len(m.task_coordinates),
        "rates": len(m.task_variables),
        "joint_names": _strings(m.open_tree.names),
        "actuator_names": _strings(m.description.drives),
        "home": ", ".join(map(repr, m.home.tolist())),
        "start": ", ".join(map(repr, start.tolist())),
        "seed_work": seed.work,
        "stack": 8 * (work + 2 * layout.state.size) // 1000 + 6,
        **offsets,
    }


def _strings(names: Iterable[str]) -> str:
    """Return C string literals in which every byte but letters, digits and _ is escaped."""
    escaped = (re.sub(rb"\W", lambda byte: b"\\%03o" % byte[0][0], n.encode()) for n in names)
    return ", ".join(f'"{text.decode()}"' for text in escaped)
