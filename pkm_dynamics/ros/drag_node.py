"""drag_node: move the platform with the mouse in RViz, through `target_pose`."""

from __future__ import annotations

import math
import sys
import time

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message
from visualization_msgs.msg import InteractiveMarkerFeedback

import pkm_dynamics as pkm
from pkm_dynamics.planning.poses import checked_pose
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.node import DIAGNOSTICS_DEPTH, NEWEST, RobotNode
from pkm_dynamics.ros.common.running import run
from pkm_dynamics.ros.ik.commands import read_pose
from pkm_dynamics.ros.viewer.drag import SILENCE, Drag
from pkm_dynamics.ros.viewer.marker_server import MarkerServer
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.view.handles import TaskHandles, marker_size

_PERIOD = 1 / 30
"""The seconds between two targets, and between two updates of the marker: a frame of RViz."""
_STALL = 0.1
"""After a longer gap between two ticks, in seconds, the news of a stop may be waiting unread."""
_OLDEST_FEEDBACK = 0.5
"""An event that was sent more seconds ago is not live."""


class DragNode(RobotNode):
    """The node that keeps an interactive marker on the platform, and sends a target for a drag.

    While the marker is held, the target is repeated. ik_node thus sees one stream, which it goes on
    refusing after a stop. Once ik_node reports that stop, the drag is over. All times are steady.
    """

    def __init__(self) -> None:
        super().__init__("drag_node")
        size = marker_size(self.mechanism)
        self._handles = TaskHandles(self.compiled)
        self._drag = Drag(size)
        self._commanded = b""  # the newest `commanded_pose`; most are never read
        self._commanded_at = -math.inf
        self._last_tick = -math.inf
        self._caught_up_at = -math.inf  # with the messages that waited during a stall
        self._ik_epoch: tuple[str | None, ...] = ()  # changes when ik_node stops or restarts
        self._targets = self.create_publisher(PoseStamped, "target_pose", 1)
        self._server = MarkerServer(self, self.robot.root_link, size, self._on_feedback)
        self.create_subscription(PoseStamped, "commanded_pose", self._on_pose, NEWEST, raw=True)
        self.create_subscription(
            DiagnosticArray, "diagnostics", self._on_diagnostics, DIAGNOSTICS_DEPTH
        )
        self.create_timer(_PERIOD, self._tick, clock=self.steady_clock)

    def status(self) -> tuple[str, dict[str, object]]:
        """Return waiting (for ik_node), ready or held."""
        if self._drag.held:
            return "held", {}
        return "ready" if self._hears_ik_node() else "waiting", {}

    def _hears_ik_node(self) -> bool:
        return bool(self._ik_epoch) and time.monotonic() - self._commanded_at < SILENCE

    def _platform_pose(self) -> Array:
        return read_pose(deserialize_message(self._commanded, PoseStamped))

    def _on_pose(self, data: bytes) -> None:
        self._commanded = data
        self._commanded_at = time.monotonic()

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for values in self.reports_of("ik_node", message):
            epoch = (values.get("instance"), values.get("stops"))
            if epoch != self._ik_epoch:
                self._ik_epoch = epoch
                self._drag.cancel(time.monotonic())

    def _on_feedback(self, feedback: InteractiveMarkerFeedback, sent: float) -> None:
        age = max(time.time() - sent, 0.0) if sent else 0.0
        try:
            if age > _OLDEST_FEEDBACK:
                raise pkm.InputError(
                    f"it was sent {age:.3g} s ago. If it was not, synchronise the hosts' clocks."
                )
            if not self._hears_ik_node():
                raise pkm.InputError("ik_node does not say where the platform is.")
            messages.check_frame(self.mechanism, feedback.header)
            marker = checked_pose(self.mechanism, read_pose(feedback))
        except pkm.PkmError as refusal:
            self.caution("Mouse event ignored", refusal)
            if feedback.event_type == feedback.MOUSE_UP:
                self._drag.cancel(time.monotonic() - age)
            return
        happened = time.monotonic() - age
        if feedback.event_type == feedback.MOUSE_DOWN:
            self.warning = None
            self._drag.press(feedback.client_id, marker, self._platform_pose(), happened)
        elif feedback.event_type in (feedback.POSE_UPDATE, feedback.MOUSE_UP):
            release = feedback.event_type == feedback.MOUSE_UP
            self._drag.move(feedback.client_id, marker, happened, release=release)

    def _tick(self) -> None:
        now = time.monotonic()
        if now - self._last_tick > _STALL:
            self._caught_up_at = now + _PERIOD
        self._last_tick = now
        if now < self._caught_up_at or not self._commanded:
            return
        if (target := self._drag.take_target(now)) is not None:
            header = messages.header(0, self.robot.root_link)
            self._targets.publish(messages.pose_stamped(header, target))
        pose = self._platform_pose()
        # New handles would take the marker out of the user's hand.
        self._server.show(pose, None if self._drag.held else self._handles.at(pose))


def main() -> int:
    """Run the node."""
    return run(DragNode)


if __name__ == "__main__":
    sys.exit(main())
