"""Write columns of numbers as CSV, at full precision."""

from __future__ import annotations

import csv
import os
from collections.abc import Mapping

import numpy as np

from pkm_dynamics.files import replacing
from pkm_dynamics.progress import progress
from pkm_dynamics.spatial.numeric import Array

_BLOCK = 4096


def write_table(path: str | os.PathLike[str], columns: Mapping[str, Array]) -> None:
    """Write the file whole, or leave an existing one as it was."""
    count = len(next(iter(columns.values())))
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
        progress("writing", count) as done,
    ):
        csv.writer(file, lineterminator="\n").writerow(map(_as_text, columns))
        for first in range(0, count, _BLOCK):
            block = np.column_stack([c[first : first + _BLOCK] for c in columns.values()]) + 0.0
            file.writelines(",".join(map(repr, row)) + "\n" for row in block.tolist())
            done(len(block))


def _as_text(name: str) -> str:
    """Return a heading that no spreadsheet takes for a formula."""
    name = " ".join(name.splitlines())
    risky = name.lstrip().startswith(("=", "+", "-", "@")) or name[:1].isspace()
    return f"'{name}" if risky else name
