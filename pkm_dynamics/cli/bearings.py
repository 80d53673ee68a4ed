"""The joints' reactions, as the columns and the peaks by which bearings are chosen."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from pkm_dynamics.inspection.reactions import Reaction
from pkm_dynamics.reporting import text_table
from pkm_dynamics.spatial.numeric import Array

_CAUTION = (
    "* Rigid bodies do not decide the components named, in root axes. The real ones depend on\n"
    "  stiffness and fit, so do not size a bearing by this figure."
)


def reaction_columns(reactions: Mapping[str, Reaction]) -> dict[str, Array]:
    """Return each component, and a column of flags for each that is ever indeterminate."""
    columns = {}
    for joint, reaction in reactions.items():
        for quantity, _, vectors, loose in _parts(reaction):
            for axis, values, flags in zip("xyz", vectors.T, loose.T, strict=True):
                columns[f"{joint}.{quantity}_{axis}"] = values
                if flags.any():
                    columns[f"{joint}.{quantity}_{axis}_indeterminate"] = flags
    return columns


def bearing_report(reactions: Mapping[str, Reaction]) -> str:
    """Return the largest force and moment of each joint and closure."""
    rows = [["joint", "peak force  ", "peak moment  ", "indeterminate"]]
    for joint, reaction in reactions.items():
        peaks, undecided = [], []
        for quantity, unit, vectors, loose in _parts(reaction):
            axes = "".join(axis for axis, flags in zip("xyz", loose.T, strict=True) if flags.any())
            peak = np.linalg.norm(vectors, axis=1).max()
            peaks.append(f"{round(peak, 9):.6g} {unit} {'*' if axes else ' '}")
            if axes:
                undecided.append(f"{quantity} {axes}")
        rows.append([joint, *peaks, ", ".join(undecided)])
    if not any(undecided for *_, undecided in rows[1:]):
        return "\n".join(text_table([row[:-1] for row in rows]))
    return "\n".join([*text_table(rows), _CAUTION])


def _parts(reaction: Reaction) -> Iterator[tuple[str, str, Array, Array]]:
    yield "force", "N", reaction.force, reaction.force_indeterminate
    yield "moment", "N·m", reaction.moment, reaction.moment_indeterminate
