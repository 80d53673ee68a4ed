"""Turns a real machine's actuator readings into joint states that close its loops."""

from __future__ import annotations

import sys
from contextlib import suppress

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

import pkm_dynamics as pkm
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.node import RobotNode
from pkm_dynamics.ros.common.running import run
from pkm_dynamics.ros.common.spinner import best_effort
from pkm_dynamics.ros.dynamics.references import far_limits


class FkNode(RobotNode):
    """Solves the newest reading, starting from the last, and so keeps home's assembly mode."""

    def __init__(self) -> None:
        super().__init__("fk_node")
        self._slack = self.number(
            "slack", 1e-3, "How far redundant actuators may disagree, in rad or m.", 1e-9
        )
        self._position, self._published = self.robot.home.position, 0
        self._limits = far_limits(self)
        self._build_functions()
        self._states = self.create_publisher(JointState, "joint_states", 10)
        self._poses = self.create_publisher(PoseStamped, "platform_pose", 10)
        self.create_subscription(JointState, "actuator_states", self._solve, best_effort(1))

    def status(self) -> tuple[str, dict[str, object]]:
        """Return waiting or running."""
        values = {"published": self._published, **self.conditioning(self._position)}
        return "running" if self._published else "waiting", values

    def _build_functions(self) -> None:
        """Compile all that a reading can need, including what explains a refusal."""
        self.conditioning(self._position)
        self.robot.forward_kinematics(self._position[self.driven])
        with suppress(pkm.PkmError):
            self.robot.forward_kinematics(self._position[self.driven] + 1e3)

    def _solve(self, message: JointState) -> None:
        fields = ["position", "velocity"] if message.velocity else ["position"]
        try:
            readings = [
                messages.pick(message.name, getattr(message, f), self.robot.actuator_names, f)
                for f in fields
            ]
            if self._limits:
                self._limits.check(readings)
            posture = self.robot.forward_kinematics(
                *readings, start=self._position, slack=self._slack
            )
        except pkm.PkmError as refusal:
            self.complain(f"Reading ignored: {refusal}")
            return
        stamp = message.header.stamp
        if not messages.nanoseconds(stamp):
            stamp = self.get_clock().now().to_msg()
        arrays = {field: getattr(posture, field) for field in fields}
        self._states.publish(messages.joint_state(stamp, self.robot.joint_names, **arrays))
        head = Header(stamp=stamp, frame_id=self.robot.root_link)
        self._poses.publish(messages.pose_stamped(head, posture.platform_pose))
        self._position, self.problem = posture.position, ""
        self._published += 1


def main() -> int:
    """Run the node."""
    return run(FkNode)


if __name__ == "__main__":
    sys.exit(main())
