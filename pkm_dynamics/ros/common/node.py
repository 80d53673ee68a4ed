"""What all our nodes share: a robot, parameters and diagnostics."""

from __future__ import annotations

import math
import time
import uuid
import warnings
from array import array
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

import pkm_dynamics as pkm
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.compiled_robot import load_compiled
from pkm_dynamics.solver.runtime.job import digest

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Matches every publisher, and never replays old messages."""
STREAM = 1000
"""Queue depth of the topics that carry every sample: a second's worth at 1 kHz."""
_NEAR_SINGULAR = 100.0


def geometry_of(mechanism: Mechanism) -> str:
    """Return a mark that tells a robot from one with the same joint names and other dimensions."""
    return digest((mechanism.tree, mechanism.home), 6).hex()[:12]


class RobotNode(Node):
    """A node that loads the robot named by its parameter `robot`."""

    def __init__(self, role: str) -> None:
        super().__init__(role)
        self._identity = {"role": role, "instance": uuid.uuid4().hex[:8]}
        warnings.showwarning = lambda message, *_, **__: self.get_logger().warning(str(message))
        self.robot_file = self.parameter(
            "robot", "irsbot2", "A robot file, or a shipped robot's name."
        )
        self.get_logger().info(f"Loading {self.robot_file}. The first time, that compiles it.")
        self.compiled = load_compiled(self.robot_file)
        self.robot, self.mechanism = pkm.Robot(self.compiled), self.compiled.mechanism
        self.geometry = geometry_of(self.mechanism)
        self.driven = self.mechanism.driven
        self.problem = ""
        """What is wrong now, or was wrong with the last input. Empty if nothing."""
        self.warning = ""
        """What deserves a second look in the present motion. Empty if nothing."""
        self._quiet_until: dict[str, float] = {}
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", 50)
        self.steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(0.5, self.report, clock=self.steady)

    def parameter(self, name: str, default: Any, description: str, *, fixed: bool = True) -> Any:
        """Declare a parameter and return its value. A whole number will do for a float."""
        descriptor = ParameterDescriptor(
            description=description, read_only=fixed, dynamic_typing=True
        )
        value = self.declare_parameter(name, default, descriptor).value
        if isinstance(default, float) and type(value) is int:
            value = float(value)
        if isinstance(default, list) and isinstance(value, (list, array)):
            value = [float(item) if type(item) is int else item for item in value]
        if not isinstance(default, list) and type(value) is not type(default):
            raise pkm.InputError(
                f"Parameter '{name}' must be a {type(default).__name__}, not {value!r}."
            )
        return value

    def number(
        self, name: str, default: float, description: str, low: float, high: float = math.inf
    ) -> float:
        """Declare a number that must lie between `low` and `high`, and return it."""
        value: float = self.parameter(name, default, description)
        if not (low <= value <= high and math.isfinite(value)):
            raise pkm.InputError(
                f"Parameter '{name}' must lie between {low:g} and {high:g}, not {value}."
            )
        return value

    def changing(
        self, table: dict[str, tuple[Any, str]], change: Callable[[dict[str, Any]], None]
    ) -> None:
        """Declare parameters that can change, from their defaults and descriptions.

        `change` gets their values, now and whenever some are set. It raises to refuse them.
        """

        def on_set(parameters: list[Any]) -> SetParametersResult:
            try:
                change({p.name: p.value for p in parameters if p.name in table})
            except pkm.PkmError as refusal:
                return SetParametersResult(successful=False, reason=str(refusal))
            return SetParametersResult(successful=True)

        change({name: self.parameter(name, *entry, fixed=False) for name, entry in table.items()})
        self.add_on_set_parameters_callback(on_set)

    def status(self) -> tuple[str, dict[str, object]]:
        """Return the node's state in a word, and more values for `diagnostics`."""
        raise NotImplementedError

    def wind_down(self) -> bool:
        """Return whether the node may end. Once it is interrupted, it spins until it may."""
        return True

    def conditioning(self, position: Any) -> dict[str, object]:
        """Return the values that tell how near `position` is to a singularity, and to which."""
        inputs, output = self.compiled.conditioning(position)
        limbs = zip(self.robot.limb_names, inputs, strict=True)
        near = [f"input ({name})" for name, condition in limbs if condition > _NEAR_SINGULAR]
        if output > _NEAR_SINGULAR:
            near.append("output")
        values = {"input_condition": f"{inputs.max():.4g}", "output_condition": f"{output:.4g}"}
        return {**values, "near_singularity": ", ".join(near)}

    def complain(self, problem: str) -> None:
        """Log a problem with a stream of input. It stays on `diagnostics` until it is cleared."""
        before, self.problem = self.problem, problem
        self._tell(problem, before, lambda: self.get_logger().error(problem))

    def caution(self, warning: str) -> None:
        """The same for a warning."""
        before, self.warning = self.warning, warning
        self._tell(warning, before, lambda: self.get_logger().warning(warning))

    def _tell(self, text: str, before: str, log: Callable[[], object]) -> None:
        kind, now = text.partition(":")[0], time.monotonic()
        if due := now >= self._quiet_until.get(kind, 0.0):  # each kind once in two seconds
            self._quiet_until[kind] = now + 2.0
            log()
        if due or not before.startswith(kind):
            self.report()

    def report(self) -> None:
        """Publish the node's status."""
        state, values = self.status()
        near = values.get("near_singularity")
        if self.problem:
            level, text = ERROR, self.problem
        elif self.warning:
            level, text = WARN, self.warning
        elif near:
            level, text = WARN, f"{state}, near a singularity: {near}"
        else:
            level, text = OK, state
        values = {**self._identity, "state": state, **values}
        status = DiagnosticStatus(
            level=level,
            name=self.get_fully_qualified_name(),
            message=text,
            hardware_id=self.robot.name,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)
