"""Serve one interactive marker to RViz, by the protocol of the package `interactive_markers`.

A client asks the service `get_interactive_markers` for the marker and a sequence number, and then
follows the topic `update`. If a number is skipped there, the client asks again. It reports the
mouse on the topic `feedback`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.node import Node
from visualization_msgs.msg import (
    InteractiveMarker,
    InteractiveMarkerControl,
    InteractiveMarkerFeedback,
    InteractiveMarkerPose,
    InteractiveMarkerUpdate,
)
from visualization_msgs.srv import GetInteractiveMarkers

from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.spinner import DatedCallback
from pkm_dynamics.spatial.numeric import Array, unit
from pkm_dynamics.view.handles import Handle

MARKER_NAME = "platform"
_NAMESPACE = "drag"
_DEPTH = 100
"""The queue depth of both topics, as in RViz's client."""
_AXIS_TOLERANCE = 0.01
"""If an axis has turned by more rad, the handles are sent again, and RViz builds them anew."""


class MarkerServer:
    """The server of a marker of `size` metres in `frame`.

    `on_feedback` gets each event, and the wall-clock time at which it was sent.
    """

    def __init__(
        self, node: Node, frame: str, size: float, on_feedback: Callable[[Any, float], None]
    ) -> None:
        self._node = node
        # With a zero stamp, RViz keeps the marker in its frame, and reports poses in that frame.
        header = messages.header(0, frame)
        self._marker = InteractiveMarker(header=header, name=MARKER_NAME, scale=size)
        self._sequence_number = 0
        self._axes: Array | None = None
        self._pose: Array | None = None  # where the clients show the marker, if that is known
        self._on_feedback = on_feedback
        self._updates = node.create_publisher(
            InteractiveMarkerUpdate, f"{_NAMESPACE}/update", _DEPTH
        )
        node.create_subscription(
            InteractiveMarkerFeedback,
            f"{_NAMESPACE}/feedback",
            DatedCallback(self._take_feedback),
            _DEPTH,
        )

    def show(self, pose: Array, handles: list[Handle] | None) -> None:
        """Put the marker at a pose, with these handles or else with those that it has.

        A client that holds the marker puts it there once it is let go.
        """
        marker = self._marker
        messages.set_pose(marker.pose, pose)
        is_first = self._axes is None
        if handles and self._differ_from_shown(handles):
            self._axes = np.array([handle.axis for handle in handles])
            marker.controls = [_control(handle) for handle in handles]
            self._publish(markers=[marker])
        elif self._pose is None or not np.array_equal(pose, self._pose):
            moved = InteractiveMarkerPose(header=marker.header, name=marker.name, pose=marker.pose)
            self._publish(poses=[moved])
        self._pose = pose
        if is_first:
            # RViz disconnects for good if it gets a pose for a marker that it does not know.
            # So there is no service until its answer has the marker.
            service = f"{_NAMESPACE}/get_interactive_markers"
            self._node.create_service(GetInteractiveMarkers, service, self._on_request)

    def _differ_from_shown(self, handles: list[Handle]) -> bool:
        axes = np.array([handle.axis for handle in handles])
        return self._axes is None or bool(np.abs(axes - self._axes).max() > _AXIS_TOLERANCE)

    def _publish(self, **changes: list[Any]) -> None:
        self._sequence_number += 1
        update = InteractiveMarkerUpdate(
            server_id=self._node.get_fully_qualified_name(),
            seq_num=self._sequence_number,
            type=InteractiveMarkerUpdate.UPDATE,
            **changes,
        )
        self._updates.publish(update)

    def _on_request(self, _: Any, response: Any) -> Any:
        response.sequence_number = self._sequence_number
        response.markers = [self._marker]
        return response

    def _take_feedback(self, feedback: InteractiveMarkerFeedback, sent: float) -> None:
        if feedback.marker_name == MARKER_NAME:
            self._pose = None  # the client has moved the marker, so it has to be put back
            self._on_feedback(feedback, sent)


def _control(handle: Handle) -> InteractiveMarkerControl:
    """Return a control with no shape of its own, for which RViz draws two arrows or a ring."""
    kinds = InteractiveMarkerControl
    control = InteractiveMarkerControl(
        name=handle.name,
        interaction_mode=kinds.ROTATE_AXIS if handle.turns else kinds.MOVE_AXIS,
        orientation_mode=kinds.FIXED,
    )
    # A control acts along its own x axis. Either sense of the handle's axis will do, so this is
    # the shortest turn from x to the nearer one.
    x, y, z = handle.axis * np.copysign(1.0, handle.axis[0])
    q = control.orientation
    q.x, q.y, q.z, q.w = unit(np.array([0.0, -z, y, 1 + x])).tolist()
    return control
