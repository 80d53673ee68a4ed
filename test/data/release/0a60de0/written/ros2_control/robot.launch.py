# Written by pkm export.
"""Run the robot under ros2_control. The arguments of machine.launch.py apply too."""

import os
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

HERE = Path(__file__).resolve().parent
CONTROLLERS = str(HERE / "controllers.yaml")
ARGUMENTS = {
    "robot": ('/path/to/five_bar.yaml', "The robot file that pkm_dynamics' nodes read."),
    "namespace": ("", "A namespace for all nodes and topics."),
    "use_sim_time": ("false", "Follow /clock."),
}
# Controller: its topic, the topic of pkm_dynamics, and options for its spawner.
WIRING = {
    "joint_state_broadcaster": ("joint_states", "actuator_states", []),
    "trajectory_controller": ("joint_trajectory", "actuator_trajectory", []),
    "torque_controller": ("commands", "effort_commands", ["--inactive"]),
}
# On Humble a controller takes its remaps from the manager. Later ones take them from the spawner.
HUMBLE = os.environ.get("ROS_DISTRO") == "humble"


def ros2_control(context):
    namespace = context.launch_configurations["namespace"]
    clock = {"use_sim_time": context.launch_configurations["use_sim_time"].lower() in ("true", "1")}
    urdf = ParameterValue((HERE / "robot.urdf").read_text(encoding="utf-8"), value_type=str)
    # This one only hands robot.urdf to the manager. machine.launch.py has the one that gives TF.
    description = Node(
        package="robot_state_publisher",
        executable="robot_state_publisher",
        namespace=f"{namespace.rstrip('/')}/hardware",
        parameters=[{"robot_description": urdf}, clock],
        remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],
    )
    own_description = "~/robot_description" if HUMBLE else "robot_description"
    remaps = [(own_description, "hardware/robot_description")]
    spawners = []
    for controller, (own, ours, options) in WIRING.items():
        arguments = [controller, "--param-file", CONTROLLERS, *options]
        if HUMBLE:
            remaps.append((f"{controller}/{own}", ours))
        else:
            arguments += ["--controller-ros-args", f"--remap ~/{own}:={ours}"]
        spawners.append(manager_node("spawner", namespace, arguments=arguments))
    manager = manager_node(
        "ros2_control_node", namespace, parameters=[CONTROLLERS, clock], remappings=remaps
    )
    return [description, manager, *spawners]


def manager_node(executable, namespace, **options):
    return Node(
        package="controller_manager",
        executable=executable,
        namespace=namespace or None,
        output="screen",
        **options,
    )


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in ARGUMENTS.items()
    ]
    machine = Path(get_package_share_directory("pkm_dynamics"), "launch", "machine.launch.py")
    nodes = IncludeLaunchDescription(PythonLaunchDescriptionSource(str(machine)))
    return LaunchDescription([*declared, nodes, OpaqueFunction(function=ros2_control)])
