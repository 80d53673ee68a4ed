"""Sends the robot's demo motion, or a CSV file, to ik_node."""

from __future__ import annotations

import sys
import time

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import serialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics import bounds
from pkm_dynamics.ros import messages
from pkm_dynamics.ros.node import LATCHED, RobotNode, run
from pkm_dynamics.trajectory.names import PAYLOAD
from pkm_dynamics.trajectory.trajectory import ACCELERATION, VELOCITY

_PATIENCE = 3.0
"""Seconds after which a message that ik_node has not counted is taken as lost."""


class TrajectoryNode(RobotNode):
    """Follows ik_node's diagnostics, to learn that a message has arrived and when it is over."""

    def __init__(self) -> None:
        super().__init__("trajectory_node")
        file = self.parameter(
            "file", "", "A trajectory CSV file. Empty for the robot's demo motion."
        )
        smooth = self.parameter("smooth", False, "Take the noise of a recording out of the file.")
        scale = self.number(
            "time_scale", 1.0, "Multiplies the duration: 10 is ten times slower.", 1e-3, 1e4
        )
        lead_in = self.number("lead_in", 1.0, "Seconds in which to reach the first point.", 0, 600)
        self._repeat = self.parameter("repeat", False, "Send it again whenever it has ended.")
        trajectory = pkm.Trajectory.from_csv(file, smooth=smooth) if file else self.robot.demo()
        if PAYLOAD in trajectory.columns:
            self.get_logger().warning(f"{file}: no message carries {PAYLOAD}, so it is not used.")
        t = lead_in + scale * trajectory.elapsed
        if len(t) > bounds.MESSAGE_POINTS or t[-1] > bounds.MESSAGE_SECONDS:
            raise pkm.InputError(
                f"{len(t)} points over {t[-1]:g} s are more than one message may hold: "
                f"{bounds.MESSAGE_POINTS} points and {bounds.MESSAGE_SECONDS:g} s."
            )
        motion = self.robot.solve(trajectory)
        levels = [
            motion.platform_pose,
            motion.platform_velocity / scale,
            motion.platform_acceleration / scale**2,
        ]
        # Bare positions go as they are, so that ik_node fits a curve that starts and ends at rest.
        given = not set(trajectory.columns).isdisjoint(VELOCITY + ACCELERATION)
        if not given:
            levels = [motion.platform_pose]
        message = messages.platform_trajectory(self.mechanism, t, *levels)
        self._message, self._duration = serialize_message(message), float(t[-1])

        self._state, self._sent, self._sent_at = "waiting", 0, 0.0
        self._peer: dict[str, str] = {}  # ik_node's latest status, and its status when we sent
        self._before: dict[str, str] = {}
        self._publisher = self.create_publisher(
            MultiDOFJointTrajectory, "platform_trajectory", LATCHED
        )
        self.create_subscription(DiagnosticArray, "diagnostics", self._hear, 50)
        self.create_timer(0.1, self._look, clock=self.steady)

    def status(self) -> tuple[str, dict[str, object]]:
        """Return waiting, sent, playing or done."""
        return self._state, {"sent": self._sent}

    def _send(self) -> None:
        self._publisher.publish(self._message)
        self._state, self._before, self._sent_at = "sent", self._peer, time.monotonic()
        self._sent += 1

    def _look(self) -> None:
        # With no ik_node to tell, a repeat follows by the clock.
        overdue = time.monotonic() - self._sent_at > self._duration + _PATIENCE
        over = self._repeat and not self._peer and overdue
        if (self._state == "waiting" or over) and self._publisher.get_subscription_count():
            self._send()

    def _hear(self, message: DiagnosticArray) -> None:
        for status in message.status:
            values = {entry.key: entry.value for entry in status.values}
            beside_us = status.name.rpartition("/")[0] == self.get_namespace().rstrip("/")
            if values.get("role") == "ik_node" and beside_us:
                if (instance := values.get("instance", "")) != self._before.get("instance"):
                    self._before = {"instance": instance}  # it has counted nothing
                self._peer = values
                self._follow(status.message)

    def _follow(self, text: str) -> None:
        def grown(count: str) -> bool:
            return self._peer.get(count, "0") != self._before.get(count, "0")

        state = self._peer.get("state")
        if self._state == "sent" and grown("accepted"):
            self._state = "playing"
        elif self._state == "sent" and not grown("received"):
            if time.monotonic() - self._sent_at > _PATIENCE:
                self._state = "waiting"
        elif self._state == "sent" and state in ("idle", "stopped"):
            self._state = "done"
            self.complain(f"Not played, and not sent again. ik_node says: {text}")
        elif self._state == "playing" and state in ("idle", "stopped"):
            self._state = "waiting" if self._repeat and state == "idle" else "done"


def main() -> int:
    """Run the node."""
    return run(TrajectoryNode)


if __name__ == "__main__":
    sys.exit(main())
