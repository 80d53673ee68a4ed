"""What the launch files share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from pkm_dynamics.formats.robot_file import read_description
from pkm_dynamics.resources import find_robot, share_directory
from pkm_dynamics.ros import ONE_THREAD

_COMMON = {
    "robot": ("irsbot2", "A robot file, or irsbot2, irsbot2_compact, delta, stewart or five_bar."),
    "rviz": ("true", "Start RViz."),
    "namespace": ("", "A namespace for all nodes and topics, TF included."),
    "use_sim_time": ("false", "Follow /clock."),
    "params": ("", "A parameter file that overrides config/ros/nodes.yaml."),
}
PLAYING = {
    "demo": ("true", "Start trajectory_node, which repeats a motion."),
    "file": ("", "A trajectory CSV file to play in place of the robot's demo motion."),
    "time_scale": ("", "How many times slower to play it. Empty keeps the parameter file's value."),
    "rate": ("", "Joint states per second. Empty keeps the parameter file's value."),
    "enforce_limits": ("", "Refuse what breaks the URDF's limits. Empty keeps the file's value."),
}
_NUMBERS, _FLAGS = ("rate", "time_scale", "mass_scale"), ("enforce_limits", "feedforward")


class Launch:
    """The values of a launch file's arguments, and the nodes that they ask for."""

    def __init__(self, values: dict[str, str]) -> None:
        self._values = values
        self._description = read_description(find_robot(values["robot"]))
        self._config = share_directory() / "config" / "ros"

    def flag(self, name: str) -> bool:
        """Return an argument that is true or false."""
        if (text := self._values[name].lower()) not in ("true", "false", "1", "0"):
            raise ValueError(f"The argument '{name}' is true or false, not '{text}'.")
        return text in ("true", "1")

    def node(self, executable: str, *arguments: str) -> Node:
        """Return one of our nodes. Each of the launch `arguments` that is set is a parameter."""
        values = {name: self._parameter(name) for name in arguments if self._values[name]}
        values["robot"] = _text(str(self._description.source.resolve()))
        files = [str(self._config / "nodes.yaml"), *filter(None, [self._values["params"]])]
        # Without ik_node the rest has nothing to do, so its refusal to start ends the launch.
        ending = {"on_exit": _shut_down_if_refused} if executable in ("ik_node", "fk_node") else {}
        return self._node(
            "pkm_dynamics", executable, [*files, values], {}, additional_env=ONE_THREAD, **ending
        )

    def player(self) -> list[Node]:
        """Return the nodes that play trajectories and find their efforts."""
        demo = [self.node("trajectory_node", "file", "time_scale")] if self.flag("demo") else []
        return [self.node("ik_node", "rate", "enforce_limits"), self.node("dynamics_node"), *demo]

    def viewer(self, joint_states: str = "joint_states") -> list[Node]:
        """Return robot_state_publisher and, if it is asked for, RViz."""
        urdf, own_tf = self._description.urdf, {"/tf": "tf", "/tf_static": "tf_static"}
        parameters = [{"robot_description": _text(urdf.xml), "publish_frequency": 60.0}]
        name, remap = "robot_state_publisher", {**own_tf, "joint_states": joint_states}
        nodes = [self._node(name, name, parameters, remap)]
        if self.flag("rviz"):
            arguments = ["-d", str(self._config / "robot.rviz"), "-f", urdf.root]
            nodes.append(self._node("rviz2", "rviz2", [], own_tf, arguments=arguments))
        return nodes

    def _parameter(self, name: str) -> Any:
        if name in _FLAGS:
            return self.flag(name)
        return float(self._values[name]) if name in _NUMBERS else _text(self._values[name])

    def _node(
        self,
        package: str,
        executable: str,
        parameters: list[Any],
        remap: dict[str, str],
        **more: Any,
    ) -> Node:
        return Node(
            package=package,
            executable=executable,
            namespace=self._values["namespace"] or None,
            parameters=[*parameters, {"use_sim_time": self.flag("use_sim_time")}],
            remappings=list(remap.items()),
            output="screen",
            **more,
        )


def _text(value: str) -> ParameterValue:
    return ParameterValue(value, value_type=str)


def _shut_down_if_refused(event: Any, _: Any) -> Shutdown | None:
    return Shutdown(reason="a node refused to start") if event.returncode == 1 else None


def describe(
    nodes: Callable[[Launch], list[Node]], arguments: dict[str, tuple[str, str]]
) -> LaunchDescription:
    """Return a launch description. `arguments` adds names, each with default and description."""
    arguments = {**_COMMON, **arguments}
    declared = [
        DeclareLaunchArgument(n, default_value=v, description=d) for n, (v, d) in arguments.items()
    ]

    def start(context: Any) -> list[Node]:
        return nodes(Launch({name: context.launch_configurations[name] for name in arguments}))

    return LaunchDescription([*declared, OpaqueFunction(function=start)])
