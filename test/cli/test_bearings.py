"""`pkm solve --reactions`."""

import numpy as np
import pytest

from checks import near
from pkm_dynamics.cli.main import main


@pytest.fixture
def solved(tmp_path, robots, capsys):
    def solve(name):
        move, out = tmp_path / "move.csv", tmp_path / "out.csv"
        robots(name).demo(rate=100).to_csv(move)
        assert main(["solve", name, str(move), "-o", str(out), "--reactions"]) == 0
        _, report = capsys.readouterr().out.split("\n\n")
        lines = {words[0]: words[1:] for words in map(str.split, report.splitlines())}
        return np.genfromtxt(out, delimiter=",", names=True, deletechars=""), lines

    return solve


def test_a_planar_loop_has_its_open_components_marked(solved):
    table, lines = solved("five_bar")
    near(np.abs(table["left_shoulder.moment_y"]), np.abs(table["left_shoulder.effort"]), 1e-9)
    flags = [name for name in table.dtype.names if name.startswith("right_wrist.")]
    flags = [name for name in flags if name.endswith("_indeterminate")]
    open_ones = ("force_y", "moment_x", "moment_z")
    assert flags == [f"right_wrist.{name}_indeterminate" for name in open_ones]
    assert all((table[name] == 1).all() for name in flags)
    peak, *rest = lines["right_wrist"]
    force = np.linalg.norm([table[f"right_wrist.force_{axis}"] for axis in "xyz"], axis=0)
    near(float(peak), force.max(), 1e-5)
    assert rest[:2] + rest[3:] == ["N", "*", "N·m", "*", "force", "y,", "moment", "xz"]
    assert "*" in lines


def test_a_determinate_robot_has_no_marks(solved):
    table, lines = solved("stewart")
    assert not any("indeterminate" in name for name in table.dtype.names)
    assert "*" not in lines
    assert lines["leg2_head"][1:] == ["N", "0", "N·m"]  # a ball joint passes no moment
