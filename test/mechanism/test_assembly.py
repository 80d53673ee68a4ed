"""Closing the loops at home, in models whose numbers are rounded or far off."""

import re

import numpy as np
import pytest
import yaml

import models
import pkm_dynamics as pkm
from checks import case_error, mechanism_of, near
from models import edit
from pkm_dynamics.solver.compiled_robot import load_mechanism


@pytest.mark.parametrize("digits", [5, 6])
@pytest.mark.parametrize("name", ["hybrid_revolute", "hybrid_prismatic", "cut_body", "redundant"])
def test_rounded_numbers(tmp_path, robots, name, digits):
    robot, exact = pkm.load(models.ZOO[name](frames=2, digits=digits).write(tmp_path)), robots(name)
    near(robot.home.position, 0, floor=10.0 ** (2 - digits))
    assert any("Rounded numbers" in note for note in robot.notes)
    near(robot.solve(exact.demo()).effort, exact.solve(exact.demo()).effort, 10.0 ** (2 - digits))


def test_a_misaligned_hinge_is_not_taken_for_rounding(files):
    edit(files[1], '<axis xyz="0 -1 0"/>', '<axis xyz="0.002 -1 0"/>')
    with pytest.raises(pkm.ModelError, match=r"mobility is 1\..* the joints' axes"):
        pkm.load(files[0])


def test_a_rounded_irsbot2(tmp_path, irsbot2):
    text = re.sub(r"-?\d+\.\d{7,}(e-\d+)?", lambda n: f"{float(n[0]):.6g}", irsbot2.urdf)
    (tmp_path / "robot.urdf").write_text(text)
    file = yaml.safe_load(mechanism_of(irsbot2).description.source.read_text())
    del file["xacro_args"]
    (tmp_path / "model.yaml").write_text(yaml.safe_dump({**file, "urdf": "robot.urdf"}))
    effort = pkm.load(tmp_path / "model.yaml").solve(irsbot2.demo()).effort
    near(effort, irsbot2.solve(irsbot2.demo()).effort, 1e-4)


@pytest.mark.parametrize("turn", [0.01, np.pi])
def test_a_loop_that_is_open_at_zero_is_assembled(files, expected, turn):
    file, urdf = files
    pattern = r'(name="right_elbow".*?rpy=")[^"]*'
    urdf.write_text(re.sub(pattern, rf"\g<1>0 {turn!r} 0", urdf.read_text(), count=1))
    robot = pkm.load(file)
    assert "Loop wrist was open by" in robot.notes[0]
    near(robot.solve(expected[0]).effort, expected[1], 1e-9)


def test_home_chooses_the_elbow(tmp_path):
    m = models.five_bar().set(
        home={"right_shoulder": -1.6, "right_elbow": -3.3, "left_shoulder": 0, "left_elbow": 0}
    )
    robot = pkm.load(m.write(tmp_path))
    poses = mechanism_of(robot).description.urdf.poses(robot.home.position)
    assert poses["right_forearm"][0, 3] < 0  # it is at x = 0.3 in the URDF's own pose
    assert any(re.search("right_elbow is .* at home, not -3.3", note) for note in robot.notes)


def test_limits_from_zero_to_a_whole_turn_do_not_change_the_mode():
    assert case_error("home_wrap")[0] < 1e-6


def test_joints_that_nobody_placed_start_within_their_limits(tmp_path):
    m = models.rps()
    m.xml = [line.replace('lower="-9"', 'lower="0.1"') for line in m.xml]
    slides = [f"leg{i}_slide" for i in (1, 2, 3)]

    def strokes():
        mechanism = load_mechanism(m.write(tmp_path))
        return mechanism.home[[mechanism.open_tree.names.index(name) for name in slides]]

    near(strokes(), 0)  # as released, where the robot file states the loops
    for loop in m.file.pop("loops"):
        ends = '<predecessor link="{}"/><successor link="{}"/>'.format(*loop["frames"])
        m.xml.append(f'<loop name="{loop["name"]}" type="spherical">{ends}</loop>')
    assert (strokes() > 0.11).all()
