"""The example scripts, run as they are. Each also asserts something of its own."""

import re
import runpy
import subprocess
import sys

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import ROOT, near

EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
TESTED_APART = ("05_sweep", "09_optimise")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
def test_is_listed_checks_itself_and_uses_only_the_public_interface(script):
    text = script.read_text(encoding="utf-8")
    assert f"({script.name})" in (script.parent / "README.md").read_text(encoding="utf-8")
    assert re.search(r"^\s*assert ", text, re.MULTILINE)
    assert set(re.findall(r"\bpkm\.(\w+)", text)) <= set(pkm.__all__)
    assert "pkm_dynamics." not in text


@pytest.mark.parametrize(
    "script", [s for s in EXAMPLES if s.stem not in TESTED_APART], ids=lambda script: script.stem
)
def test_runs(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def test_sweep_in_spawned_processes():
    command = [sys.executable, ROOT / "examples/05_sweep.py"]
    output = subprocess.run(command, check=True, capture_output=True, text=True)
    assert not output.stderr
    table = np.loadtxt(output.stdout.splitlines(), skiprows=1)
    # Each worker has had a robot of its own lengths.
    assert len(set(table[:, 2])) == len(table) == 3


def test_no_motion_near_the_optimum_is_better():
    """`solve` judges the optimum against bent copies of it, which keep its ends and its lift."""
    found = runpy.run_path(str(ROOT / "examples/09_optimise.py"), run_name="__main__")
    t = found["fine_t"]
    phase = np.pi * t / t[-1]
    optimum = found["rms_torque"](found["best"])
    # These bumps are flat at both ends, and zero half way.
    for bump in (np.sin(2 * phase) ** 2, np.sin(2 * phase) * np.sin(phase)):
        for direction in ([1, 0], [-1, 0], [0, 1], [0, -1]):
            x, z = (found["curve"] + 0.003 * np.outer(bump, direction)).T
            bent = found["robot"].solve(pkm.Trajectory(t, x=x, z=z), load=found["load"])
            assert found["rms_torque"](bent) > optimum
    near(found["best"].platform_pose[[0, -1]][:, [0, 2]], [found["START"], found["END"]])
