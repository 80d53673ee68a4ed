"""The launch files. These tests run wherever launch_ros is installed."""

import importlib.util
import runpy
import shutil

import pytest

from checks import ROOT

if importlib.util.find_spec("launch_ros") is None:
    pytest.skip("launch_ros is not installed", allow_module_level=True)

from launch import LaunchContext
from launch.actions import DeclareLaunchArgument
from sensor_msgs.msg import JointState

PLAYER = ["ik_node", "dynamics_node", "trajectory_node"]
VIEWER = ["robot_state_publisher", "rviz2"]


@pytest.mark.parametrize(
    ("file", "arguments", "expected"),
    [
        ("irsbot2", {}, PLAYER + VIEWER),
        ("irsbot2", {"demo": "false", "rviz": "false", "robot": "delta"}, PLAYER[:2] + VIEWER[:1]),
        ("simulation", {"namespace": "a"}, [*PLAYER, "simulator_node", "controller_node", *VIEWER]),
        ("encoders", {"use_sim_time": "true"}, ["fk_node", *VIEWER]),
    ],
)
def test_arguments_choose_the_nodes(file, arguments, expected):
    generate = runpy.run_path(str(ROOT / f"launch/{file}.launch.py"))["generate_launch_description"]
    context, (*declared, start) = LaunchContext(), generate().entities
    context.launch_configurations.update(arguments)
    for argument in declared:
        assert isinstance(argument, DeclareLaunchArgument)
        argument.execute(context)
    assert [node.node_executable for node in start.execute(context)] == expected


@pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not installed")
def test_the_robot_moves_and_ctrl_c_ends_everything(rig):
    from ament_index_python import get_packages_with_prefixes

    if not {"pkm_dynamics", "robot_state_publisher"} <= set(get_packages_with_prefixes()):
        pytest.skip("source a workspace with pkm_dynamics and robot_state_publisher")
    states, torques = (
        rig.record(JointState, f"/cell/{t}") for t in ("joint_states", "feedforward_torques")
    )
    command = ["ros2", "launch", "pkm_dynamics", "irsbot2.launch.py"]
    process = rig.run(
        [*command, "rviz:=false", "namespace:=cell", "rate:=100", "enforce_limits:=false"]
    )
    rig.until(lambda: torques and states and any(states[-1].velocity), "the robot to move")
    assert process.stop() == 0
    assert process.log.count("finished cleanly") >= 3
