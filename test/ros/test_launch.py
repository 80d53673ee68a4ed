"""The launch files. These tests run wherever launch_ros is installed."""

import importlib.util
import runpy
import shutil

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import ROOT, driven, near

if importlib.util.find_spec("launch_ros") is None:
    pytest.skip("launch_ros is not installed", allow_module_level=True)

from launch import LaunchContext
from launch.actions import DeclareLaunchArgument
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from sensor_msgs.msg import JointState

PLAYER = ["ik_node", "dynamics_node", "trajectory_node"]
VIEWER = ["robot_state_publisher", "rviz2"]
DRAGGING = ["robot_state_publisher", "drag_node", "rviz2"]


def nodes_of(file, **arguments):
    generate = runpy.run_path(str(ROOT / f"launch/{file}.launch.py"))["generate_launch_description"]
    context, (*declared, start) = LaunchContext(), generate().entities
    context.launch_configurations.update(arguments)
    for argument in declared:
        assert isinstance(argument, DeclareLaunchArgument)
        argument.execute(context)
    return start.execute(context)


@pytest.mark.parametrize(
    ("file", "arguments", "expected"),
    [
        ("irsbot2", {}, PLAYER + VIEWER),
        ("irsbot2", {"demo": "false", "rviz": "false", "robot": "delta"}, PLAYER[:2] + VIEWER[:1]),
        ("simulation", {"namespace": "a"}, [*PLAYER, "simulator_node", "controller_node", *VIEWER]),
        ("encoders", {"use_sim_time": "true"}, ["fk_node", *VIEWER]),
        ("machine", {}, [*PLAYER[:2], "fk_node", *VIEWER]),
        ("irsbot2", {"drag": "true"}, [*PLAYER[:2], *DRAGGING]),
        ("machine", {"drag": "true"}, [*PLAYER[:2], "fk_node", *DRAGGING]),
    ],
)
def test_arguments_choose_the_nodes(file, arguments, expected):
    assert [node.node_executable for node in nodes_of(file, **arguments)] == expected


def test_a_users_rviz_configuration_is_passed_on_as_it_is(tmp_path):
    own = tmp_path / "own.rviz"
    with pytest.raises(pkm.InputError, match="rviz_config"):
        nodes_of("encoders", rviz_config=str(own))
    own.write_text("Panels: []")
    *_, rviz = nodes_of("encoders", rviz_config=str(own))
    assert [word.text for (word,) in rviz.cmd[1:4]] == ["-d", str(own), "--ros-args"]
    assert own.read_text() == "Panels: []"


@pytest.fixture
def launch(rig):
    if not shutil.which("ros2"):
        pytest.skip("the ros2 command is not installed")
    from ament_index_python import get_packages_with_prefixes

    if not {"pkm_dynamics", "robot_state_publisher"} <= set(get_packages_with_prefixes()):
        pytest.skip("source a workspace with pkm_dynamics and robot_state_publisher")
    command = ["ros2", "launch", "pkm_dynamics"]
    return lambda name, *more: rig.run([*command, f"{name}.launch.py", "rviz:=false", *more])


def test_the_robot_moves_and_ctrl_c_ends_everything(rig, launch):
    states, torques = (
        rig.record(JointState, f"/cell/{t}") for t in ("joint_states", "feedforward_torques")
    )
    process = launch("irsbot2", "namespace:=cell", "rate:=100", "enforce_limits:=false")
    rig.until(lambda: torques and states and any(states[-1].velocity), "the robot to move")
    assert process.stop() == 0
    assert process.log.count("finished cleanly") >= 3


def test_arguments_beat_the_file_and_the_file_beats_defaults(rig, launch, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "ik_node: {ros__parameters: {rate: 50, stop_time: 0.7}}\n"
        "/**/dynamics_node: {ros__parameters: {payload_centre: [0, 0, 1e-1]}}\n"
        "/**: {ros__parameters: {bandwidth: 20, feedforward: false}}"
    )
    launch(
        "simulation", "namespace:=cell", "demo:=false", "rate:=100", f"params:={tmp_path}/p.yaml"
    )
    for node, expected in {
        "ik_node": {"rate": 100, "stop_time": 0.7},
        "dynamics_node": {"payload_centre": [0, 0, 0.1]},
        "controller_node": {"bandwidth": 20, "feedforward": False},
        "simulator_node": {"mass_scale": 1.1},
    }.items():
        request = GetParameters.Request(names=list(expected))
        found = rig.call(GetParameters, f"/cell/{node}/get_parameters", request).values
        assert list(map(parameter_value_to_python, found)) == list(expected.values())


def test_a_missing_parameter_file_starts_nothing(launch):
    process = launch("encoders", "params:=absent.yaml")
    assert process.popen.wait(60) == 1
    assert "Cannot read the parameter file absent.yaml" in process.log
    assert "process started" not in process.log


@pytest.mark.parametrize(
    ("file", "topic"), [("encoders", "joint_states"), ("machine", "commanded_joint_states")]
)
def test_a_machine_is_shown_where_it_stands(rig, launch, irsbot2, file, topic):
    shown, other = rig.record(JointState, "joint_states"), rig.record(JointState, topic)
    process = launch(file)
    reading = JointState(name=irsbot2.actuator_names, position=[0.3, -0.2])
    publisher = rig.publisher(JointState, "actuator_states")
    rig.node.create_timer(0.01, lambda: publisher.publish(reading))
    rig.until(lambda: shown and other, "joint states")
    for state in (shown[0], other[0]):
        near(np.array(state.position)[driven(irsbot2)], reading.position)
    assert rig.node.count_publishers("joint_states") == 1
    assert process.stop() == 0
