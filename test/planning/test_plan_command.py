"""`pkm plan`, and its page of the manual."""

import re
import shlex

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import ROOT
from pkm_dynamics.cli.main import main

PAGE = (ROOT / "docs/reference/planning.md").read_text(encoding="utf-8")


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "path.csv").write_text(block("csv"))
    return tmp_path


def test_the_manual_runs_as_written(folder, capsys):
    for line in block("sh").splitlines():
        assert main(shlex.split(line)[1:]) == 0
    printed = capsys.readouterr()
    assert not printed.err
    found, shown = (float(text.split()[2]) for text in (printed.out, block("text")))
    assert found == pytest.approx(shown, abs=2e-3)
    assert re.search(r"2 to 3 .* limb2_hip effort", printed.out)
    assert (folder / "move.png").stat().st_size > 10_000
    exec(block("python"), {})


@pytest.mark.parametrize("rate", ["3", "30", "100", "2500"])
@pytest.mark.parametrize("options", ["--blend 0.02", "--ramp 0", "--max-speed 0.7", "--curve"])
def test_solving_the_result_draws_no_warning(capsys, rate, options):
    assert main(f"plan delta path.csv -o move.csv --rate {rate} {options}".split()) == 0
    assert main(["solve", "delta", "move.csv", "-o", "out.csv"]) == 0
    assert not capsys.readouterr().err


def test_units_are_read_and_times_are_ignored(folder, robots):
    (folder / "mm.csv").write_text("t,x [mm],z [mm],dwell [ms]\n5,0,-500,0\n5,100,-500,200\n")
    robot = robots("five_bar")
    expected = robot.plan({"x": [0, 0.1], "z": -0.5, "dwell": [0, 0.2]})
    assert main(["plan", "five_bar", "mm.csv", "-o", "move.csv", "--plot"]) == 0
    assert np.allclose(pkm.Trajectory.from_csv("move.csv").columns["x"], expected.columns["x"])


def test_a_refusal_names_the_file_and_keeps_the_old_result(folder, capsys):
    (folder / "move.csv").write_text("old")
    assert main(["plan", "delta", "path.csv", "-o", "move.csv", "--wrench", "9e3", *"00000"]) == 1
    assert "path.csv, row 1: " in capsys.readouterr().err
    assert (folder / "move.csv").read_text() == "old"


def test_a_misspelt_column_is_warned_of(folder, capsys):
    (folder / "near.csv").write_text("x,y,z,dwel,payload [kg],vx,note\n0,0,-1.1,1,2,0,a\n")
    assert main(["plan", "delta", "near.csv", "-o", "move.csv", "--plot"]) == 0
    assert re.findall(r"mean (.*)\?", capsys.readouterr().err) == ["'dwell', 'payload_mass'"]
