"""The export for ros2_control, read by the parsers that ROS uses."""

import re
import runpy
import sys
from xml.etree import ElementTree

import pytest
import yaml

import models
import pkm_dynamics as pkm
from checks import driven, near
from pkm_dynamics.cli.main import main

ODD_NAMES = ["1e3", "y", 'it\'s "é" <&> $(env HOME): #']


def hardware(folder):
    (system,) = ElementTree.parse(folder / "robot.urdf").findall("ros2_control")
    assert system.findtext("hardware/plugin") == "mock_components/GenericSystem"
    return system.findall("joint")


def test_actuators_start_at_home_and_the_controllers_find_their_interfaces(tmp_path, irsbot2):
    assert main(["export", "irsbot2", "-o", str(tmp_path), "--format", "ros2_control"]) == 0
    joints = hardware(tmp_path)
    starts = [joint.findtext("state_interface[@name='position']/param") for joint in joints]
    near(list(map(float, starts)), irsbot2.home.position[driven(irsbot2)], 0, 1e-12)
    sections = yaml.safe_load((tmp_path / "controllers.yaml").read_text(encoding="utf-8"))
    follower, forward = (
        sections[f"/**/{name}_controller"]["ros__parameters"] for name in ("trajectory", "torque")
    )
    names = [joint.get("name") for joint in joints]
    assert follower["joints"] == forward["joints"] == names == list(irsbot2.actuator_names)
    for joint in joints:
        commands = {part.get("name") for part in joint.findall("command_interface")}
        states = {part.get("name") for part in joint.findall("state_interface")}
        assert commands >= {*follower["command_interfaces"], forward["interface_name"]}
        assert states >= set(follower["state_interfaces"])


def test_own_hardware_is_replaced_and_an_actuator_may_mimic(tmp_path):
    m = models.five_bar()
    mimic = '<mimic joint="left_shoulder" multiplier="0.6"/></joint>'
    m.xml = [x.replace("</joint>", mimic) if '"right_shoulder"' in x else x for x in m.xml]
    m.xml.append('<ros2_control name="real"><joint name="left_shoulder"/></ros2_control>')
    robot = pkm.load(m.set(actuators=["right_shoulder"], task=["z"]).write(tmp_path))
    robot.export(tmp_path / "out", format="ros2_control")
    (joint,) = hardware(tmp_path / "out")
    assert joint.attrib == {"name": "right_shoulder", "mimic": "false"}
    assert joint.find("command_interface[@name='velocity']/limits").get("enable") == "false"


@pytest.fixture
def oddly_named(tmp_path):
    """The robot file and the export of a robot whose names look like numbers, flags and markup."""
    m = models.rps()
    file = m.set(actuators=ODD_NAMES).write(tmp_path).rename(tmp_path / "it's $robot \"é\\.yaml")
    urdf = ElementTree.parse(tmp_path / "robot.urdf")
    for leg, name in enumerate(ODD_NAMES, 1):
        urdf.find(f"joint[@name='leg{leg}_slide']").set("name", name)
    urdf.write(tmp_path / "robot.urdf")
    pkm.load(file).export(tmp_path / "an export", format="ros2_control")
    return file, tmp_path / "an export"


def test_names_stay_text(oddly_named):
    _, folder = oddly_named
    assert [joint.get("name") for joint in hardware(folder)] == ODD_NAMES
    chain = yaml.safe_load((folder / "realtime_controllers.yaml").read_text(encoding="utf-8"))
    references = chain["/**/trajectory_controller"]["ros__parameters"]["command_joints"]
    assert references == [f"dynamics_controller/{name}" for name in ODD_NAMES]
    compile((folder / "robot.launch.py").read_bytes(), "robot.launch.py", "exec")


def test_ros_reads_the_names_under_a_namespace(rig, oddly_named):
    script = f"""if True:
        import rclpy
        rclpy.init()
        node = rclpy.create_node("torque_controller", namespace="cell")
        node.declare_parameter("joints", [""])
        assert node.get_parameter("joints").value == {ODD_NAMES!a}
    """
    file = str(oddly_named[1] / "controllers.yaml")
    process = rig.run([sys.executable, "-c", script, "--ros-args", "--params-file", file])
    assert process.popen.wait(60) == 0


def test_launch_file_wires_the_controllers(oddly_named, monkeypatch):
    pytest.importorskip("launch_ros")
    from launch import LaunchContext
    from launch.utilities import perform_substitutions

    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    file, folder = oddly_named
    generate = runpy.run_path(str(folder / "robot.launch.py"))["generate_launch_description"]
    context, (*declared, _, _, start) = LaunchContext(), generate().entities
    for argument in declared:
        argument.execute(context)
    assert context.launch_configurations["robot"] == str(file)
    description, manager, *spawners = start.execute(context)
    for node in (description, manager, *spawners):
        prefix = perform_substitutions(context, node.process_description.prefix)
        assert "tether.py" in prefix
        assert ("manager_guard" in prefix) == (node is manager)
    lines = [[perform_substitutions(context, w) for w in node.cmd[1:-1]] for node in spawners]
    assert {line[0]: (line[-1], "--inactive" in line) for line in lines} == {
        "joint_state_broadcaster": ("--remap ~/joint_states:=actuator_states", False),
        "trajectory_controller": ("--remap ~/joint_trajectory:=actuator_trajectory", False),
        "torque_controller": ("--remap ~/commands:=effort_commands", True),
    }


def test_realtime_needs_the_built_package_and_chains_the_controllers(files, monkeypatch):
    pytest.importorskip("launch_ros")
    from launch import LaunchContext
    from launch.logging import get_logger
    from launch.utilities import perform_substitutions

    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    file, urdf = files
    folder = file.parent / "cell"
    pkm.load(file).export(folder, format="ros2_control")
    generate = runpy.run_path(str(folder / "robot.launch.py"))["generate_launch_description"]
    context = LaunchContext()
    *declared, check, _, start = generate().entities
    context.launch_configurations["realtime"] = "true"
    for argument in declared:
        argument.execute(context)
    with pytest.raises(pkm.InputError, match=r"colcon build --base-paths \S*cell/controller"):
        check.execute(context)

    # This is what the build leaves in ament's index.
    prefix = file.parent / "install"
    cmake = (folder / "controller/CMakeLists.txt").read_text(encoding="utf-8")
    kind, content = re.search(r'register_resource\((\w+) CONTENT "(\w+)"', cmake).groups()
    index = prefix / "share/ament_index/resource_index" / kind
    index.mkdir(parents=True)
    (index / "pkm_model_controller").write_text(content)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix), prepend=":")
    warnings = []
    monkeypatch.setattr(get_logger("pkm_dynamics"), "warning", warnings.append)
    check.execute(context)
    assert warnings == []
    models.edit(urdf, 'mass value="0.3"', 'mass value="0.4"')
    check.execute(context)
    assert "built from other files" in warnings[0]

    _, _, *spawners = start.execute(context)
    lines = [[perform_substitutions(context, w) for w in node.cmd[1:-1]] for node in spawners]
    assert [line[: line.index("--param-file")] for line in lines] == [
        ["joint_state_broadcaster"],
        ["dynamics_controller", "trajectory_controller"],
    ]
    assert str(folder / "realtime_controllers.yaml") in lines[1]

    params = file.parent / "params.yaml"
    params.write_text("ik_node: {ros__parameters: {trajectory_efforts: true}}")
    context.launch_configurations["params"] = str(params)
    with pytest.raises(pkm.InputError, match="set trajectory_efforts to false"):
        check.execute(context)
