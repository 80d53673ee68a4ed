"""Write the controller's package around a robot's C library."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path
from string import Template

from pkm_dynamics.description import Description
from pkm_dynamics.export.c.writer import c_files, c_name
from pkm_dynamics.export.controller.tuning import Tuning, default_tuning
from pkm_dynamics.export.folder import MARK, write_files
from pkm_dynamics.solver.solver_state import SolverState

RESOURCE = "pkm_dynamics_controller"
"""The kind of resource in ament's index under which a built package leaves its `fingerprint`."""
FOLDER = "controller"
"""The package's folder. No path names the robot, so an export replaces all of an earlier one."""
_HERE = Path(__file__).parent
_SOURCES = (
    "control_law.h",
    "control_law.c",
    "redundancy.h",
    "redundancy.c",
    "settings.h",
    "settings.c",
    "smoother.h",
    "smoother.c",
    "scalars.h",
    "robot.h.in",
    "controller.cpp.in",
    "mailbox.hpp",
    "parameters.hpp",
    "reporter.hpp",
)


def export_controller(
    solver: SolverState, folder: Path, label: str, precision: str
) -> tuple[Path, ...]:
    """Write the files of `package_files`, and return their paths."""
    mechanism = solver.compiled.mechanism
    files = package_files(solver, default_tuning(mechanism), label, precision)
    return write_files(folder, files, mechanism.description)


def package_name(label: str) -> str:
    """Return the package's name. It has the robot's, so that a workspace can hold several."""
    return f"{c_name(label)}_controller"


def fingerprint(description: Description) -> str:
    """Return a hash of the files that a robot was read from, wherever they lie."""
    contents = (file.read_bytes() for file in description.files if os.path.isfile(file))
    digests = sorted({hashlib.sha256(content).digest() for content in contents})
    return hashlib.sha256(b"".join(digests)).hexdigest()


def package_files(
    solver: SolverState, tuning: Tuning, label: str, precision: str
) -> dict[str, bytes]:
    """Return the package's files, by their paths within the export's folder.

    `solver` stands at home. The package has its own copy of the C library, so it can be moved.
    """
    mechanism = solver.compiled.mechanism
    name = c_name(label)
    library = {
        "library" + Path(file).suffix: content.decode("ascii")
        for file, content in c_files(solver, label, precision).items()
    }
    library["library.c"] = library["library.c"].replace(f'"{name}.h"', '"library.h"', 1)
    compiled = [file.removesuffix(".in") for file in (*library, *_SOURCES)]
    values = {
        "name": name,
        "NAME": name.upper(),
        "package": package_name(label),
        "resource": RESOURCE,
        "fingerprint": fingerprint(mechanism.description),
        "sources": "\n  ".join(f"src/{file}" for file in compiled if file.endswith((".c", ".cpp"))),
        "unit": _reals(mechanism.open_tree.units[mechanism.driven]),
        "wraps": _flags(mechanism.reading_wraps),
        "held": _flags(drive in mechanism.braked for drive in mechanism.description.drives),
        **{field: _reals(array) for field, array in zip(Tuning._fields, tuning, strict=True)},
    }

    def text(file: str) -> str:
        content = (_HERE / file).read_text(encoding="utf-8")
        return Template(content).substitute(values) if file.endswith(".in") else content

    sources = library | {file.removesuffix(".in"): text(file) for file in _SOURCES}
    xml_head = f'<?xml version="1.0"?>\n<!-- {MARK} -->\n'
    files = {
        "package.xml": xml_head + text("package.xml.in"),
        "plugin.xml": xml_head + text("plugin.xml.in"),
        "CMakeLists.txt": f"# {MARK}\n" + text("CMakeLists.txt.in"),
        **{f"src/{file}": f"/* {MARK} */\n{source}" for file, source in sources.items()},
    }
    return {f"{FOLDER}/{file}": content.encode() for file, content in files.items()}


def _reals(values: Iterable[float]) -> str:
    return ", ".join(f"(real){float(value)!r}" for value in values)


def _flags(values: Iterable[bool]) -> str:
    return ", ".join(str(int(value)) for value in values)
