"""The `pkm` command."""

import fcntl
import os
import pty
import signal
import struct
import subprocess
import sys
import termios
import time

import numpy as np
import pytest
from matplotlib.image import imread

import models
import pkm_dynamics as pkm
from checks import ROOT, near, paper_motion, reference
from pkm_dynamics.cli.main import main

MOVE = ROOT / "test/data/irsbot2_pick_and_place.csv"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main([str(a) for a in arguments]), *capsys.readouterr())


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, deletechars="")


def test_solve(run, irsbot2):
    status, out, err = run("solve", "irsbot2", MOVE, "-o", "out.csv", "--plot")
    assert (status, err) == (0, "")
    found, expected = table("out.csv"), reference(MOVE.name)
    assert len(found.dtype.names) == 1 + 3 * len(irsbot2.joint_names) + 2
    for name in expected.dtype.names[7:]:
        near(found[name], expected[name])
    u, speed = expected["limb1_joint1.effort"], expected["limb1_joint1.velocity"]
    printed = next(line for line in out.splitlines() if line.startswith("limb1_joint1"))
    rms = np.sqrt(np.mean((u[1:] ** 2 + u[:-1] ** 2) / 2))
    figures = [np.abs(u).max(), rms, np.abs(speed).max(), np.abs(u * speed).max()]
    np.testing.assert_allclose([float(n) for n in printed.split()[1::2]], figures, rtol=1e-5)
    assert imread("out.png").std() > 0.05


def test_a_broken_limit_is_warned_of_and_still_written(run):
    status, _, err = run("solve", "irsbot2", MOVE, "-o", "out.csv", "--payload", 200)
    assert status == 0
    assert "warning: limb1_joint1 exceeds its effort limit" in err
    assert len(table("out.csv")) == 334


@pytest.mark.parametrize("output", ["new.csv", "old.csv", "far.csv", "no/folder.csv"])
def test_a_refusal_leaves_all_files_as_they_were(run, tmp_path, output):
    paper_motion(0.15, 0.6085).to_csv("far.csv")
    (tmp_path / "old.csv").write_text("precious")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, err = run("solve", "irsbot2", "far.csv", "-o", output, "--plot")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert output not in ("new.csv", "old.csv") or "far.csv, t = 0.087 s: limb1 cannot reach" in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_long_work_shows_progress_and_can_be_interrupted(tmp_path, tmp_path_factory, how):
    rows = "".join(f"{i},0,-0.9\n" for i in range(1_000_000))
    (tmp_path / "long.csv").write_text("t,x,z\n" + rows)
    (tmp_path / "out.csv").write_text("precious")
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    arguments = ["solve", "irsbot2", "long.csv", "-o", "out.csv"]
    command = [sys.executable, "-m", "pkm_dynamics", *arguments]
    slow = {**os.environ, "CC": "false", "PKM_CACHE_DIR": str(tmp_path_factory.mktemp("cache"))}
    with subprocess.Popen(command, cwd=tmp_path, env=slow, stderr=theirs) as process:
        os.close(theirs)
        shown, deadline = b"", time.monotonic() + 120
        while b"%" not in shown and time.monotonic() < deadline:
            shown += os.read(ours, 4096)
        process.send_signal(how)
        assert process.wait(60) == 130
    os.close(ours)
    assert b"%" in shown
    assert sorted(os.listdir(tmp_path)) == ["long.csv", "out.csv"]
    assert (tmp_path / "out.csv").read_text() == "precious"


@pytest.mark.parametrize("name", ["irsbot2", "delta", "stewart", "five_bar"])
def test_efforts_replayed_open_loop_keep_the_platform_within_ten_microns(run, robots, name):
    demo = robots(name).demo(rate=5000)
    pkm.Trajectory(demo.t[:1501], **{n: c[:1501] for n, c in demo.columns.items()}).to_csv(
        "move.csv"
    )
    assert run("solve", name, "move.csv", "-o", "efforts.csv")[0] == 0
    assert run("simulate", name, "efforts.csv", "-o", "plant.csv")[0] == 0
    plant, wanted = table("plant.csv"), table("move.csv")
    error = np.linalg.norm([plant[n] - wanted[n] for n in "xyz" if n in wanted.dtype.names], axis=0)
    assert error.max() < 1e-5


def test_a_name_never_becomes_a_formula(run, tmp_path):
    for path in (models.five_bar().write(tmp_path), tmp_path / "robot.urdf"):
        path.write_text(path.read_text().replace("left_shoulder", "=cmd,1"))
    run("demo", "model.yaml", "-o", "move.csv")
    assert run("solve", "model.yaml", "move.csv", "-o", "out.csv")[0] == 0
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines[0].startswith('t,"\'=cmd,1.position"')
    (tmp_path / "short.csv").write_text("\n".join(lines[:20]))
    assert run("simulate", "model.yaml", "short.csv", "-o", "plant.csv")[0] == 0


def test_check(run, tmp_path):
    status, out, err = run("check", "delta")
    assert (status, err) == (0, "")
    for fact in ("3 limbs", "Mobility: 3", "4 constraints of rank 3", "x, y, z", "Conditioning"):
        assert fact in out
    status, out, err = run("check", models.rss().set(actuators=["leg1_hip"]).write(tmp_path))
    assert "Mobility: 12 (6 of them idle spins)" in out
    assert "too few actuators" in err


def test_workspace_picture(run):
    assert run("workspace", "five_bar", "--resolution", 41)[0] == 0
    assert imread("workspace.png").std() > 0.05
    status, _, err = run("workspace", "five_bar", "--axes", "x", "y")
    assert status == 1
    assert "y" in err
