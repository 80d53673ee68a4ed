"""The robot file's `joints`, `links` and `limits_from`, and each route that they must take."""

import pickle
from xml.etree import ElementTree

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from checks import ROOT, agrees_with_pinocchio, mechanism_of, near
from pkm_dynamics.description import Inertia
from pkm_dynamics.fitting.calibration.corrections import with_zeros
from pkm_dynamics.fitting.identification.fitted import with_payload
from pkm_dynamics.fitting.saving import save_robot
from pkm_dynamics.formats.robot_file.reader import read_description

INF = np.inf
STATED = """
joints:
  left_shoulder: &drive {lower: -0.4, upper: 1.1, velocity: 8, acceleration: 200, effort: 30}
  right_shoulder: {<<: *drive, upper: .inf, damping: 0.1}
links:
  tool: {mass: 0.6}
"""


@pytest.fixture
def read(files):
    """Return a function that reads the five-bar with more keys, and perhaps a MoveIt file."""
    path, _ = files
    plain = path.read_text()

    def read(keys="", moveit=None):
        if moveit is not None:
            path.with_name("limits.yaml").write_text(moveit)
            keys += "\nlimits_from: limits.yaml"
        path.write_text(plain + keys)
        return read_description(path)

    return read


def limits(description, name):
    joint = description.urdf.joints[name]
    return joint.lower, joint.upper, joint.max_velocity, joint.max_acceleration, joint.max_effort


def test_joints_replace_the_models_values_key_by_key(read):
    robot = read(STATED.replace("links:", "  left_elbow: {upper: !degrees 90}\nlinks:"))
    assert limits(robot, "left_shoulder") == (-0.4, 1.1, 8, 200, 30)
    assert limits(robot, "right_shoulder") == (-0.4, INF, 8, 200, 30)
    assert limits(robot, "left_elbow") == (-9, np.pi / 2, 100, INF, 1e4)


def test_the_urdf_text_and_a_saved_robot_have_the_values_once(read, files, tmp_path):
    robot = read(STATED, "joint_limits: {left_elbow: {max_position: 2}}")
    saved = read_description(save_robot(robot, tmp_path / "fit", {})[0])
    assert "links" not in saved.source.read_text()
    files[1].write_text(robot.urdf.xml)
    for copy in (saved, read()):
        for name in ("left_shoulder", "right_shoulder", "left_elbow"):
            assert limits(copy, name) == limits(robot, name)
        assert copy.urdf.joints["right_shoulder"].damping == 0.1
        assert copy.urdf.links["tool"].mass == 0.6
        near(np.diag(copy.urdf.links["tool"].tensor), [0.0024, 0.003, 0.0036])


def test_a_wider_limit_outlives_the_models_other_tags(read, files, tmp_path):
    soft = '<safety_controller soft_lower_limit="-1" soft_upper_limit="1" k_velocity="1"/>'
    start = '"left_elbow" type="revolute">'
    models.edit(files[1], start, start + soft)
    command = '<command_interface name="velocity"><param name="max">2</param></command_interface>'
    control = f'<ros2_control name="a"><joint name="left_elbow">{command}</joint></ros2_control>'
    models.edit(files[1], "</robot>", control + "</robot>")
    robot = read("joints: {left_elbow: {lower: -2, upper: 3, velocity: 5}}")
    saved = read_description(save_robot(robot, tmp_path / "fit", {})[0])
    assert limits(saved, "left_elbow")[:3] == (-2, 3, 5)


def test_efforts_pickles_and_exports_have_the_values(read, expected, tmp_path):
    robot = pkm.load(read(STATED.replace(", damping: 0.1", "")).source)
    motion = agrees_with_pinocchio(robot, expected[0])
    assert np.abs(motion.effort - expected[1]).max() > 0.1
    copy = pickle.loads(pickle.dumps(robot))
    near(copy.solve(expected[0]).effort, motion.effort)
    assert mechanism_of(copy).limits.effort.tolist() == [30, 30]

    urdf = ElementTree.parse(robot.export(tmp_path / "cell", format="ros2_control")[0])
    assert float(urdf.find("joint[@name='left_shoulder']/limit").get("velocity")) == 8
    pytest.importorskip("mujoco")
    _, file = robot.export(tmp_path / "mjcf", format="mjcf")
    near(limits(read_description(file), "left_shoulder"), [-0.4, 1.1, 8, 200, 30])


@pytest.mark.parametrize(
    "inertia",
    [
        "[2, 0.1, 0, 3, 0, 4]",
        "[[2, 0.1, 0], [0.1, 3, 0], [0, 0, 4]]",
        "{ixx: 2, iyy: 3, izz: 4, ixy: 0.1}",
    ],
)
def test_a_whole_inertia(read, inertia):
    robot = read(f"links: {{tool: {{mass: 5, centre: [1, 2, 3], inertia: {inertia}}}}}")
    link = robot.urdf.links["tool"]
    assert (link.mass, link.centre.tolist()) == (5, [1, 2, 3])
    assert link.tensor.tolist() == [[2, 0.1, 0], [0.1, 3, 0], [0, 0, 4]]


def test_a_massless_link_gets_a_point_mass(read):
    robot = read("links: {wrist_0: {mass: 2}}")
    link = robot.urdf.links["wrist_0"]
    assert (link.mass, link.centre.any(), link.tensor.any()) == (2, False, False)
    assert "is a point" in robot.notes[-1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("joint_limits: {left_elbow: {max_velocity: 1}}", "'limits_from'"),
        ("joints: {left_elbow: {max_acceleration: 1}}", "Write 'acceleration'"),
        ("joints: {left_elbow: {min_position: 1}}", "Write 'lower'"),
        ("joints: {left_elbow: {has_velocity_limits: true}}", "'limits_from'"),
        ("joints: {left_elbow: {velocity: 0}}", "'velocity' must be above zero"),
        ("joints: {left_elbow: {velocity: 3 rpm}}", "'velocity' must be a number"),
        ("joints: {left_elbow: {velocity: !rpm 3}}", "unknown tag !rpm"),
        ("joints: {left_elbow: {friction: -1}}", "friction cannot be negative"),
        ("joints: {left_elbow: {damping: .inf}}", "'damping' must be a finite"),
        ("joints: {left_elbow: {lower: 10}}", "10 and 9. Give both"),
        ("joints: {left_elbow: {lower: 0, upper: 0}}", "'hold'"),
        ("joints: {wrist: {effort: 1}}", "loop wrist cannot have 'effort'"),
        ("joints: {wirst: {upper: 1}}", "Did you mean 'wrist'"),
        ("links: {tool: {mass: -1}}", "'mass' cannot be negative"),
        ("links: {tool: {center: [0, 0, 0]}}", "'centre'"),
        ("links: {tool: {inertia: 1}}", "'inertia' must be"),
        ("links: {tool: {inertia: [1, -1, 1]}}", "cannot be negative"),
        ("links: {wrist_0: {centre: [1, 0, 0]}}", "Give its 'mass'"),
        ("limits_from: model.yaml", "needs MoveIt's"),
    ],
)
def test_a_wrong_entry_is_refused_with_the_right_key(read, keys, message):
    with pytest.raises(pkm.ModelError, match=message):
        read(keys)


def test_an_effort_on_a_passive_joint_is_warned_of(read):
    with pytest.warns(pkm.PkmWarning, match="left_elbow is no actuator"):
        read("joints: {left_elbow: {effort: 1}}")


MOVEIT = """{default_velocity_scaling_factor: 1.0, joint_limits: {
  left_shoulder: {has_velocity_limits: true, max_velocity: 2, angle_wraparound: true,
    has_acceleration_limits: false, max_acceleration: 0, has_jerk_limits: false, max_jerk: 0},
  left_elbow: {min_position: -1, has_velocity_limits: true, max_velocity: 3,
    has_acceleration_limits: true, max_acceleration: 7, has_effort_limits: true, max_effort: 9,
    has_deceleration_limits: true, max_deceleration: -5},
  wrist: {has_velocity_limits: true, max_velocity: 6},
  tool_mount: {has_velocity_limits: false}}}"""


@pytest.mark.parametrize(
    "wrapper", ["%s", "/**: {ros__parameters: {robot_description_planning: %s}}"]
)
def test_the_robot_file_counts_over_moveit_and_moveit_over_the_model(read, wrapper):
    robot = read("joints: {left_elbow: {velocity: 4}}", wrapper % MOVEIT)
    assert limits(robot, "left_shoulder") == (-INF, INF, 2, INF, INF)
    assert limits(robot, "left_elbow") == (-1, 9, 4, 5, 9)
    assert robot.closures[0].max_velocity == 6
    assert "limits.yaml" in [file.name for file in robot.files]


@pytest.mark.parametrize(
    ("entries", "message", "velocity"),
    [
        ("left_elbow: {has_velocity_limits: false, max_velocity: 1}", "lifts the model's", INF),
        ("left_elbow: {max_velocity: 1}", "MoveIt 2 ignores it", 1),
        ("left_elbow: {has_velocity_limits: true, max_velocity: 0}", "missing or zero", 100),
        ("left_elbow: {has_jerk_limits: true, max_jerk: 1}", "max_jerk are not checked", 100),
        ("left_elbow: {max_velocty: 1}", "unread: key max_velocty", 100),
        ("left_shoulder: {max_position: 1}", "continuous joint.*'upper' under 'joints'", 100),
        ("left_elbow: {}, finger: {}", "no joint finger", 100),
        ("default_velocity_scaling_factor: 0.1", "full limits.*--scale", 100),
    ],
)
def test_what_moveit_would_do_otherwise_is_warned_of(read, entries, message, velocity):
    with pytest.warns(pkm.PkmWarning, match=message):
        robot = read(moveit=f"joint_limits: {{{entries}}}")
    assert robot.urdf.joints["left_elbow"].max_velocity == velocity


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("finger: {}", "no joint 'finger'"),
        ("left_elbow: {min_position: 10}", "min_position of left_elbow"),
        ("left_elbow: {has_velocity_limits: true, max_velocity: -1}", "max_velocity of left_elbow"),
    ],
)
def test_a_wrong_moveit_file_is_refused(read, entries, message):
    with pytest.raises(pkm.ModelError, match=f"limits.yaml, line 1.*{message}"):
        read(moveit=f"joint_limits: {{{entries}}}")


def test_other_xacro_arguments(tmp_path):
    robot = pkm.load("five_bar", xacro_args={"forearm": np.float64(0.5)})
    joints = mechanism_of(robot).description.urdf.joints
    assert joints["left_elbow"].origin[2, 3] == -0.3
    assert [j.origin[2, 3] for j in joints.values() if j.child == "left_end"] == [-0.5]
    with pytest.raises(pkm.InputError, match="forearm under 'xacro_args'"):
        robot.export(tmp_path, format="ros2_control")
    with pytest.raises(pkm.ModelError, match=r"'forearms'.*forearm, spacing, upper_arm"):
        pkm.load(ROOT / "config/five_bar.yaml", xacro_args={"forearms": 1})
    for wrong in ({"forearm": np.nan}, {"forearm": None}, ["forearm"]):
        with pytest.raises(pkm.InputError, match="xacro"):
            pkm.load("five_bar", xacro_args=wrong)


LOOP_TAGS = [
    """<loop name="wrist" type="revolute"><predecessor link="wrist_0"/><successor link="wrist_1"/>
    <axis xyz="0 1 0"/><limit lower="-1" upper="2" velocity="3" effort="4"/>
    <dynamics damping="0.5" friction="0"/></loop>""",
    """<gazebo><joint name="wrist" type="revolute"><parent>wrist_0</parent><child>wrist_1</child>
    <pose relative_to="wrist_1"/><axis><xyz>0 1 0</xyz><dynamics><damping>0.5</damping></dynamics>
    <limit><lower>-1</lower><upper>2</upper><velocity>3</velocity><effort>-1</effort></limit>
    </axis></joint></gazebo>""",
]


@pytest.mark.parametrize("tag", LOOP_TAGS, ids=["loop", "gazebo"])
def test_a_loop_tag_gives_limits_and_friction(tag, tmp_path):
    model = models.five_bar()
    model.xml.append(tag)
    with pytest.warns(pkm.PkmWarning, match="limits or friction to loop wrist"):
        read_description(model.write(tmp_path))
    del model.file["loops"]
    robot = read_description(model.set(joints={"wrist": {"upper": 1}}).write(tmp_path))
    saved = read_description(save_robot(robot, tmp_path / "fit", {})[0])
    for copy in (robot, saved):
        assert copy.closures[0].stated == {"lower": -1, "upper": 1, "velocity": 3, "damping": 0.5}


def test_a_fitted_mass_and_zero_are_not_overridden_again(read, tmp_path):
    payload = Inertia(0.25, np.zeros(3), np.zeros((3, 3)))
    fitted = with_zeros(with_payload(read(STATED), payload), {"left_shoulder": 0.1})
    saved = read_description(save_robot(fitted, tmp_path / "fit", {})[0])
    near(saved.urdf.links["tool"].mass, 0.85)
    near(limits(saved, "left_shoulder"), [-0.5, 1.0, 8, 200, 30])
