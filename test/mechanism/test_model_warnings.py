"""Each doubtful datum draws one warning with its name, and sound ones draw none."""

import re

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from models import X, Y, Z
from pkm_dynamics.mechanism.model_warnings import model_warnings
from pkm_dynamics.solver.compiled_robot import load_mechanism


def with_inertia(model, link, mass, moments, centre="0 0 0"):
    ixx, iyy, izz = moments
    inertial = (
        f'<inertial><origin xyz="{centre}"/><mass value="{mass}"/><inertia ixx="{ixx}" '
        f'iyy="{iyy}" izz="{izz}" ixy="0" ixz="0" iyz="0"/></inertial>'
    )
    start = f'<link name="{link}">'
    model.xml = [f"{start}{inertial}</link>" if x.startswith(start) else x for x in model.xml]
    return model


def warnings_of(model, folder):
    return model_warnings(load_mechanism(model.write(folder)))


@pytest.mark.parametrize(
    ("inertia", "words"),
    [
        ((0.05, (1, 1, 1)), "an inertia too large"),
        ((654498, (100, 100, 100)), "a mass that no material gives"),
        ((0.5, (1e-3, 1e-3, 1e-3), "-0.5 0 -0.5"), "a mass centre far beyond"),
        ((0.5, (1e-3, 1e-3, 1e-3), "115 0 110"), "a mass centre far beyond"),
    ],
)
def test_an_absurd_inertia(tmp_path, inertia, words):
    (warning,) = warnings_of(with_inertia(models.five_bar(), "left_arm", *inertia), tmp_path)
    assert warning.startswith(f"link left_arm has {words}")


@pytest.mark.parametrize(
    "inertia",
    [(1e-6, (1e-6, 1e-6, 1e-6)), (0.5, (0, 1e-3, 0)), (3, (0.01, 0.01, 0.01), "0.4 0 0.4")],
    ids=["dummy", "planar", "counterweight"],
)
def test_an_odd_but_sound_inertia(tmp_path, inertia):
    assert warnings_of(with_inertia(models.five_bar(), "left_arm", *inertia), tmp_path) == []


def test_a_flywheel_is_sound(tmp_path):
    m = models.five_bar()
    m.joint("spindle", "base", "wheel", Z, Y)
    assert warnings_of(with_inertia(m, "wheel", 0.1, (1, 2, 1)), tmp_path) == []


def test_links_with_one_fault_share_a_warning(tmp_path):
    m = models.five_bar()
    for link in ("left_arm", "right_arm"):
        with_inertia(m, link, 0.05, (1, 1, 1))
    (warning,) = warnings_of(m, tmp_path)
    assert warning.startswith("links left_arm, right_arm have")


def test_no_inertia_gives_zero_efforts(files):
    file, urdf = files
    urdf.write_text(re.sub("<inertial>.*?</inertial>", "", urdf.read_text()))
    with pytest.warns(pkm.PkmWarning, match="no moving link has a mass"):
        robot = pkm.load(file)
    motion = robot.solve(robot.demo(20))
    assert motion.velocity.any()
    assert not motion.effort.any()


def test_an_unbalanced_rod(tmp_path):
    m = with_inertia(models.rss(), "leg2_rod", 0.5, (1e-3, 1e-3, 1e-3), "0.1 0.1 0.2")
    (warning,) = warnings_of(m, tmp_path)
    assert "leg2_rod lies off the axis" in warning


def test_nearly_even_legs(tmp_path, monkeypatch):
    spokes = [(leg, out + 0.02 * X * (leg == "leg2"), a) for leg, out, a in models.spokes(3)]
    monkeypatch.setattr(models, "spokes", lambda *_: spokes)
    (warning,) = warnings_of(models.planar(3), tmp_path)
    assert "leg1_hip, leg2_hip, leg3_hip are nearly evenly spaced" in warning


def test_a_tilted_platform(tmp_path):
    m = load_mechanism("delta").description
    text = m.source.read_text().replace("urdf: ", f"urdf: {m.source.parent}/", 1)
    (tmp_path / "tilted.yaml").write_text(f"{text}tool: [0, 0, 0, {np.radians(2)}, 0, 0]\n")
    (warning,) = model_warnings(load_mechanism(tmp_path / "tilted.yaml"))
    assert "tilted by 2°" in warning


def test_a_rough_right_angle(files):
    file, urdf = files
    pattern = r'(name="right_elbow".*?rpy=")[^"]*'
    urdf.write_text(re.sub(pattern, r"\g<1>0.00005 0 0", urdf.read_text(), count=1))
    (warning,) = model_warnings(load_mechanism(file))
    assert "gap" in warning
    assert "right_elbow" in warning
