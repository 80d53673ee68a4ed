"""The ways in which a loop may be declared."""

import pytest

import models
import pkm_dynamics as pkm
from checks import near
from models import Y, Z


@pytest.mark.parametrize("cut", ["spherical", "universal", "cylindrical"])
def test_closure_types_that_act_alike(tmp_path, expected, cut):
    robot = pkm.load(models.five_bar(cut, frames=3).write(tmp_path))
    near(robot.solve(expected[0]).effort, expected[1], 1e-9)


@pytest.mark.parametrize("hinge", [True, False])
def test_onshape_frames(tmp_path, expected, hinge):
    m, tip = models.five_bar().set(loops=[]), -0.6 * Z
    for n, link in ((1, "right_forearm"), (2, "left_forearm")):
        m.frame(f"closing_wrist_{n}", link, tip)
        if hinge:
            m.frame(f"closing_wrist_{n}_z", link, tip + 0.1 * Y)
    robot = pkm.load(m.write(tmp_path))
    assert robot.notes[0].endswith("revolute." if hinge else "spherical.")
    near(robot.solve(expected[0]).effort, expected[1], 1e-9)


def test_loops_and_motors_from_the_yaml_beside_the_urdf(files, expected):
    file, urdf = files
    urdf.with_suffix(".yaml").write_text(
        "closed_loop: [[wrist_0, wrist_1]]\ntype: [3d]\nname_mot: [left_shoulder, right_shoulder]\n"
    )
    file.write_text("format: 1\nurdf: robot.urdf\nplatform: tool\n")
    near(pkm.load(file).solve(expected[0]).effort, expected[1], 1e-9)
    with pytest.warns(pkm.PkmWarning, match="taking 'tool' as the platform"):
        assert pkm.load(urdf).task == ("x", "z")
