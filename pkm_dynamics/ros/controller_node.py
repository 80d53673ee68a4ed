"""A PD controller on the actuators, with or without feedforward, to drive simulator_node."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics.arguments import finite
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.drive_limits import DriveLimits
from pkm_dynamics.ros.common.node import RobotNode
from pkm_dynamics.ros.common.running import run
from pkm_dynamics.ros.common.spinner import FreshSubscription, best_effort
from pkm_dynamics.ros.dynamics.references import actuator_levels, far_limits
from pkm_dynamics.spatial.numeric import Array

_STALE = 0.1


class ControllerNode(RobotNode):
    """Answers each measured state. The gains are critically damped for the inertia at home."""

    def __init__(self) -> None:
        super().__init__("controller_node")
        bandwidth = self.number("bandwidth", 40.0, "Of the closed loop, in rad/s.", 0.1, 1e4)
        self._use_feedforward = self.parameter("feedforward", True, "Add dynamics_node's efforts.")
        terms = self.robot.terms()
        to_task = np.linalg.pinv(terms.ik_jacobian)
        inertia = np.diag(to_task.T @ terms.mass_matrix @ to_task)
        self._kp, self._kd = inertia * bandwidth**2, 2 * inertia * bandwidth
        self._limits, self._far_limits = DriveLimits(self.mechanism), far_limits(self)
        self._reference: tuple[int, list[Array]] | None = None
        self._feedforward: Array | None = None if self._use_feedforward else np.zeros(len(inertia))
        self._efforts = self.create_publisher(Float64MultiArray, "applied_efforts", 1)
        self._errors = self.create_publisher(JointState, "tracking_error", 100)
        newest = best_effort(1)
        self.create_subscription(
            JointTrajectory, "joint_reference", self._guarded(self._refer), newest
        )
        FreshSubscription(
            self, JointState, "measured_joint_states", self._guarded(self._control), 1
        )
        if self._use_feedforward:
            self.create_subscription(
                Float64MultiArray, "effort_commands", self._guarded(self._feed), newest
            )

    def status(self) -> tuple[str, dict[str, object]]:
        """Return waiting or running."""
        ready = self._reference is not None and self._feedforward is not None
        return "running" if ready else "waiting", {"feedforward": self._use_feedforward}

    def _guarded(self, callback: Callable[..., None]) -> Callable[..., None]:
        def guarded(message: Any, *more: Any) -> None:
            try:
                callback(message, *more)
            except pkm.PkmError as refusal:
                self.complain(f"Message ignored: {refusal}")

        return guarded

    def _refer(self, message: JointTrajectory) -> None:
        state = actuator_levels(self, message)
        if self._far_limits:
            self._far_limits.check(state)
        self._reference = (messages.nanoseconds(message.header.stamp), state)

    def _feed(self, message: Float64MultiArray) -> None:
        self._feedforward = finite("effort_commands", message.data, (len(self.driven),))

    def _control(self, message: JointState, expiry: float) -> None:
        if self._reference is None or self._feedforward is None or time.monotonic() > expiry:
            return
        names = self.robot.actuator_names
        stamp, (x, v, a) = self._reference
        dt = (messages.nanoseconds(message.header.stamp) - stamp) / 1e9
        if abs(dt) < _STALE:  # carry the reference on to the time of the measurement
            x, v = x + dt * (v + dt / 2 * a), v + dt * a
        else:
            v = np.zeros_like(v)
        error = x - messages.pick(message.name, message.position, names, "position")
        rate = v - messages.pick(message.name, message.velocity, names, "velocity")
        effort = finite("the effort", self._kp * error + self._kd * rate + self._feedforward)
        effort, warning = self._limits.bounded(effort)
        self._efforts.publish(Float64MultiArray(data=effort.tolist()))
        self._errors.publish(
            messages.joint_state(message.header.stamp, names, position=error, velocity=rate)
        )
        self.problem = ""
        if warning:
            self.caution(warning)
        else:
            self.warning = ""


def main() -> int:
    """Run the node."""
    return run(ControllerNode)


if __name__ == "__main__":
    sys.exit(main())
