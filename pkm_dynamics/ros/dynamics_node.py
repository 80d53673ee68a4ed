"""Publishes the feedforward effort for each joint state."""

from __future__ import annotations

import math
import sys
import time
from contextlib import suppress

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

import pkm_dynamics as pkm
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.drive_limits import DriveLimits
from pkm_dynamics.ros.common.node import LATCHED, STREAM, RobotNode
from pkm_dynamics.ros.common.running import run
from pkm_dynamics.ros.common.spinner import FreshSubscription
from pkm_dynamics.ros.dynamics.load import LoadMemory, LoadParameters
from pkm_dynamics.ros.dynamics.markers import effort_markers
from pkm_dynamics.ros.dynamics.references import References
from pkm_dynamics.ros.dynamics.watchdog import Watchdog
from pkm_dynamics.spatial.numeric import Array

_LINGERING = 4.0  # s; `ros2 launch` waits for five


class DynamicsNode(RobotNode):
    """A JointState has no accelerations, so this reads `joint_reference`, which has."""

    def __init__(self) -> None:
        super().__init__("dynamics_node")
        timeout = self.number(
            "timeout", 0.1, "Seconds without a joint state before on_timeout applies.", 0.002
        )
        self._on_timeout = self.parameter(
            "on_timeout", "hold", "What effort_commands then gets: hold or zero."
        )
        if self._on_timeout not in ("hold", "zero"):
            raise pkm.InputError(
                f"Parameter 'on_timeout' is hold or zero, not '{self._on_timeout}'."
            )
        self._loads = LoadParameters(self)
        self._references, self._limits = References(self), DriveLimits(self.mechanism)
        self._announced: pkm.Load | None = None
        self._position: Array | None = None
        self._held: Array | None = None
        self._remembered: Array | None = None
        self._effort, self._largest = np.zeros(len(self.driven)), 1e-9
        self._counts = {"published": 0, "skipped": 0, "clipped": 0}
        self._moving, self._ending = False, math.inf
        self._build_functions()

        self._efforts = Float64MultiArray()
        self._torques = self.create_publisher(JointState, "feedforward_torques", STREAM)
        # With a history of one, a lost command is never sent again ahead of a newer one.
        self._commands = self.create_publisher(Float64MultiArray, "effort_commands", 1)
        self._markers = self.create_publisher(MarkerArray, "effort_markers", 1)
        self._active_load = self.create_publisher(Float64MultiArray, "active_load", LATCHED)
        self._last_states = self.create_publisher(JointState, "last_joint_states", LATCHED)
        self._memory = LoadMemory(self, self._loads)
        self._watchdog = Watchdog(self, timeout, self._time_out)
        FreshSubscription(self, JointTrajectory, "joint_reference", self._solve, STREAM)
        self.create_timer(0.05, self._show, clock=self.steady)
        self.get_logger().info(f"Starting with a payload of {self._loads.load.mass:g} kg.")

    def status(self) -> tuple[str, dict[str, object]]:
        """Return waiting, running or timed out."""
        values: dict[str, object] = {**self._counts, "payload_mass": self._loads.load.mass}
        if self._position is None:
            return "waiting", values
        state = "timed out" if self._watchdog.expired else "running"
        return state, {**values, **self.conditioning(self._position)}

    def wind_down(self) -> bool:
        """Serve ik_node while it brakes, and leave the controller no moving robot's torque."""
        self._ending = min(self._ending, time.monotonic() + _LINGERING)
        if self._moving and not self._watchdog.expired:
            if time.monotonic() < self._ending:
                return False
            self._time_out(silent=True)
        return True

    def _build_functions(self) -> None:
        """Compile all that a message can need, including what explains a refusal."""
        home = self.robot.home.position
        self._holding(home)
        self.conditioning(home)
        with suppress(pkm.PkmError):
            self._holding(home + 1e-4)

    def _solve(self, message: JointTrajectory, expiry: float) -> None:
        if message.header.frame_id == self.geometry and self._memory.is_pending():
            return
        try:
            state = self._references.state(message, self._position)
            effort = self.robot.inverse_dynamics(*state, load=self._loads.load)
        except pkm.PkmError as refusal:
            self.complain(f"No torque: {refusal}")
            return
        self._position, self._moving = state[0], bool(state[1].any())
        current = time.monotonic() <= expiry
        self._watchdog.hear(current)
        if current:
            self._held, self.problem = self._position, self._loads.problem
            self._command(effort)
        else:
            self._counts["skipped"] += 1
        self._torques.publish(
            messages.joint_state(message.header.stamp, self.robot.actuator_names, effort=effort)
        )
        self._counts["published"] += 1

    def _command(self, effort: Array) -> None:
        self._effort, warning = self._limits.bounded(effort)
        self._efforts.data = messages.doubles(self._effort)
        self._commands.publish(self._efforts)
        if warning:
            self._counts["clipped"] += 1
            self.caution(warning)
        else:
            self.warning = ""

    def _holding(self, position: Array) -> Array:
        still = np.zeros_like(position)
        return self.robot.inverse_dynamics(position, still, still, load=self._loads.load)

    def _time_out(self, silent: bool) -> None:
        """A forward controller keeps its last command, so never leave it a moving robot's."""
        if silent:  # not while a backlog passes, which would replay it
            self._held = self._position
        if self._held is None:
            sent = "nothing yet"
        elif self._on_timeout == "hold":
            sent = "the holding torque of the last pose"
            self._command(self._holding(self._held))
        else:
            sent = "zero"
            self._command(np.zeros(len(self.driven)))
        if self.problem == self._loads.problem:  # a refusal says more
            cause = "have stopped" if silent else "arrive late"
            self.complain(f"Joint states {cause}. effort_commands gets {sent}.")

    def _show(self) -> None:
        if self._loads.load is not self._announced:
            self._announced = self._loads.load
            self._active_load.publish(Float64MultiArray(data=self._announced.vector().tolist()))
            self._memory.note()
        if self._position is None:
            return
        if self._remembered is None or not np.array_equal(self._position, self._remembered):
            self._remembered, stamp = self._position, self.get_clock().now().to_msg()
            last = messages.joint_state(stamp, self.robot.joint_names, position=self._position)
            last.header.frame_id = self.geometry
            self._last_states.publish(last)
        self._largest = max(self._largest, float(np.abs(self._effort).max()))
        if self._markers.get_subscription_count():
            self._markers.publish(effort_markers(self.mechanism, self._effort, self._largest))


def main() -> int:
    """Run the node."""
    return run(DynamicsNode)


if __name__ == "__main__":
    sys.exit(main())
