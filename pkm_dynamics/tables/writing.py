"""Write columns of numbers as CSV, in the shortest decimals that read back exactly.

A short table is formatted by Python's `repr`. A long one is formatted by `decimals.c`, which gives
the same text far more quickly.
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

_BLOCK = 2**16
"""Numbers that are formatted at a time, which bounds the memory for their text."""
_WORTH_COMPILING = 100_000
"""For fewer numbers, loading or compiling the C code is not worth its time."""
_WIDEST = len("-1.2345678901234567e-308,")  # characters of one number and its comma
_EXPONENTS = range(-292, 325)
"""The powers of ten that bring the spacing of any double to between 1 and 10."""


def write_table(path: str | os.PathLike[str], columns: Mapping[str, Array]) -> None:
    """Write columns of one length. If that fails, an existing file stays as it was."""
    count = len(next(iter(columns.values())))
    format_lines = compiled_lines if count * len(columns) >= _WORTH_COMPILING else plain_lines
    rows_per_block = 1 + _BLOCK // len(columns)
    with replacing(path) as scratch, scratch.open("wb") as file, progress("writing", count) as done:
        file.write(_header(columns))
        for first in range(0, count, rows_per_block):
            rows = slice(first, first + rows_per_block)
            block = np.column_stack([values[rows] for values in columns.values()])
            file.write(format_lines(block))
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


def plain_lines(rows: Array) -> bytes:
    """Return a (rows, columns) array as lines of CSV. A negative zero loses its sign."""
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
    """Return the C function `format_rows`, or None if there is no compiler."""
    here = Path(__file__)
    code = here.with_name("decimals.c").read_text(encoding="utf-8")
    try:
        library = load_library(code.encode() + here.read_bytes(), lambda: [_lookup_tables() + code])
    except CompilerError:
        return None
    function = library.format_rows
    function.argtypes = (ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p)
    function.restype = ctypes.c_int64
    return function


def _lookup_tables() -> str:
    """Return the C tables that decimals.c needs: powers of ten, and all pairs of digits."""
    pairs = "".join(f"{n:02}" for n in range(100))
    return (
        "typedef struct { unsigned long long high, low; int bits; } Power;\n"
        f"#define LEAST_POWER ({_EXPONENTS.start})\n"
        f"static const Power POWERS[] = {{{','.join(map(_power_of_ten, _EXPONENTS))}}};\n"
        f'static const char PAIRS[] = "{pairs}";\n'
    )


def _power_of_ten(exponent: int) -> str:
    """Return a C `Power`: 10^exponent as a 128-bit fraction, rounded up, times 2^bits."""
    bits = math.floor(exponent * math.log2(10)) + 1
    fraction = math.ceil(Fraction(10) ** exponent * Fraction(2) ** (128 - bits))
    high, low = divmod(fraction, 2**64)
    return f"{{{high}u, {low}u, {bits}}}\n"
