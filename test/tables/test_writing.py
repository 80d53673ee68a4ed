"""The compiled formatter, against Python's own repr."""

import os
import subprocess
import sys

import numpy as np
import pytest

from pkm_dynamics.tables import writing
from pkm_dynamics.tables.writing import write_table

RANDOM = np.random.default_rng(0)
POWERS = np.r_[2.0 ** np.arange(-1074, 1024), [float(f"1e{n}") for n in range(-323, 309)]]
NUMBERS = {
    "any bits": RANDOM.integers(0, 0x7FF0 << 48, 50_000).view(float),
    "powers and their neighbours": np.r_[POWERS, np.nextafter(POWERS, [[0], [np.inf]]).ravel()],
    "subnormal": np.arange(2000).view(float),
    "round": np.arange(20_000) / 10.0 ** RANDOM.integers(-18, 9, 20_000),
    "ties": RANDOM.integers(2**52, 2**53, 20_000) * 2.0 ** RANDOM.integers(-6, 12, 20_000),
    "extreme": np.array([np.inf, np.nan, np.finfo(float).max, 9007199254740993.0, 1e23]),
}


@pytest.mark.parametrize("kind", NUMBERS)
def test_the_text_is_that_of_repr(kind, monkeypatch):
    rows = np.column_stack([NUMBERS[kind], -NUMBERS[kind]])
    expected = [f"{a or 0.0!r},{b or 0.0!r}" for a, b in rows.tolist()]
    monkeypatch.delattr(writing, "plain_lines")
    assert writing.compiled_lines(rows).decode().splitlines() == expected


def test_a_long_table_reads_back_exactly_and_needs_no_compiler(tmp_path):
    values = np.c_[np.arange(60_000) / 1000, RANDOM.normal(size=60_000)]
    write_table(tmp_path / "compiled.csv", {"t": values[:, 0], "é": values[:, 1]})
    code = (
        "import numpy; from pkm_dynamics.tables.writing import write_table; "
        "t, x = numpy.loadtxt('compiled.csv', delimiter=',', skiprows=1, encoding='utf-8').T; "
        "write_table('plain.csv', {'t': t, '\\xe9': x})"
    )
    settings = {"CC": "false", "PKM_CACHE_DIR": "cache", "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | settings, check=True
    )
    text = (tmp_path / "compiled.csv").read_text(encoding="utf-8")
    assert text == (tmp_path / "plain.csv").read_text(encoding="utf-8")
    assert np.array_equal(np.loadtxt(text.splitlines()[1:], delimiter=","), values)
    assert text.splitlines()[2].startswith("0.001,")
