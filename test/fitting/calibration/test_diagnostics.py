from functools import cache

import numpy as np
import pytest

import pkm_dynamics as pkm
from pkm_dynamics.fitting.calibration.calibrate import calibrate
from pkm_dynamics.spatial.numeric import transform
from surveys import (
    DEVICE,
    TOOL,
    shipped,
)


@cache
def sound(name):
    survey = shipped(name)
    return survey.nominal, survey.table(), survey


def scaled(table, factor, *names):
    return {
        name: factor * column if name.startswith(names) else column
        for name, column in table.items()
    }


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("stewart", lambda t: scaled(t, 1e3, "x", "y", "z"), r"units.*'x \[mm\]'"),
        ("stewart", lambda t: scaled(t, 1e3, "x", "y", "z", "leg"), r"position \[mm\]', 'x \[mm"),
        ("delta", lambda t: scaled(t, 180 / np.pi, "limb"), r"limb1_hip.position \[deg\]"),
        ("stewart", lambda t: scaled(t, -1, "leg4"), "of leg4_slide have the wrong sign"),
        ("delta", lambda t: scaled(t, -1, "limb"), "limb3_hip have the wrong sign"),
        ("stewart", lambda t: scaled(t, -1, "y"), "mirrored"),
        ("stewart", lambda t: scaled(t, -1, "qw"), "inverted"),
        ("stewart", lambda t: scaled(t, 2, "qw"), "length 1"),
        ("delta", lambda t: scaled(t, 1.3, "limb"), "gear ratios"),
        ("delta", lambda t: t | {"x": t["x"][::-1], "z": t["z"][::-1]}, "belong to its pose"),
        ("stewart", lambda t: {n: c[:8] for n, c in t.items()}, "too few poses: 8"),
        ("stewart", lambda t: {n: np.tile(c[:5], 9) for n, c in t.items()}, "too few poses: 5"),
        ("delta", lambda t: {n: c for n, c in t.items() if "." in n}, "no columns x, y, z"),
        ("delta", lambda t: t | {"pivot_x": 0, "distance": 1}, "needs the columns pivot_y"),
        ("delta", lambda t: t | {"X": t["x"]}, "Did you mean 'x'"),
        ("delta", lambda t: t | {"x": t["x"][1:]}, "x must have shape"),
    ],
)
def test_a_fault_of_the_table_is_named(name, spoil, cause):
    nominal, table, _ = sound(name)
    with pytest.raises(pkm.InputError, match=cause):
        calibrate(nominal, spoil(table), False, False)


@pytest.mark.parametrize(
    ("frames", "advice"),
    [
        ({"device": DEVICE}, r"Add --device-frame\."),
        ({"device": transform([0.05, 0, 0], [0, 0, 0])}, r"Add --device-frame\."),
        ({"tool": TOOL}, "Add --tool"),
        ({"device": DEVICE, "tool": TOOL}, "Add --device-frame and --tool"),
    ],
)
def test_a_missing_option_is_named(frames, advice):
    nominal, _, survey = sound("stewart")
    with pytest.raises(pkm.InputError, match=advice):
        calibrate(nominal, survey.table(30, **frames), False, False)
