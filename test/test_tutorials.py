"""Follow each tutorial from top to bottom in an empty folder, and compare what it quotes.

A block after "Save this as `NAME`:" or "Add this to the end of `NAME`:" is written to that file.
A `sh` block is run, and a `text` block holds lines that the commands before it have printed.
"""

import importlib.util
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import pkm_dynamics as pkm
from checks import HOLDING, ROOT, near
from pkm_dynamics.cli.main import main

NEED_ROS = ("ros2", "colcon", "source")
BLOCK = re.compile(r"(.*?)```(\w+)\n(.*?)```", re.DOTALL)
FILE = re.compile(r"(Save (?:this|it) as|Add this to the end of) `(\S+)`:$")
DECIMAL = re.compile(r"(?<![\w.])(-?\d+\.\d+|\d+(?=%))")
SHARE = 0.02
"""A quoted figure may be off by this share, or by one in its last place. Fits and searches end a
little apart with other versions of SciPy."""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def page(name):
    return (ROOT / "docs/tutorials" / name).read_text(encoding="utf-8")


def is_printed(quoted, output):
    """Return whether a line of `output` reads like `quoted`, in which "..." stands for anything."""
    parts = DECIMAL.split(" ".join(quoted.split()))
    words = (re.escape(part).replace(re.escape("..."), ".*") for part in parts[::2])
    pattern = r"(-?[\d.]+)".join(words)
    for line in output.splitlines():
        if match := re.fullmatch(pattern, " ".join(line.split())):
            pairs = zip(parts[1::2], match.groups(), strict=True)
            if all(is_near(figure, float(value)) for figure, value in pairs):
                return True
    return False


def is_near(figure, value):
    last_place = 10.0 ** -len(figure.partition(".")[2])
    return value == pytest.approx(float(figure), rel=SHARE, abs=1.001 * last_place)


def run(line):
    program, *arguments = shlex.split(line)
    if program == "python":
        command = line.replace("python", shlex.quote(sys.executable), 1)
        subprocess.run(command, shell=True, check=True)
    elif program not in NEED_ROS:
        assert program == "pkm"
        if arguments[0] == "view":
            if not importlib.util.find_spec("viser"):
                return
            # The live viewer would never end. test/view/test_browser.py has it in a browser.
            arguments += [] if "-o" in arguments else ["-o", "in_place_of_the_viewer.html"]
        assert main(arguments) == 0, line


def follow(name, capsys):
    """Do what the page says. Return what each block of commands has printed."""
    outputs = []
    for prose, language, text in BLOCK.findall(page(name)):
        if file := FILE.search(" ".join(prose.split())):
            mode = "w" if file[1].startswith("Save") else "a"
            with Path(file[2]).open(mode, encoding="utf-8") as stream:
                stream.write(text)
        elif language == "sh":
            for line in text.splitlines():
                run(line)
            outputs.append("".join(capsys.readouterr()))
        else:
            assert language == "text"
            for quoted in filter(None, text.splitlines()):
                assert is_printed(quoted, outputs[-1]), f"{quoted}\nis not in\n{outputs[-1]}"
    for picture in re.findall(r"`([\w/]+\.png)`", page(name)):
        assert Path(picture).is_file()
    return outputs


def test_a_wrong_quotation_is_found():
    output = "hip1   11.0158 N·m  at 38.2% of it\n"
    assert is_printed("hip1 11.02 N·m at 38% ...", output)
    assert not is_printed("hip1 11.5 N·m at 38% ...", output)
    assert not is_printed("hip2 11.02 N·m at 38% ...", output)
    assert not is_printed("hip1 11.02 N·m", output)


def test_the_torques_of_the_ros_tutorial(irsbot2):
    """Its `ros2` lines need a ROS installation. test_manual.py runs its program on real nodes."""
    empty, loaded = map(float, re.findall(r"(-[\d.]+) N·m", page("ros.md")))
    near(empty, HOLDING, 0, 0.005)
    stream = irsbot2.stream(load=pkm.Load(mass=2.0))
    near(stream.step(0, irsbot2.home.platform_pose[[0, 2]]).effort, [loaded, loaded], 0, 0.005)
    with pytest.raises(pkm.PoseError):
        stream.step(1, [0, -1.5])


def test_design_a_delta(capsys):
    pytest.importorskip("fcl")
    outputs = follow("design-a-delta.md", capsys)
    assert "warning" not in "".join([*outputs[:5], *outputs[-2:]])


def test_own_model(capsys):
    follow("own-model.md", capsys)
    # The page says what is wrong with the draft, and its correction gives the shipped robot.
    with pytest.warns(pkm.PkmWarning, match="states no loop"):
        draft = pkm.init("my_robot.urdf", "draft.yaml")
    assert "type: spherical" in draft.read_text(encoding="utf-8")
    assert pkm.load(draft).home.platform_pose[2] < -0.65
    near(pkm.load("my_robot.yaml").home.effort, pkm.load("five_bar").home.effort, 1e-4)


def test_drive_and_fit(capsys):
    assert "warning" not in "".join(follow("drive-and-fit.md", capsys))
    holding = re.search(r"efforts are (\S+) and (\S+) N·m", page("drive-and-fit.md")).groups()
    near(pkm.load("my_robot/robot.yaml").home.effort, [*map(float, holding)], 0, 0.005)
    machine = pkm.load("machine/robot.yaml")
    move = machine.demo(rate=100)
    near(pkm.load("fitted/robot.yaml").solve(move).effort, machine.solve(move).effort, 0.02)
