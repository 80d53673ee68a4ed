"""Write columns of numbers as CSV, at full precision."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable, Mapping

import numpy as np

from pkm_dynamics.files import replacing
from pkm_dynamics.progress import progress
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.decimals import compiled_lines, plain_lines

_BLOCK = 2**16  # numbers
_WORTH_COMPILING = 100_000


def write_table(path: str | os.PathLike[str], columns: Mapping[str, Array]) -> None:
    """Write the file whole, or leave an existing one as it was."""
    count = len(next(iter(columns.values())))
    lines = compiled_lines if count * len(columns) >= _WORTH_COMPILING else plain_lines
    rows = 1 + _BLOCK // len(columns)
    with replacing(path) as scratch, scratch.open("wb") as file, progress("writing", count) as done:
        file.write(_header(columns))
        for first in range(0, count, rows):
            block = np.column_stack([c[first : first + rows] for c in columns.values()])
            file.write(lines(block))
            done(len(block))


def _header(names: Iterable[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_as_text, names))
    return line.getvalue().encode()


def _as_text(name: str) -> str:
    """Return a heading that no spreadsheet takes for a formula."""
    name = " ".join(name.splitlines())
    risky = name.lstrip().startswith(("=", "+", "-", "@")) or name[:1].isspace()
    return f"'{name}" if risky else name
