"""What the launch files share: their arguments, and how those become the nodes' parameters.

From the weakest to the strongest, a parameter's value comes from an argument's default,
`config/ros/nodes.yaml`, the file in `params`, an argument that the user gave, and the launch file.
"""

from __future__ import annotations

import atexit
import shlex
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ament_index_python import get_resource, has_resource
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.logging import get_logger
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from pkm_dynamics.errors import InputError, PkmWarning
from pkm_dynamics.export.controller.package import RESOURCE, fingerprint
from pkm_dynamics.formats.robot_file.reader import read_description
from pkm_dynamics.formats.urdf.drawable import drawable
from pkm_dynamics.resources import find_robot, share_directory
from pkm_dynamics.ros import ONE_THREAD
from pkm_dynamics.ros.parameter_file import ParameterFile
from pkm_dynamics.ros.tether import tether_prefix
from pkm_dynamics.ros.viewer.rviz_config import rviz_config
from pkm_dynamics.solver.compiled_robot import load_compiled

# Each argument has a default and a description.
_COMMON = {
    "robot": ("irsbot2", "A robot file, or irsbot2, irsbot2_compact, delta, stewart or five_bar."),
    "rviz": ("true", "Start RViz."),
    "rviz_config": ("", "Your own RViz configuration. Empty frames the robot in ours."),
    "namespace": ("", "A namespace for all nodes and topics, TF included."),
    "use_sim_time": ("false", "Follow /clock."),
    "params": ("", "A parameter file that overrides config/ros/nodes.yaml."),
}
DRIVING = {
    "rate": ("", "Joint states per second. Empty keeps the parameter file's value."),
    "enforce_limits": ("", "Refuse what breaks the robot's limits. Empty keeps the file's value."),
    "drag": ("false", "Move the platform with the mouse in RViz, in place of any demo."),
}
PLAYING = {
    "demo": ("true", "Start trajectory_node, which repeats a motion."),
    "file": ("", "A trajectory CSV file to play in place of the robot's demo motion."),
    "time_scale": ("", "How many times slower to play it. Empty keeps the parameter file's value."),
    **DRIVING,
}
_NUMBERS = ("rate", "time_scale", "mass_scale")
_FLAGS = ("enforce_limits", "feedforward", "use_sim_time")
_ESSENTIAL = ("ik_node", "fk_node", "dynamics_node")
"""The other nodes are useless without these, so their refusal to start ends the launch."""
_GUARD_KILLED_AFTER = "60"
"""The seconds that the launch leaves manager_guard after SIGTERM: more than it ever waits."""


def tethered(context: Any, label: str) -> dict[str, Any]:
    """Return the options with which a `Node` ends when the launch dies, as it does of SIGTERM.

    `label` names the process in the log, which would otherwise go by the prefix. There are no
    options if the user has given `--launch-prefix`, which a prefix of ours would hide.
    """
    if context.launch_configurations.get("launch-prefix"):
        return {}
    return {"prefix": shlex.join(tether_prefix()), "exec_name": label}


def guarded(context: Any, namespace: str = "", use_sim_time: bool = False) -> dict[str, Any]:
    """Return the options with which a controller manager's `Node` outlasts the machine's motion.

    `namespace` is that of ik_node, within any that the launch has pushed.
    """
    guard = [sys.executable, "-m", "pkm_dynamics.ros.manager_guard"]
    guard += ["--namespace", "/" + _whole_namespace(context, namespace).strip("/")]
    if use_sim_time:
        guard.append("--sim-time")
    return {
        "prefix": shlex.join([*tether_prefix(), *guard, "--"]),
        "exec_name": "ros2_control_node",
        "sigkill_timeout": _GUARD_KILLED_AFTER,
    }


def flag(context: Any, name: str) -> bool:
    """Return a launch argument that is true or false."""
    return _flag(name, context.launch_configurations[name])


def check_realtime(context: Any, package: str, folder: Path) -> None:
    """Refuse a launch in which the real-time controller cannot work, before any node starts.

    `package` is the name of the controller's package, and `folder` has its sources.
    """
    values = context.launch_configurations
    build = f"`colcon build --base-paths {shlex.quote(str(folder))}`"
    if not has_resource(RESOURCE, package):
        raise InputError(
            f"realtime:=true needs the package {package}, which is not built or not sourced. "
            f"Run {build} and `source install/setup.bash`, and launch again."
        )
    robot = find_robot(values["robot"])
    built_from, _ = get_resource(RESOURCE, package)
    if built_from != fingerprint(read_description(robot)):
        get_logger("pkm_dynamics").warning(
            f"{package} was built from other files than today's {robot}, so its efforts may "
            f"be wrong. Run `pkm export` again, with `--format controller`, and then {build}."
        )
    if values.get("params"):
        file = ParameterFile(Path(values["params"]).expanduser())
        namespace = _whole_namespace(context, values["namespace"])
        if file.values(namespace, "ik_node").get("trajectory_efforts"):
            raise InputError(
                "With realtime:=true, set trajectory_efforts to false. The controller finds the "
                "efforts itself, and would reject every trajectory that has them."
            )


def _flag(name: str, text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise InputError(f"The argument '{name}' is true or false, not '{text.lower()}'.")
    return text.lower() in ("true", "1")


def _whole_namespace(context: Any, namespace: str) -> str:
    outer = context.launch_configurations.get("ros_namespace", "")
    return namespace if namespace.startswith("/") else f"{outer}/{namespace}"


class _Default(TextSubstitution):
    """An argument's default. It notes that it was used, so that a parameter file can beat it."""

    used = False

    def perform(self, context: Any) -> str:
        self.used = True
        return str(super().perform(context))


class Launch:
    """The values of a launch file's arguments, and the nodes that they ask for."""

    def __init__(self, values: dict[str, str], defaulted: set[str], context: Any) -> None:
        """`defaulted` names the arguments that the user did not give."""
        self._values = values
        self._defaulted = defaulted
        self._context = context
        self._description = read_description(find_robot(values["robot"]))
        self._config = share_directory() / "config" / "ros"
        self._namespace = _whole_namespace(context, values["namespace"])
        self._files = [ParameterFile(self._config / "nodes.yaml")]
        if values["params"]:
            self._files.append(ParameterFile(Path(values["params"]).expanduser()))

    def flag(self, name: str) -> bool:
        """Return an argument that is true or false."""
        return _flag(name, self._values[name])

    def node(
        self, executable: str, *arguments: str, remap: dict[str, str] | None = None, **fixed: Any
    ) -> Node:
        """Return one of our nodes.

        Each of the launch `arguments` that is set becomes a parameter of the same name. The `fixed`
        parameters cannot be overridden.
        """
        fixed["robot"] = str(self._description.source.resolve())
        values = {**self._parameters(executable, *arguments), **fixed}
        ending = {"on_exit": _shut_down_if_refused} if executable in _ESSENTIAL else {}
        return self._node(
            "pkm_dynamics", executable, values, remap or {}, additional_env=ONE_THREAD, **ending
        )

    def player(self) -> list[Node]:
        """Return the nodes that play trajectories and find their efforts."""
        plays = self.flag("demo") and not self.flag("drag")
        demo = [self.node("trajectory_node", "file", "time_scale")] if plays else []
        ik = self.node("ik_node", "rate", "enforce_limits")
        return [ik, self.node("dynamics_node", "enforce_limits"), *demo]

    def viewer(self, joint_states: str = "joint_states") -> list[Node]:
        """Return robot_state_publisher and, if they are asked for, drag_node and RViz."""
        description = self._description
        obstacles = description.collisions.obstacles if description.collisions else ()
        urdf = drawable(description.urdf, description.source, obstacles)
        if urdf.left_out:
            get_logger("pkm_dynamics").warning(urdf.warning)
        own_tf = {"/tf": "tf", "/tf_static": "tf_static"}  # moves TF into the namespace
        publisher = "robot_state_publisher"
        values = {
            "publish_frequency": 60.0,  # in Hz, for a smooth display
            **self._parameters(publisher),
            "robot_description": urdf.xml,
        }
        remap = {**own_tf, "joint_states": joint_states}
        nodes = [self._node(publisher, publisher, values, remap)]
        drag = "drag" in self._values and self.flag("drag")
        if drag:
            nodes.append(self.node("drag_node"))
        if self.flag("rviz"):
            framed = drawable(description.urdf, description.source) if obstacles else urdf
            arguments = ["-d", str(self._rviz_file(framed.xml, drag))]
            values = self._parameters("rviz2")
            nodes.append(self._node("rviz2", "rviz2", values, own_tf, arguments=arguments))
        return nodes

    def _rviz_file(self, xml: str, drag: bool) -> Path:
        """Return the user's configuration, or else a temporary one that frames the robot."""
        if given := self._values["rviz_config"]:
            file = Path(given).expanduser()
            if not file.is_file():  # RViz would silently start with another
                raise InputError(f"The argument 'rviz_config' names no file: {given}")
            return file
        get_logger("pkm_dynamics").info("Framing the robot. The first time, that compiles it.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PkmWarning)  # the nodes log them
            compiled = load_compiled(self._description.source)
        folder = tempfile.mkdtemp(prefix="pkm-rviz-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        file = Path(folder, "robot.rviz")
        file.write_text(rviz_config(compiled, xml, drag=drag), encoding="utf-8")
        return file

    def _parameters(self, node: str, *arguments: str) -> dict[str, Any]:
        """Return the arguments' defaults, overridden by the files, and those by given arguments."""
        names = [name for name in (*arguments, "use_sim_time") if self._values[name]]
        from_arguments = {name: self._parameter(name) for name in names}
        values = dict(from_arguments)
        for file in self._files:
            values.update(file.values(self._namespace, node))
        given = {name: from_arguments[name] for name in names if name not in self._defaulted}
        return values | given

    def _parameter(self, name: str) -> Any:
        """Return an argument with the type that its parameter has."""
        if name in _FLAGS:
            return self.flag(name)
        text = self._values[name]
        try:
            return float(text) if name in _NUMBERS else text
        except ValueError:
            raise InputError(f"The argument '{name}' is a number, not '{text}'.") from None

    def _node(
        self,
        package: str,
        executable: str,
        values: dict[str, Any],
        remap: dict[str, str],
        **more: Any,
    ) -> Node:
        return Node(
            package=package,
            executable=executable,
            namespace=self._values["namespace"] or None,
            parameters=[{name: _verbatim(value) for name, value in values.items()}],
            remappings=list(remap.items()),
            output="screen",
            **tethered(self._context, executable),
            **more,
        )


def _verbatim(value: Any) -> Any:
    """Return a value that launch_ros passes on as it is. It would read bare text as YAML."""
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value


def _shut_down_if_refused(event: Any, _: Any) -> Shutdown | None:
    """End the launch if a node exits with the status that `run` gives for a refusal."""
    return Shutdown(reason="a node refused to start") if event.returncode == 1 else None


def describe(
    nodes: Callable[[Launch], list[Node]], arguments: dict[str, tuple[str, str]]
) -> LaunchDescription:
    """Return a launch description. `arguments` adds names, each with default and description."""
    arguments = {**_COMMON, **arguments}
    defaults = {name: _Default(text=text) for name, (text, _) in arguments.items()}
    declared = [
        DeclareLaunchArgument(name, default_value=defaults[name], description=description)
        for name, (_, description) in arguments.items()
    ]

    def start(context: Any) -> list[Node]:
        known = context.launch_configurations
        values = {name: known[name] for name in arguments}
        defaulted = {name for name, default in defaults.items() if default.used}
        return nodes(Launch(values, defaulted, context))

    return LaunchDescription([*declared, OpaqueFunction(function=start)])
