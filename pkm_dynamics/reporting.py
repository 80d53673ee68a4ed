"""Text tables and figures, for the commands' and the fits' reports."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any


def text_table(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    """Return a line for each row. The first column is set left, and the others right."""
    label_width, *widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        indent + "  ".join([label.ljust(label_width), *map(str.rjust, cells, widths)]).rstrip()
        for label, *cells in rows
    ]


def new_figure(width: float, height: float, dpi: int = 110) -> Any:
    """Return a matplotlib figure that needs no display. Its size is in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=dpi, constrained_layout=True)


def literal(text: str) -> str:
    """Return text that matplotlib neither takes for a formula nor hides from a legend."""
    return text.replace("$", r"\$").lstrip("_")


def png_bytes(figure: Any) -> bytes:
    """Return a figure as the content of a PNG file."""
    file = io.BytesIO()
    figure.savefig(file, format="png")
    return file.getvalue()
