"""One reader for columns from a file and from a dict."""

import numpy as np
import pytest

from pkm_dynamics import InputError
from pkm_dynamics.tables.columns import read_columns

WANTED = {"x": "length", "z": "length"}


def test_a_file_and_a_dict_give_the_same_columns(tmp_path):
    (tmp_path / "path.csv").write_text("x [mm],z [m],note\n500,2,a\n\n250,2,b\n")
    from_file = read_columns(tmp_path / "path.csv", WANTED, "A path")
    from_dict = read_columns({"x": [0.5, 0.25], "z": 2, "t": [0]}, WANTED, "A path", ignored=["t"])
    for found in (from_file, from_dict):
        np.testing.assert_equal(found.values, {"x": [0.5, 0.25], "z": [2, 2]})
    assert (from_file.row_noun, *from_file.row_numbers) == ("line", 2, 4)
    assert (from_dict.row_noun, *from_dict.row_numbers) == ("row", 0, 1)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([1, 2], "A path is a file or a dict of columns, not list"),
        ({"X": [1]}, "no column 'X'. Did you mean 'x'"),
        ({"x": []}, "must have 1 to"),
        ({"x": [1, 2], "z": [1, 2, 3]}, "x must have shape"),
        ({"x": [1, np.nan]}, r"x\[1\] is nan"),
    ],
)
def test_faults_are_named(given, cause):
    with pytest.raises(InputError, match=cause):
        read_columns(given, WANTED, "A path")
