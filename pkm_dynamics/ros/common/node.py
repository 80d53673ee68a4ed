"""The base class of our nodes, and the QoS profiles of their topics."""

from __future__ import annotations

import math
import time
import uuid
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

import pkm_dynamics as pkm
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.compiled_robot import load_compiled
from pkm_dynamics.solver.runtime.job import digest
from pkm_dynamics.spatial.numeric import Array


def best_effort(depth: int) -> QoSProfile:
    """Return a reader's QoS that matches every publisher, and never waits for a lost message."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


NEWEST = best_effort(1)
"""For a reader that wants only the newest message."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""For a topic whose last message also reaches those who subscribe later."""
STREAM_DEPTH = 1000
"""The queue depth of the topics that carry every sample: a second's worth at 1 kHz."""
DIAGNOSTICS_DEPTH = 50
"""The queue depth of `diagnostics`, which all nodes share and which comes in bursts."""
FLUSH_TIMEOUT = Duration(seconds=0.5)
"""The longest wait for a topic's subscribers on ending. One of them may have died."""

_REPORT_PERIOD = 0.5
"""The seconds between two reports on `diagnostics`, when nothing happens."""
_LOG_PERIOD = 2.0
"""The fewest seconds between two log entries with the same headline."""
_NEAR_SINGULAR = 100.0
"""The condition number above which `diagnostics` warns of a singularity."""


class Notice(NamedTuple):
    """An error or a warning. Notices with the same headline count as repeats of each other."""

    headline: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.headline}: {self.detail}" if self.detail else self.headline


class ParameterSpec(NamedTuple):
    """How a parameter is declared."""

    default: Any
    description: str


def geometry_hash(mechanism: Mechanism) -> str:
    """Return a hash that tells a robot from one with the same joint names and other dimensions."""
    return digest((mechanism.tree, mechanism.home), 6).hex()[:12]


class RobotNode(Node):
    """A node that loads the robot named by its parameter `robot`, and reports on `diagnostics`.

    `role` is its default name. It is also reported, so that peers find a node that was renamed.
    """

    def __init__(self, role: str) -> None:
        super().__init__(role)
        self._identity = {"role": role, "instance": uuid.uuid4().hex[:8]}
        warnings.showwarning = lambda message, *_, **__: self.get_logger().warning(str(message))
        self.robot_file = self.parameter(
            "robot", "irsbot2", "A robot file, or a shipped robot's name."
        )
        self.get_logger().info(f"Loading {self.robot_file}. The first time, that compiles it.")
        self.compiled = load_compiled(self.robot_file)
        self.robot = pkm.Robot(self.compiled)
        self.mechanism = self.compiled.mechanism
        self.geometry = geometry_hash(self.mechanism)
        self.driven = self.mechanism.driven
        self.problem: Notice | None = None
        """What is wrong now, or was wrong with the last input."""
        self.warning: Notice | None = None
        """What deserves a second look in the present motion."""
        self._quiet_until: dict[str, float] = {}  # for each headline, on the steady clock
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", DIAGNOSTICS_DEPTH)
        self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_REPORT_PERIOD, self.report, clock=self.steady_clock)

    def status(self) -> tuple[str, dict[str, object]]:
        """Return the node's state in a word, and more values for `diagnostics`."""
        raise NotImplementedError

    def wind_down(self) -> bool:
        """Prepare to end, and return whether the node may. After a signal it spins until then."""
        return True

    def parameter(self, name: str, default: Any, description: str, *, fixed: bool = True) -> Any:
        """Declare a parameter, and return its value. A whole number will do for a float.

        The value must have the default's type. If that is a list, the caller checks the value.
        """
        descriptor = ParameterDescriptor(
            description=description, read_only=fixed, dynamic_typing=True
        )
        value = self.declare_parameter(name, default, descriptor).value
        if isinstance(default, float) and type(value) is int:
            value = float(value)
        if not isinstance(default, list) and type(value) is not type(default):
            raise pkm.InputError(
                f"Parameter '{name}' must be a {type(default).__name__}, not {value!r}."
            )
        return value

    def number(
        self, name: str, default: float, description: str, *, low: float, high: float = math.inf
    ) -> float:
        """Declare a number that must lie between `low` and `high`, and return it."""
        value: float = self.parameter(name, default, description)
        if not (low <= value <= high and math.isfinite(value)):
            raise pkm.InputError(
                f"Parameter '{name}' must lie between {low:g} and {high:g}, not {value}."
            )
        return value

    def dynamic_parameters(
        self, specs: dict[str, ParameterSpec], on_change: Callable[[dict[str, Any]], None]
    ) -> None:
        """Declare parameters that can be set while the node runs.

        `on_change` gets all their values now, and later those that are set. It raises to refuse.
        """

        def on_set(parameters: list[Any]) -> SetParametersResult:
            try:
                on_change({p.name: p.value for p in parameters if p.name in specs})
            except pkm.PkmError as refusal:
                return SetParametersResult(successful=False, reason=str(refusal))
            return SetParametersResult(successful=True)

        initial = {
            name: self.parameter(name, spec.default, spec.description, fixed=False)
            for name, spec in specs.items()
        }
        on_change(initial)
        self.add_on_set_parameters_callback(on_set)

    def conditioning(self, position: Array) -> dict[str, object]:
        """Return the diagnostic values on singularities, for the positions of all joints."""
        inputs, output = self.compiled.conditioning(position)
        limbs = zip(self.robot.limb_names, inputs, strict=True)
        near = [f"input ({name})" for name, condition in limbs if condition > _NEAR_SINGULAR]
        if output > _NEAR_SINGULAR:
            near.append("output")
        return {
            "input_condition": f"{inputs.max():.4g}",
            "output_condition": f"{output:.4g}",
            "near_singularity": ", ".join(near),
        }

    def complain(self, headline: str, detail: object = "") -> None:
        """Set `problem`, which stays on `diagnostics` until it is cleared, and log it.

        This may be called for every message of a stream, since repeats are throttled.
        """
        previous = self.problem
        self.problem = notice = Notice(headline, str(detail))
        self._announce(notice, previous, lambda: self.get_logger().error(str(notice)))

    def caution(self, headline: str, detail: object = "") -> None:
        """Set and log `warning`, in the way that `complain` does `problem`."""
        previous = self.warning
        self.warning = notice = Notice(headline, str(detail))
        self._announce(notice, previous, lambda: self.get_logger().warning(str(notice)))

    def _announce(self, notice: Notice, previous: Notice | None, log: Callable[[], object]) -> None:
        # `log` is the caller's own line, because rclpy allows one severity for each line that logs.
        now = time.monotonic()
        log_is_due = now >= self._quiet_until.get(notice.headline, 0.0)
        if log_is_due:
            self._quiet_until[notice.headline] = now + _LOG_PERIOD
            log()
        is_repeat = previous is not None and previous.headline == notice.headline
        if log_is_due or not is_repeat:
            self.report()

    def report(self) -> None:
        """Publish the node's status on `diagnostics`."""
        state, values = self.status()
        level, text = self._summary(state, values.get("near_singularity"))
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

    def reports_of(self, role: str, message: DiagnosticArray) -> list[dict[str, str]]:
        """Return the values that a node of this role and of our namespace reports in a message."""
        reports = []
        for status in message.status:
            values = {entry.key: entry.value for entry in status.values}
            namespace, _, _ = status.name.rpartition("/")
            if values.get("role") == role and namespace == self.get_namespace().rstrip("/"):
                reports.append(values)
        return reports

    def _summary(self, state: str, near_singularity: object) -> tuple[bytes, str]:
        """Return the level and the text of the gravest thing that there is to say."""
        if self.problem:
            return DiagnosticStatus.ERROR, str(self.problem)
        if self.warning:
            return DiagnosticStatus.WARN, str(self.warning)
        if near_singularity:
            return DiagnosticStatus.WARN, f"{state}, near a singularity: {near_singularity}"
        return DiagnosticStatus.OK, state
