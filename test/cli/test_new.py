"""`pkm new` writes a folder that stands alone, or says why it does not."""

import re
import shutil

import pytest
import yaml

import pkm_dynamics as pkm
from pkm_dynamics.cli.main import main


def test_the_folder_stands_alone_and_takes_units(tmp_path, capsys):
    folder = tmp_path / "a: b #c"
    values = ["upper_arm=76mm", "forearm:=0.2", "rod_mass=0.01 g", "rod_end_angle=45deg"]
    assert main(["new", "delta", "-o", str(folder), *values]) == 0
    printed, warned = capsys.readouterr()
    assert not warned
    sources = {line.split()[0]: line for line in printed.splitlines() if line.startswith("  ")}
    assert "estimated" in sources["arm_mass"]
    assert "given" in sources["rod_mass"]
    assert "in proportion" in sources["base_side"]

    moved = shutil.move(folder, tmp_path / "moved")
    assert (moved / "drawing.png").read_bytes().startswith(b"\x89PNG")
    written = yaml.safe_load((moved / "robot.yaml").read_text(encoding="utf-8"))["xacro_args"]
    assert written["upper_arm"] == 0.076
    assert written["rod_mass"] == 1e-5
    assert written["rod_end_angle"] == pytest.approx(0.785398163397)
    assert written["arm_mass"] == "auto"
    robot = pkm.load(moved / "robot.yaml")
    assert robot.task == ("x", "y", "z")
    assert "pkm_view" not in robot.urdf


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["stewart"], "Valid names: delta, five_bar, hexapod"),
        (["../urdf/delta"], "there is no kind"),
        (["five_bar", "fore_arm=1"], "Did you mean 'forearm'.* spacing, upper_arm"),
        (["five_bar", "forearm"], "Write NAME=VALUE"),
        (["five_bar", "forearm=1", "forearm=2"], "given twice"),
        (["five_bar", "forearm=nan"], "must be a number"),
        (["five_bar", "forearm=1e999"], "must be a number"),
        (["five_bar", "forearm=3kg"], "units follows it: m, cm, mm"),
        (["five_bar", "forearm=0.3\nplatform: base"], "must be a number"),
        (["five_bar", "forearm=${1/2}"], "must be a number"),
        (["five_bar", "forearm=0."], "five_bar: forearm must be a number from"),
        (["five_bar", "arm_mass=-1"], "five_bar: arm_mass must be a number from"),
        (["five_bar", "spacing=1", "upper_arm=0.1", "forearm=0.1"], "forearm = 0.1 m.*too short"),
    ],
)
def test_bad_values_are_refused_and_nothing_is_written(words, reason, tmp_path, capsys):
    assert main(["new", *words, "-o", str(tmp_path / "robot")]) == 1
    assert re.search(reason, capsys.readouterr().err)
    assert not list(tmp_path.iterdir())


def test_files_in_the_folder_are_replaced_only_on_request(tmp_path, capsys):
    for name in ("robot.yaml", "notes.txt"):
        (tmp_path / name).write_text("mine")
    command = ["new", "five_bar", "-o", str(tmp_path)]
    assert main(command) == 1
    assert "already has robot.yaml" in capsys.readouterr().err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine", "mine"]
    assert main([*command, "--overwrite"]) == 0
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert pkm.load(tmp_path / "robot.yaml").task == ("x", "z")


def test_without_a_folder_it_lists_the_values(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["new", "linear_delta", "rod_length=0.5", "radius=Auto"]) == 0
    assert re.search(r"radius +0.25 m +in proportion", capsys.readouterr().out)
    assert not list(tmp_path.iterdir())


def test_millimetres_without_their_unit_get_a_hint(capsys):
    assert main(["new", "delta", "base_side=350"]) == 1
    assert "as in 120mm" in capsys.readouterr().err
