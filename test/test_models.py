"""URDFs and robot files as people have them, and what is refused."""

import re
import warnings

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import models
import pkm_dynamics as pkm
from checks import agrees_with_pinocchio, mechanism_of, near
from models import X, Y, Z
from pkm_dynamics.formats.robot_file import read_description


@pytest.fixture
def files(tmp_path):
    return models.five_bar().write(tmp_path), tmp_path / "robot.urdf"


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    robot = pkm.load(models.five_bar().write(tmp_path_factory.mktemp("plain")))
    return robot.demo(rate=20), robot.solve(robot.demo(rate=20)).effort


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


@pytest.mark.parametrize("cut", ["spherical", "universal", "cylindrical"])
def test_closure_types_that_act_alike(tmp_path, expected, cut):
    robot = pkm.load(models.five_bar(cut, frames=3).write(tmp_path))
    near(robot.solve(expected[0]).effort, expected[1], 1e-9)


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


def test_a_mimic_joint_is_followed_or_refused(tmp_path):
    m = models.equipped()
    m.extra = '<mimic joint="finger" multiplier="-1"/>'
    m.joint("thumb", "tool", "thumb_pad", -0.7 * Z, X, "prismatic")
    robot = pkm.load(m.write(tmp_path))
    near(robot.home.position[robot.joint_names.index("thumb")], -0.05)
    edit(tmp_path / "robot.urdf", 'mimic joint="finger"', 'mimic joint="left_elbow"')
    with pytest.raises(pkm.ModelError, match="thumb mimics left_elbow, but no loop"):
        pkm.load(tmp_path / "model.yaml")


def test_joints_outside_the_mechanism_are_held_and_published(robots):
    robot = robots("equipped")
    motion = robot.solve(robot.demo(rate=20))
    for name, value in (("turntable", 0.4), ("finger", 0.05)):
        near(motion.position[:, robot.joint_names.index(name)], value, 0, 1e-12)


def test_foreign_tags_meshes_and_names(files, expected):
    file, urdf = files
    mesh = '<visual><geometry><mesh filename="package://no/such.stl"/></geometry></visual>'
    edit(
        urdf,
        '<link name="base"/>',
        f'<gazebo><x/></gazebo><link name="base">{mesh}<sensor/></link>',
    )
    for path in files:
        path.write_text(path.read_text().replace("left_shoulder", "épaule 肩"), encoding="utf-8")
    robot = pkm.load(file)
    assert robot.actuator_names[0] == "épaule 肩"
    near(robot.solve(expected[0]).effort, expected[1], 1e-9)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(files, encoding):
    for path in files:
        text = path.read_text().replace("left_shoulder", "épaule") + "gravity: [0, 0, 1e-3]\n" * (
            path == files[0]
        )
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    description = read_description(files[0])
    assert next(iter(description.drives)) == "épaule"
    assert description.gravity.tolist() == [0, 0, 0.001]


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


def test_a_spindle_on_a_tilting_platform_is_carried(tmp_path):
    m = models.rps()
    m.joint("spindle", "plate", "cutter", 0.6 * Z, X, mass=2)
    robot = pkm.load(m.write(tmp_path))
    agrees_with_pinocchio(robot, robot.demo(rate=10))


@pytest.mark.parametrize(
    ("which", "old", "new", "text"),
    [
        (0, "platform:", "platfrom:", "line 1.*Did you mean 'platform'"),
        (0, "platform: tool", "platform: tool\nplatform: tool", "given twice"),
        (0, "platform: tool", "platform: tol", "Did you mean 'tool'"),
        (0, "format: 1", "format: 2\nnew_key: 3", "format is 2.*Update"),
        (0, "format: 1", "format: [1", "broken YAML"),
        (0, "robot.urdf", "gone.urdf", "gone.urdf: cannot read"),
        (0, "type: revolute", "type: revolut", "Did you mean 'revolute'"),
        (0, "type: revolute", "type: fixed", "lock the platform|too few|does not fix"),
        (0, "- right_shoulder\n", "", "too few actuators: 1 for the 2"),
        (0, "- z\n", "- y\n", r"task \[x, y\] does not fix"),
        (1, "</robot>", "", "broken XML.*line"),
        (1, '"continuous"', '"floating"', "left_shoulder.*'floating' is not supported"),
        (1, 'mass value="0.5"', 'mass value="nan"', "left_arm.*finite"),
        (1, '<parent link="left_arm"', '<parent link="left_arn"', "Did you mean 'left_arm'"),
        (1, 'xyz="0.10000000000000001 0 0"', 'xyz="9 0 0"', "loop wrist does not close"),
        (1, 'name="test">', 'xmlns:xacro="x"><xacro:nothing/>', "broken xacro"),
    ],
)
def test_faults_are_named(files, which, old, new, text):
    edit(files[which], old, new)
    with pytest.raises(pkm.ModelError, match=text):
        pkm.load(files[0])


def test_what_the_method_cannot_treat(tmp_path):
    m = models.five_bar().set(loops=[])
    m.joint("extra", "right_forearm", "right_hand", 0.2 * X - 0.5 * Z, Y)
    m.loop("knuckle", "revolute", "right_hand", "left_forearm", -0.6 * Z, Y)
    with pytest.raises(pkm.ModelError, match=r"right_hand.* can move while the platform stands"):
        pkm.load(m.write(tmp_path))
    m = models.hybrid("revolute")
    m.joint("tie", "right_coupler", "right_tie", 0.4 * X, Y)
    m.loop("brace", "revolute", "right_tie", "right_forearm", 0.2 * X - 0.4 * Z, Y)
    with pytest.raises(pkm.ModelError, match=r"share the joints between links .*right_"):
        pkm.load(m.write(tmp_path))


def test_an_impossible_inertia_is_warned_of(files):
    edit(files[1], 'ixx="0.002"', 'ixx="2"')
    with pytest.warns(pkm.PkmWarning, match="left_arm has an impossible inertia"):
        pkm.load(files[0])


def test_size_limits_and_missing_files(files):
    with pytest.raises(pkm.ModelError, match="Did you mean 'irsbot2'"):
        pkm.load("irsbot")
    m = models.five_bar()
    for i in range(300):
        m.joint(f"j{i}", "base", f"l{i}", Z)
    with pytest.raises(pkm.ModelError, match="304 moving joints; the limit is 300"):
        pkm.load(m.write(files[0].parent))
    files[0].write_text("#" * 2**21)
    with pytest.raises(pkm.ModelError, match="larger than the limit"):
        pkm.load(files[0])


@given(
    st.integers(0, 1),
    st.floats(0, 1),
    st.integers(0, 30),
    st.text('<>"/:-[]{} \n\t&*!0.e', max_size=4),
)
def test_damaged_files_are_read_or_refused(tmp_path_factory, which, where, cut, added):
    folder = tmp_path_factory.mktemp("damaged")
    file = models.five_bar().write(folder)
    path = (file, folder / "robot.urdf")[which]
    text = path.read_text()
    at = int(where * len(text))
    path.write_text(text[:at] + added + text[at + cut :])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pkm.PkmWarning)
            description = read_description(file)
    except pkm.ModelError as refusal:
        assert str(folder) in str(refusal)
    else:
        assert description.platform in description.urdf.links
        assert all(np.isfinite(j.origin).all() for j in description.urdf.moving)
