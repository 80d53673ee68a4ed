"""`pkm init`, on models whose true robot files are known."""

import numpy as np
import pytest
import yaml

import linkages
import models
import pkm_dynamics as pkm
from checks import near
from models import X, Y, Z
from pkm_dynamics.cli.main import main
from pkm_dynamics.drafting.text import flow


def drafted(model, folder):
    model.write(folder)
    path = pkm.init(folder / "robot.urdf", folder / "draft.yaml")
    return path, yaml.safe_load(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("cut", ["revolute", "fixed"])
def test_a_drafted_five_bar_has_the_true_efforts(tmp_path, cut):
    path, file = drafted(models.five_bar(cut, frames=3), tmp_path)
    assert file["platform"] == "tool"
    assert [loop["type"] for loop in file["loops"]] == [cut]
    assert path.read_text().count("GUESS") == 3
    true = pkm.load(tmp_path / "model.yaml")
    near(pkm.load(path).solve(true.demo(20)).effort, true.solve(true.demo(20)).effort, 1e-8)


@pytest.mark.parametrize("make", [models.rps, models.rss, linkages.palletizer])
def test_the_actuators_are_found(tmp_path, make):
    _, file = drafted(make(), tmp_path)
    assert set(file["actuators"]) == set(make().file["actuators"])


def test_a_loose_finger_is_held(tmp_path):
    assert drafted(models.equipped(), tmp_path)[1]["hold"] == {"finger": 0}


def test_a_flat_four_bar_with_no_markers_gets_origins_and_a_regular_home(tmp_path):
    m = models.Model()
    m.joint("crank", "base", "a", 0 * X, Y, to=0.1 * X)
    m.joint("pin", "a", "b", 0.1 * X, Y, to=0.4 * X)
    m.joint("rocker", "base", "c", 0.3 * X, Y, to=0.4 * X)
    path, file = drafted(m, tmp_path)
    near(file["loops"][0]["origins"][0], [0.3, 0, 0])
    robot = pkm.load(path)
    assert np.abs(np.sin(robot.home.position)).min() > 0.05
    assert robot.violations(robot.solve(robot.demo(20))) == []


def test_an_open_chain_is_drafted_with_what_to_fill_in(tmp_path):
    m = models.Model()
    m.joint("elbow", m.joint("shoulder", "base", "arm", 0 * X, Y), "hand", Z, Y)
    with pytest.warns(pkm.PkmWarning, match="Fill in 'loops'"):
        path, _ = drafted(m, tmp_path)
    assert "TO DO" in path.read_text()


@pytest.mark.parametrize("name", ["on", "1", "null", "a: b", "x\n#y", "[é], {", "~", "'\"\\", ".5"])
def test_names_stay_text(name):
    assert yaml.safe_load(flow({name: [name]})) == {name: [name]}
    assert "\n" not in flow(name)


def test_a_file_is_overwritten_only_on_request(files, capsys):
    file, urdf = files
    before = file.read_text()
    assert main(["init", str(urdf), "-o", str(file)]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main(["init", str(urdf), "-o", str(urdf), "--overwrite"]) == 1
    assert file.read_text() == before
    assert main(["init", str(urdf), "-o", str(file), "--overwrite"]) == 0
    assert "GUESS" in file.read_text()


def test_a_bare_model_points_to_init(files):
    with pytest.raises(pkm.ModelError, match="pkm init"):
        pkm.load(files[1])
