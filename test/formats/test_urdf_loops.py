"""One five-bar, with its loop stated in each convention, must give the same efforts."""

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import models
import pkm_dynamics as pkm
from checks import case_error, near
from models import Y, Z, edit
from pkm_dynamics.formats.robot_file.reader import read_description

RIGHT, LEFT = "-0.3 0 -0.4", "0.33 0 -0.38"  # the wrist in each forearm
QUARTER = "-1.5707963267948966 0 0"  # turns z to y


def gazebo(pose, axis):
    return (
        '<gazebo><joint name="wrist" type="revolute"><parent>right_forearm</parent>'
        f"<child>left_forearm</child>{pose}<axis>{axis}</axis></joint></gazebo>"
    )


LOOPS = {
    "gazebo": gazebo(f"<pose>{LEFT} {QUARTER}</pose>", ""),
    "gazebo_degrees": gazebo(f'<pose degrees="true">{LEFT} 0 0 90</pose>', "<xyz>1 0 0</xyz>"),
    "gazebo_model_axis": gazebo(
        f"<pose>{LEFT} 1 2 3</pose>",
        '<xyz expressed_in="__model__">0 1 0</xyz>',
    ),
    "gazebo_relative": gazebo(
        '<pose relative_to="__model__" rotation_format="quat_xyzw">0 0 -0.6 1 2 3 4</pose>',
        '<xyz expressed_in="base">0 1 0</xyz>',
    ),
    "urdf_plus": f"""<loop name="wrist" type="revolute"><axis xyz="0 1 0"/>
        <predecessor link="right_forearm"><origin xyz="{RIGHT}"/></predecessor>
        <successor link="left_forearm"><origin xyz="{LEFT}"/></successor></loop>""",
    "constraint": f"""<constraint name="wrist" type="revolute_joint">
        <parent link="right_forearm"/><parent_origin xyz="{RIGHT}" rpy="{QUARTER}"/>
        <child link="left_forearm"/><child_origin xyz="{LEFT}" rpy="{QUARTER}"/>
        <parent_axis xyz="0 0 1"/></constraint>""",
    "drake": f"""<drake:ball_constraint>
        <drake:ball_constraint_body_A name="right_forearm"/>
        <drake:ball_constraint_p_AP value="{RIGHT}"/>
        <drake:ball_constraint_body_B name="left_forearm"/>
        <drake:ball_constraint_p_BQ value="{LEFT}"/></drake:ball_constraint>""",
    "isaac": f"""<loop_joint name="wrist" type="spherical">
        <link1 link="right_forearm" xyz="{RIGHT}"/><link2 link="left_forearm" xyz="{LEFT}"/>
        </loop_joint>""",
}
BUSHING = f"""<frame name="A" link="right_forearm" xyz="{RIGHT}"/>
    <fixed_frame name="C"><parent link="left_forearm"/><origin xyz="{LEFT}"/></fixed_frame>
    <drake:linear_bushing_rpy><drake:bushing_frameA name="A"/><drake:bushing_frameC name="C"/>
    <drake:bushing_torque_stiffness value="9 0 9"/><drake:bushing_force_stiffness value="9 9 9"/>
    </drake:linear_bushing_rpy>"""
MOTORS = """<transmission name="t"><joint name="left_shoulder"/></transmission>
    <ros2_control><joint name="right_shoulder"><command_interface name="effort"/></joint>
    <joint name="left_elbow"><state_interface name="position"/></joint></ros2_control>"""


def five_bar(folder, tags, **keys):
    m = models.five_bar().set(**{"loops": None, **keys})
    m.xml.append(tags)
    return m.write(folder)


def assert_same_efforts(file, expected):
    near(pkm.load(file).solve(expected[0]).effort, expected[1], 1e-9)


@pytest.mark.parametrize("convention", LOOPS)
def test_each_convention(tmp_path, expected, convention):
    assert_same_efforts(five_bar(tmp_path, LOOPS[convention] + MOTORS, actuators=None), expected)


def test_a_bushing_is_the_joint_that_it_stands_for(tmp_path, expected):
    with pytest.warns(pkm.PkmWarning, match="rigid revolute"):
        assert_same_efforts(five_bar(tmp_path, BUSHING), expected)


def test_a_loop_stated_many_times_counts_once(tmp_path):
    tags = LOOPS["gazebo"] + LOOPS["urdf_plus"] + LOOPS["isaac"]
    assert len(read_description(five_bar(tmp_path, tags)).closures) == 1
    listed = models.five_bar().file["loops"]
    (closure,) = read_description(five_bar(tmp_path, tags, loops=listed)).closures
    assert closure.frames == ("wrist_0", "wrist_1")


def test_no_loop_is_left_out_in_silence(tmp_path):
    with pytest.warns(pkm.PkmWarning, match="leaves wrist open"):
        assert not read_description(five_bar(tmp_path, LOOPS["gazebo"], loops=[])).closures
    with pytest.warns(pkm.PkmWarning, match="no link 'left_forarm'.*left out"):
        read_description(five_bar(tmp_path, LOOPS["isaac"].replace("left_fore", "left_for")))
    with pytest.warns(pkm.PkmWarning, match="<drake:tendon_constraint> in <robot>"):
        read_description(five_bar(tmp_path, "<drake:tendon_constraint/>"))


@pytest.mark.parametrize("second", [None, [0.33, 0, -0.38, 0, 0.7, 0]])
def test_origins_and_tool_need_no_marker_links(tmp_path, expected, second):
    frames, origins = ["right_forearm", "left_forearm"], [[-0.3, 0, -0.4], second]
    loop = {"type": "revolute", "frames": frames, "origins": origins, "axis": [0, 1, 0]}
    keys = {"platform": "left_forearm", "tool": [0.33, 0, -0.41], "loops": [loop]}
    file = five_bar(tmp_path, "", urdf=None, model="robot.urdf", **keys)
    assert_same_efforts(file, expected)
    description = read_description(file)
    assert (description.platform, description.platform_link) == ("left_forearm_tool", frames[1])
    assert 'name="left_forearm_tool"' in description.urdf.xml


def test_hold(tmp_path):
    keys = {"hold": {"left_shoulder": 0.1}}
    description = read_description(five_bar(tmp_path, MOTORS, actuators=None, **keys))
    assert (description.hold, list(description.drives)) == (keys["hold"], ["right_shoulder"])
    assert "left_shoulder" in read_description(five_bar(tmp_path, "", **keys)).drives


def test_a_loop_file_names_joints_and_retypes_them(tmp_path, expected):
    m = models.five_bar().set(loops=None, actuators=None)
    edited = m.write(tmp_path)
    edit(tmp_path / "robot.urdf", '"tool_mount" type="fixed"', '"tool_mount" type="continuous"')
    keys = {"closed_loop": [["wrist_0_mount", "wrist_1"]], "name_mot": ["shoulder"]}
    retyped = {"joint_name": ["tool_mount"], "joint_type": ["FIXED"], "type": ["3D"]}
    (tmp_path / "robot.yaml").write_text(yaml.safe_dump(keys | retyped))
    assert_same_efforts(edited, expected)

    retyped = {
        "joint_name": ["left_elbow", "right_elbow"],
        "joint_type": ["UJOINT_ZY", "SPHERICAL"],
    }
    (tmp_path / "robot.yaml").write_text(yaml.safe_dump(keys | retyped))
    description = read_description(edited)
    joints = description.urdf.joints
    assert description.closures[0].kind == "fixed"
    near([joints[f"left_elbow_{letter}"].axis for letter in "ZY"], [Z, Y])
    near([joints[f"right_elbow_r{letter}"].axis for letter in "xyz"], np.eye(3))
    at_zero = description.urdf.poses(np.zeros(len(description.urdf.moving)))
    near([at_zero[end][:3, 3] for end in ("wrist_0", "wrist_1")], [-0.6 * Z] * 2)


def test_a_coupling_sums_the_joints_on_each_side(tmp_path):
    belt = """<coupling name="belt"><predecessor link="left_forearm"/>
        <successor link="right_arm"/><ratio value="6"/></coupling>"""
    (coupling,) = read_description(five_bar(tmp_path, belt)).couplings
    wanted = {"left_shoulder": (0, 6), "left_elbow": (0, 6), "right_shoulder": (0, -1)}
    assert coupling.polynomials == wanted


def test_a_rotor_counts_once(tmp_path):
    rotor = """<transmission><joint name="left_shoulder"/><actuator name="a">
        <drake:rotor_inertia value="0.5"/><drake:gear_ratio value="4"/></actuator></transmission>"""
    restated = {"drives": {"left_shoulder": {"rotor_inertia": 0.1}}}
    for keys, armature in (({"tool": [0, 0, 1]}, 8), (restated, 0)):
        urdf = read_description(five_bar(tmp_path, rotor, **keys)).urdf
        assert urdf.joints["left_shoulder"].armature == armature


@pytest.mark.filterwarnings("ignore::pkm_dynamics.PkmWarning")
@given(
    st.sampled_from([*LOOPS.values(), BUSHING, MOTORS]),
    st.data(),
    st.sampled_from(
        ["", "0", "nan", "1e999", "0 0 0", "world", "ball", "universal", "<", "&", '"']
    ),
)
def test_damaged_tags_are_read_or_refused(tmp_path_factory, tags, data, added):
    pieces = tags.replace('"', '\0"\0').replace(">", ">\0").replace("<", "\0<").split("\0")
    pieces[data.draw(st.integers(0, len(pieces) - 1))] = added
    folder = tmp_path_factory.mktemp("damaged")
    try:
        urdf = read_description(five_bar(folder, "".join(pieces))).urdf
    except pkm.ModelError as refusal:
        assert str(folder) in str(refusal)
    else:
        assert all(np.isfinite(joint.origin).all() for joint in urdf.joints.values())


def test_a_gazebo_pose_is_in_degrees_whatever_the_case_of_its_flag():
    error, _, _ = case_error("letter_case")
    assert error < 1e-6
