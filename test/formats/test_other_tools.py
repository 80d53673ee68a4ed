"""Models as MuJoCo, libsdformat and Drake read them. The expected efforts come from MuJoCo."""

import shutil

import pytest

import pkm_dynamics as pkm
from checks import ROOT, case_error, near
from models import edit
from pkm_dynamics.files import sparing_inputs
from pkm_dynamics.formats.models import read_model

CASES = ROOT / "test/data/cases"
MOVE = CASES / "letter_case/move.csv"  # of each five-bar that has no move of its own


def error_of(name):
    if (CASES / name / "robot.xml").exists():
        pytest.importorskip("mujoco")
    own = CASES / name / "move.csv"
    return case_error(name, own if own.exists() else MOVE)[0]


@pytest.fixture
def changed(tmp_path):
    """Return a function that copies a case, makes replacements in one file, and returns that."""

    def changed(file, *replacements):
        if file.endswith(".xml"):
            pytest.importorskip("mujoco")
        case = file.partition("/")[0]
        shutil.copytree(CASES / case, tmp_path / case, dirs_exist_ok=True)
        for old, new in replacements:
            edit(tmp_path / file, old, new)
        return tmp_path / file

    return changed


def closing_point(model):
    (closure,) = model.closures
    first, second = (model.urdf.poses_at_zero[frame] for frame in closure.frames)
    near(first, second)
    return first[:3, 3]


@pytest.mark.parametrize(
    "name",
    [
        "attached_meshes",
        "disabled_actuator",
        "drake_loop_in_sdf",
        "drake_rotor_in_sdf",
        "fused_total_mass",
        "gazebo_frame",
        "gimbal_rotor",
        "world_gravity",
    ],
)
def test_efforts_are_exact_with_no_warning(name):
    assert error_of(name) < 1e-6


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("dropped_axis_flag", "<use_parent_model_frame> in <axis> at 'right'"),
        ("lumped_child", "'bracket' is lumped into 'r2'"),
    ],
)
def test_efforts_are_exact_and_a_likely_mistake_is_named(name, warning):
    with pytest.warns(pkm.PkmWarning, match=warning):
        assert error_of(name) < 1e-6


@pytest.mark.parametrize(
    ("tag", "text"), [("turnGravityOff", "true"), ("gravity", "0"), ("dampingFactor", "0.1")]
)
def test_gazebos_switches_are_named_unless_they_do_nothing(changed, tag, text):
    old = "<turnGravityOff>true</turnGravityOff>"
    with pytest.warns(pkm.PkmWarning, match=f"<{tag}> in <gazebo> at 'r2'"):
        read_model(changed("gravity_off/robot.urdf", (old, f"<{tag}>{text}</{tag}>")))
    idle = "true" if tag == "gravity" else "0"
    read_model(changed("gravity_off/robot.urdf", (old, f"<{tag}>{idle}</{tag}>")))


def test_a_planar_joint_of_drakes_has_the_normal_x():
    assert list(pkm.load(CASES / "drake_planar/robot.yaml").task) == ["y", "z", "roll"]


@pytest.mark.parametrize("tag", ["preserveFixedJoint", "disableFixedJointLumping"])
def test_a_child_that_gazebo_keeps_carries_the_pose(changed, tag):
    kept = f'<gazebo reference="bolt"><{tag}>true</{tag}></gazebo></robot>'
    model = read_model(changed("lumped_child/robot.urdf", ("</robot>", kept)))
    near(closing_point(model), [-0.1, 0, 0.29])


def test_a_joint_with_no_pose_stays_at_the_link_that_marks_it(changed):
    file = changed("lumped_child/robot.urdf", ("<pose>-0.25 0 -0.38 0 0 0</pose>", ""))
    model = read_model(file)
    near(closing_point(model), [0.15, 0, 0.67])
    assert any("preserveFixedJoint" in note for note in model.notes)


def test_what_sdf_has_dropped_is_named_in_a_gazebo_joint(changed):
    file = changed(
        "letter_case/robot.urdf",
        ("<pose ", '<pose frame="l2" '),
        ("</xyz>", "</xyz><use_parent_model_frame>1</use_parent_model_frame>"),
    )
    with pytest.warns(pkm.PkmWarning, match="'frame' in <pose>.*<use_parent_model_frame> in"):
        model = read_model(file)
    near(closing_point(model), [0, 0, 0.39])
    near(model.closures[0].axes[0], [0, 0, 1])


def test_gazebos_springs_are_read(changed):
    spring = '<springStiffness>3</springStiffness><springReference value="0.2"/>'
    tags = f'<gazebo reference="left">{spring}</gazebo></robot>'
    joint = read_model(changed("letter_case/robot.urdf", ("</robot>", tags))).urdf.joints["left"]
    assert (joint.stiffness, joint.rest) == (3, 0.2)


def test_controller_plugins_name_the_actuators_of_a_urdf(changed):
    observer = (
        '<gazebo><plugin name="state_controller" filename="libgazebo_ros_joint_state_publisher.so">'
        "<joint_name>slide_x</joint_name></plugin></gazebo></robot>"
    )
    file = changed("controller_plugin/robot.urdf", ("</robot>", observer))
    assert read_model(file).actuators == ("hip1", "hip2", "hip3")


def test_a_detachable_joint_welds_two_links_of_an_sdf_model(changed):
    listed = changed("detachable_joint/right.yaml")
    stated = listed.with_name("stated.yaml")
    stated.write_text(listed.read_text().partition("loops:")[0])
    near(closing_point(read_model(listed.with_name("robot.sdf"))), [0, 0, -0.45])
    near(pkm.load(stated).home.effort, pkm.load(listed).home.effort, 1e-9)


def test_a_detachable_joint_welds_two_links_of_a_urdf(read):
    text = (CASES / "letter_case/robot.urdf").read_text().partition("<gazebo>")[0]
    text += """<link name="pin"/><joint name="wrist" type="continuous"><parent link="r2"/>
        <child link="pin"/><origin xyz="-0.25 0 -0.38"/><axis xyz="0 1 0"/></joint>
        <gazebo><plugin name="gz::sim::systems::DetachableJoint" filename="f"><topic>t</topic>
        <parent_link>l2</parent_link><child_model>five_bar</child_model><child_link>pin</child_link>
        </plugin></gazebo></robot>"""
    model = read(text)
    assert model.closures[0].kind == "fixed"
    near(closing_point(model), [0, 0, 0.39])
    with pytest.warns(pkm.PkmWarning, match="<plugin> in <gazebo> at '.*DetachableJoint'"):
        assert not read(text.replace(">five_bar<", ">parcel<")).closures


def test_drakes_other_tags_in_sdf(changed):
    bushing = """<frame name="A" attached_to="l2"><pose>0.25 0 -0.38 0 0 0</pose></frame>
        <drake:linear_bushing_rpy><drake:bushing_frameA>A</drake:bushing_frameA>
        <drake:bushing_frameC>wrist</drake:bushing_frameC>
        <drake:bushing_torque_stiffness>9 0 9</drake:bushing_torque_stiffness>
        <drake:bushing_force_stiffness>9 9 9</drake:bushing_force_stiffness>
        </drake:linear_bushing_rpy><drake:linear_spring_damper/></model>"""
    limit = "<limit><drake:acceleration>7</drake:acceleration></limit>"
    mimic = '<drake:mimic joint="right" multiplier="2" offset="0.5"/>'
    file = changed(
        "drake_rotor_in_sdf/robot.sdf",
        ("</model>", bushing),
        ("</axis><drake:rotor", f"{limit}</axis><drake:rotor"),
        ("<child>l2</child>", f"<child>l2</child>{mimic}"),
    )
    with pytest.warns(pkm.PkmWarning) as caught:
        model = read_model(file)
    rigid, left_out = (str(warning.message) for warning in caught)
    assert "rigid revolute" in rigid
    assert left_out.endswith(": <drake:linear_spring_damper> in <model> at 'five_bar'.")
    assert model.urdf.joints["left"].max_acceleration == 7
    assert model.couplings[0].polynomials == {"left_elbow": (-0.5, 1), "right": (0, -2)}
    closure = model.closures[-1]
    for frame, axis in zip(closure.frames, closure.axes, strict=True):
        pose = model.urdf.poses_at_zero[frame]
        near([pose[:3, 3], pose[:3, :3] @ axis], [[0, 0, 0.39], [0, 1, 0]])


def test_an_actuator_that_cannot_push_does_not_lift_a_limit(changed):
    damper = '<damper name="brake" joint="left" kv="1" ctrlrange="0 1"/></actuator>'
    with pytest.warns(pkm.PkmWarning, match="passive force of actuator 'brake'"):
        model = read_model(changed("disabled_actuator/robot.xml", ("</actuator>", damper)))
    assert [model.urdf.joints[name].max_effort for name in model.actuators] == [2, 20]


def test_absent_plugins_are_left_out_wherever_they_are_used(changed):
    use = '<plugin plugin="vendor.sensor.touch"'
    file = changed(
        "unknown_plugin/robot.xml",
        (f"{use}/>", f'{use}><instance name="i"/></plugin>'),
        ('<geom type="sphere"', '<geom type="sdf" mesh="m"><plugin instance="i"/></geom><geom'),
        ('<motor joint="hip_b"', f'{use} forcerange="-3 3" joint="hip_b"'),
        ("</mujoco>", '<include file="more.xml"/></mujoco>'),
    )
    file.with_name("more.xml").write_text(
        '<mujoco><asset><mesh name="m"><plugin instance="i"/></mesh></asset>'
        f'<sensor>{use} objtype="site" objname="end_a"/></sensor></mujoco>'
    )
    with pytest.warns(pkm.PkmWarning) as caught:
        model = read_model(file)
    mass, plugin = (str(warning.message) for warning in caught)
    assert "left out of body 'tip'" in mass
    assert plugin.endswith(": plugin 'vendor.sensor.touch'.")
    assert [model.urdf.joints[name].max_effort for name in model.actuators] == [5, 3]


def test_all_files_of_an_mjcf_model_are_inputs(changed):
    assets = '<texture name="t" type="2d" file="t.png"/><hfield name="h" file="h" size="1 1 1 1"/>'
    file = changed("attached_meshes/gripper/model.xml", ("</asset>", f"{assets}</asset>"))
    named = {file, *(file.with_name(name) for name in ("t.png", "h", "part.obj"))}
    for path in named:
        path.touch()
    with sparing_inputs() as inputs:
        read_model(file.parents[1] / "robot.xml")
    assert named <= inputs


def test_a_rotor_that_is_spread_over_the_ball_of_a_rod_is_named(changed):
    rotor = "joints: {arm1_rod_a_top_1: {armature: 0.01}}\nloops:"
    with pytest.warns(pkm.PkmWarning, match="arm1_rod_a_top_1 are taken as a ball.*mean armature"):
        pkm.load(changed("ball_joint/robot.yaml", ("loops:", rotor)))
