"""Write columns of numbers as CSV, at full precision.

Rows of doubles as lines of the shortest decimals that read back exactly.

Both ways give the same text. The compiled one is far quicker.
"""

from __future__ import annotations

import csv
import ctypes
import io
import math
import os
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np

from pkm_dynamics.codegen.cache import load_library
from pkm_dynamics.codegen.compiler import CompilerError
from pkm_dynamics.files import replacing
from pkm_dynamics.progress import progress
from pkm_dynamics.spatial.numeric import Array

_WIDEST = len("-1.2345678901234567e-308,")
_POWERS = range(-292, 325)  # of ten, which bring the spacing of any double to between 1 and 10


def plain_lines(rows: Array) -> bytes:
    """Return the rows as CSV. A negative zero loses its sign."""
    return "".join(",".join(map(repr, row)) + "\n" for row in (rows + 0.0).tolist()).encode()


def compiled_lines(rows: Array) -> bytes:
    """Return the same as `plain_lines`, from decimals.c if that can be compiled."""
    if (format_rows := _formatter()) is None:
        return plain_lines(rows)
    values = np.ascontiguousarray(rows, dtype=float)
    text = np.empty(values.size * _WIDEST, np.uint8)
    length = format_rows(values.ctypes.data, *values.shape, text.ctypes.data)
    return text[:length].tobytes()


@cache
def _formatter() -> Callable[..., int] | None:
    here = Path(__file__)
    code = here.with_name("decimals.c").read_text(encoding="utf-8")
    try:
        library = load_library(code.encode() + here.read_bytes(), lambda: [_tables() + code])
    except CompilerError:
        return None
    function = library.format_rows
    function.argtypes = (ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p)
    function.restype = ctypes.c_int64
    return function


def _tables() -> str:
    pairs = "".join(f"{n:02}" for n in range(100))
    return (
        "typedef struct { unsigned long long high, low; int bits; } Power;\n"
        f"#define LEAST_POWER ({_POWERS.start})\n"
        f"static const Power POWERS[] = {{{','.join(map(_power, _POWERS))}}};\n"
        f'static const char PAIRS[] = "{pairs}";\n'
    )


def _power(exponent: int) -> str:
    """Return a power of ten as a fraction of 128 bits, rounded up, times 2^bits."""
    bits = math.floor(exponent * math.log2(10)) + 1
    fraction = math.ceil(Fraction(10) ** exponent * Fraction(2) ** (128 - bits))
    high, low = divmod(fraction, 2**64)
    return f"{{{high}u, {low}u, {bits}}}\n"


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
