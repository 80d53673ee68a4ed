"""Sends the robot's demo motion, or a CSV file, to ik_node."""

from __future__ import annotations

import sys
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.serialization import serialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics import bounds
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.node import LATCHED, RobotNode
from pkm_dynamics.ros.common.running import run
from pkm_dynamics.trajectory.names import ACCELERATION, PAYLOAD, VELOCITY

_PATIENCE = 3.0
"""Seconds after which a message that ik_node has not counted is taken as lost."""

_NO_STAMP = "0.000000000"


class TrajectoryNode(RobotNode):
    """Learns its message's fate from `motion_status`, and ik_node's state from `diagnostics`."""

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
        self._peer: dict[str, str] = {}  # ik_node's latest diagnostics
        self._newest = 0  # the highest number that ik_node is known to have given
        self._number = 0  # that of our message, or the least that it can be
        self._publisher = self.create_publisher(
            MultiDOFJointTrajectory, "platform_trajectory", LATCHED
        )
        self.create_subscription(DiagnosticArray, "diagnostics", self._hear, 50)
        self.create_subscription(DiagnosticStatus, "motion_status", self._learn, 1000)
        self.create_timer(0.1, self._look, clock=self.steady)

    def status(self) -> tuple[str, dict[str, object]]:
        """Return waiting, sent, playing, replaced or done."""
        return self._state, {"sent": self._sent}

    def _send(self) -> None:
        self._publisher.publish(self._message)
        self._state, self._number, self._sent_at = "sent", self._newest + 1, time.monotonic()
        self._sent += 1

    def _look(self) -> None:
        if self._peer or self.count_publishers(self.resolve_topic_name("motion_status")):
            due = self._state == "waiting" and self._peer.get("state", "starting") != "starting"
        else:  # with no ik_node to tell, a repeat follows by the clock
            overdue = time.monotonic() - self._sent_at > self._duration + _PATIENCE
            due = self._state == "waiting" or (self._repeat and overdue)
        if due and self._publisher.get_subscription_count():
            self._send()

    def _learn(self, status: DiagnosticStatus) -> None:
        values = _values(status)
        if not values.get("id", "").isdecimal():
            return
        number, event = int(values["id"]), values.get("state")
        self._newest = max(self._newest, number)
        if self._state == "sent" and number >= self._number and values.get("stamp") == _NO_STAMP:
            self._state, self._number = "playing", number
        if self._state != "playing" or number != self._number or event == "accepted":
            return
        self._state = "done"
        if event == "refused":
            self.complain(f"Not played, and not sent again. ik_node says: {status.message}")
        elif self._repeat and event == "finished":
            self._send()
        elif self._repeat and event == "replaced":
            self._state = "replaced"

    def _hear(self, message: DiagnosticArray) -> None:
        for status in message.status:
            values = _values(status)
            beside_us = status.name.rpartition("/")[0] == self.get_namespace().rstrip("/")
            if values.get("role") == "ik_node" and beside_us:
                if self._peer and values.get("instance") != self._peer.get("instance"):
                    self._newest, self._number = 0, 1  # it was restarted, and counts afresh
                    if self._state == "playing":
                        self._state = "replaced" if self._repeat else "done"
                self._peer = values
                self._follow(values.get("state", ""), int(values.get("received", 0)))

    def _follow(self, state: str, received: int) -> None:
        """Send again what was lost or replaced, unless the robot has been stopped."""
        self._newest = max(self._newest, received)
        overdue = self._state == "sent" and time.monotonic() - self._sent_at > _PATIENCE
        if overdue and received < self._number:
            self._state = "done" if state == "stopped" else "waiting"
        elif (overdue or self._state == "replaced") and state in ("idle", "stopped"):
            self._state = "waiting" if self._state == "replaced" and state == "idle" else "done"


def _values(status: DiagnosticStatus) -> dict[str, str]:
    return {entry.key: entry.value for entry in status.values}


def main() -> int:
    """Run the node."""
    return run(TrajectoryNode)


if __name__ == "__main__":
    sys.exit(main())
