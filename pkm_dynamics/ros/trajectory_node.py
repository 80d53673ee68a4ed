"""trajectory_node: send the robot's demo motion, or a CSV file, to ik_node."""

from __future__ import annotations

import sys
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.serialization import serialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics import bounds
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.node import DIAGNOSTICS_DEPTH, LATCHED, STREAM_DEPTH, RobotNode
from pkm_dynamics.ros.common.running import run
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.names import ACCELERATION, PAYLOAD, VELOCITY

_LOST_AFTER = 3.0
"""The seconds after which a message that ik_node has not counted is taken as lost."""
_POLL_PERIOD = 0.1
"""The seconds between two looks at whether it is time to send."""
_ZERO_STAMP = "0.000000000"
"""Our message's stamp, as `motion_status` writes it."""


class TrajectoryNode(RobotNode):
    """A node that sends one trajectory, and sends it again if it is lost or is to be repeated.

    It learns its message's fate from `motion_status`, and ik_node's state from `diagnostics`.
    All times are on the steady clock. Its states are:

        waiting   It sends as soon as ik_node is ready.
        sent      ik_node has not reported on the message. If that is lost, back to waiting.
        playing   ik_node has reported on it. With `repeat`, it is sent again when it has finished.
        replaced  With `repeat`, another command took over. Back to waiting once ik_node is idle.
        done      Nothing more is sent. A refusal or a stop always leads here.
    """

    def __init__(self) -> None:
        super().__init__("trajectory_node")
        file = self.parameter(
            "file", "", "A trajectory CSV file. Empty for the robot's demo motion."
        )
        smooth = self.parameter("smooth", False, "Take the noise of a recording out of the file.")
        time_scale = self.number(
            "time_scale",
            1.0,
            "Multiplies the duration: 10 is ten times slower.",
            low=1e-3,
            high=1e4,
        )
        lead_in = self.number(
            "lead_in", 1.0, "Seconds in which to reach the first point.", low=0, high=600
        )
        self._repeat = self.parameter("repeat", False, "Send it again whenever it has ended.")
        trajectory = pkm.Trajectory.from_csv(file, smooth=smooth) if file else self.robot.demo()
        if PAYLOAD in trajectory.columns:
            self.get_logger().warning(f"{file}: no message carries {PAYLOAD}, so it is not used.")
        t = lead_in + time_scale * trajectory.elapsed
        self._message = serialize_message(
            trajectory_message(self.robot, self.mechanism, trajectory, t, time_scale)
        )
        self._duration = float(t[-1])

        self._state = "waiting"
        self._times_sent = 0
        self._sent_at = 0.0
        self._ik_status: dict[str, str] = {}  # ik_node's latest diagnostics
        self._highest_id = 0  # that ik_node is known to have given to any goal
        self._our_id = 0  # in the state "sent", the least that it can be
        self._publisher = self.create_publisher(
            MultiDOFJointTrajectory, "platform_trajectory", LATCHED
        )
        self.create_subscription(
            DiagnosticArray, "diagnostics", self._on_diagnostics, DIAGNOSTICS_DEPTH
        )
        self.create_subscription(
            DiagnosticStatus, "motion_status", self._on_motion_status, STREAM_DEPTH
        )
        self.create_timer(_POLL_PERIOD, self._send_if_due, clock=self.steady_clock)

    def status(self) -> tuple[str, dict[str, object]]:
        """Return one of the states that the class describes."""
        return self._state, {"sent": self._times_sent}

    def _send(self) -> None:
        self._publisher.publish(self._message)
        self._state = "sent"
        self._our_id = self._highest_id + 1
        self._sent_at = time.monotonic()
        self._times_sent += 1

    def _send_if_due(self) -> None:
        if self._ik_status or self.count_publishers(self.resolve_topic_name("motion_status")):
            ik_is_ready = self._ik_status.get("state", "starting") != "starting"
            due = self._state == "waiting" and ik_is_ready
        else:  # some other program listens, so a repeat goes by the clock
            played = time.monotonic() - self._sent_at > self._duration + _LOST_AFTER
            due = self._state == "waiting" or (self._repeat and played)
        if due and self._publisher.get_subscription_count():
            self._send()

    def _on_motion_status(self, status: DiagnosticStatus) -> None:
        values = {entry.key: entry.value for entry in status.values}
        if not values.get("id", "").isdecimal():
            return
        goal_id = int(values["id"])
        event = values.get("state")
        self._highest_id = max(self._highest_id, goal_id)
        could_be_ours = goal_id >= self._our_id and values.get("stamp") == _ZERO_STAMP
        if self._state == "sent" and could_be_ours:
            self._state = "playing"
            self._our_id = goal_id
        if self._state != "playing" or goal_id != self._our_id or event == "accepted":
            return
        self._state = "done"
        if event == "refused":
            self.complain("Not played, and not sent again. ik_node says", status.message)
        elif self._repeat and event == "finished":
            self._send()
        elif self._repeat and event == "replaced":
            self._state = "replaced"

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for values in self.reports_of("ik_node", message):
            self._on_ik_status(values)

    def _on_ik_status(self, values: dict[str, str]) -> None:
        """Prepare to send again what was lost or replaced, unless the robot has been stopped."""
        restarted = self._ik_status and values.get("instance") != self._ik_status.get("instance")
        if restarted:  # it counts afresh, and has forgotten our message
            self._highest_id = 0
            self._our_id = 1
            if self._state == "playing":
                self._state = "replaced" if self._repeat else "done"
        self._ik_status = values
        ik_state = values.get("state", "")
        received = int(values.get("received", 0))
        self._highest_id = max(self._highest_id, received)

        if self._state == "sent" and time.monotonic() - self._sent_at > _LOST_AFTER:
            if received < self._our_id:  # the message was lost
                self._state = "done" if ik_state == "stopped" else "waiting"
            elif ik_state in ("idle", "stopped"):  # it is over, and we missed the reports
                self._state = "done"
        elif self._state == "replaced" and ik_state in ("idle", "stopped"):
            self._state = "waiting" if ik_state == "idle" else "done"


def trajectory_message(
    robot: pkm.Robot, mechanism: Mechanism, trajectory: pkm.Trajectory, t: Array, time_scale: float
) -> MultiDOFJointTrajectory:
    """Return the message that plays the samples at the times `t`, `time_scale` times slower."""
    if len(t) > bounds.MESSAGE_POINTS or t[-1] > bounds.MESSAGE_SECONDS:
        raise pkm.InputError(
            f"{len(t)} points over {t[-1]:g} s are more than one message may hold: "
            f"{bounds.MESSAGE_POINTS} points and {bounds.MESSAGE_SECONDS:g} s."
        )
    motion = robot.solve(trajectory)
    if set(trajectory.columns).isdisjoint(VELOCITY + ACCELERATION):
        # Bare poses go as they are, so that ik_node fits a curve that starts and ends at rest.
        return messages.platform_trajectory(mechanism, t, motion.platform_pose)
    velocity = motion.platform_velocity / time_scale
    acceleration = motion.platform_acceleration / time_scale**2
    return messages.platform_trajectory(mechanism, t, motion.platform_pose, velocity, acceleration)


def main() -> int:
    """Run the node."""
    return run(TrajectoryNode)


if __name__ == "__main__":
    sys.exit(main())
