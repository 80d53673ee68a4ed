"""controller_node: a PD controller on the actuators, to drive simulator_node."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics.arguments import finite
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.drive_limits import DriveLimits, declare_input_limits
from pkm_dynamics.ros.common.node import NEWEST, RobotNode
from pkm_dynamics.ros.common.running import run
from pkm_dynamics.ros.common.spinner import FreshSubscription
from pkm_dynamics.spatial.numeric import Array

_LONGEST_EXTRAPOLATION = 0.1
"""A reference that is more seconds from the measurement has ceased, and its position is held."""


class _Reference(NamedTuple):
    """The actuators' wanted state. The arrays have shape (actuators,), in SI units."""

    stamp: int  # in nanoseconds of ROS time
    position: Array
    velocity: Array
    acceleration: Array

    def at(self, stamp: int) -> tuple[Array, Array]:
        """Return the position and velocity at a nearby time, at constant acceleration."""
        dt = (stamp - self.stamp) / 1e9
        if abs(dt) >= _LONGEST_EXTRAPOLATION:
            return self.position, np.zeros_like(self.velocity)
        position = self.position + dt * (self.velocity + dt / 2 * self.acceleration)
        return position, self.velocity + dt * self.acceleration


class ControllerNode(RobotNode):
    """A node that answers each measured state with kp e + kd de/dt + the feedforward effort.

    Each actuator's gains are critically damped for the inertia that it sees at home.
    """

    def __init__(self) -> None:
        super().__init__("controller_node")
        bandwidth = self.number(
            "bandwidth", 40.0, "Of the closed loop, in rad/s.", low=0.1, high=1e4
        )
        self._use_feedforward = self.parameter("feedforward", True, "Add dynamics_node's efforts.")
        terms = self.robot.terms()
        to_task = np.linalg.pinv(terms.ik_jacobian)
        inertia = np.diag(to_task.T @ terms.mass_matrix @ to_task)
        self._kp = inertia * bandwidth**2
        self._kd = 2 * inertia * bandwidth
        self._output_limits = DriveLimits(self.mechanism)
        self._input_limits = declare_input_limits(self)
        self._reference: _Reference | None = None
        self._feedforward: Array | None = None if self._use_feedforward else np.zeros(len(inertia))

        self._efforts = self.create_publisher(Float64MultiArray, "applied_efforts", 1)
        self._errors = self.create_publisher(JointState, "tracking_error", 100)
        on_reference = self._guarded(self._on_reference)
        self.create_subscription(JointTrajectory, "joint_reference", on_reference, NEWEST)
        on_measurement = self._guarded(self._on_measurement)
        FreshSubscription(self, JointState, "measured_joint_states", on_measurement, depth=1)
        if self._use_feedforward:
            on_feedforward = self._guarded(self._on_feedforward)
            self.create_subscription(Float64MultiArray, "effort_commands", on_feedforward, NEWEST)

    def status(self) -> tuple[str, dict[str, object]]:
        """Return waiting or running."""
        ready = self._reference is not None and self._feedforward is not None
        return "running" if ready else "waiting", {"feedforward": self._use_feedforward}

    def _guarded(self, callback: Callable[..., None]) -> Callable[..., None]:
        """Return a callback that reports a refused message, and does not raise."""

        def guarded(message: Any, *more: Any) -> None:
            try:
                callback(message, *more)
            except pkm.PkmError as refusal:
                self.complain("Message ignored", refusal)

        return guarded

    def _on_reference(self, message: JointTrajectory) -> None:
        names = self.robot.actuator_names
        levels = messages.read_reference(message, names, self.geometry, rates_optional=True)
        if self._input_limits:
            self._input_limits.check(levels)
        position, velocity, acceleration = levels
        stamp = messages.nanoseconds(message.header.stamp)
        self._reference = _Reference(stamp, position, velocity, acceleration)

    def _on_feedforward(self, message: Float64MultiArray) -> None:
        self._feedforward = finite("effort_commands", message.data, (len(self.driven),))

    def _on_measurement(self, message: JointState, expiry: float) -> None:
        if self._reference is None or self._feedforward is None or time.monotonic() > expiry:
            return
        names = self.robot.actuator_names
        stamp = message.header.stamp
        position, velocity = self._reference.at(messages.nanoseconds(stamp))
        error = position - messages.pick(message.name, message.position, names, "position")
        measured_velocity = messages.pick(message.name, message.velocity, names, "velocity")
        error_rate = velocity - measured_velocity
        wanted = finite("the effort", self._kp * error + self._kd * error_rate + self._feedforward)
        effort, excess = self._output_limits.clip(wanted, measured_velocity)
        self._efforts.publish(Float64MultiArray(data=effort.tolist()))
        tracking = messages.joint_state(stamp, names, position=error, velocity=error_rate)
        self._errors.publish(tracking)
        self.problem = None
        if excess:
            self.caution("Effort clipped", excess)
        else:
            self.warning = None


def main() -> int:
    """Run the node."""
    return run(ControllerNode)


if __name__ == "__main__":
    sys.exit(main())
