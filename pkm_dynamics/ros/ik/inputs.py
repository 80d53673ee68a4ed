"""What ik_node is told to do, and whether that may reach its player."""

from __future__ import annotations

from collections.abc import Callable

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics import bounds
from pkm_dynamics.playback.player import Player
from pkm_dynamics.playback.servo import is_idle
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.node import NEWEST, RobotNode
from pkm_dynamics.ros.common.spinner import Dated
from pkm_dynamics.ros.ik.commands import read_target
from pkm_dynamics.ros.ik.parameters import PathParameters
from pkm_dynamics.ros.ik.planner import PathMessage

_STAMP_BYTES = 12
"""A serialised message with a header begins like a serialised `Time` of this size."""


class Inputs:
    """The four topics that move the robot. `objection` says why a message sent then may not."""

    def __init__(self, node: RobotNode, player: Player, objection: Callable[[float], str]) -> None:
        self._node, self._player, self._objection = node, player, objection
        self._paths = PathParameters(node)
        subscribe = node.create_subscription
        subscribe(
            MultiDOFJointTrajectory, "platform_trajectory", Dated(self._trajectory), 20, raw=True
        )
        subscribe(Path, "platform_path", Dated(self._path), 20, raw=True)
        subscribe(PoseStamped, "target_pose", Dated(self._follow), NEWEST)
        subscribe(TwistStamped, "target_twist", Dated(self._follow), NEWEST)

    def _trajectory(self, data: bytes, sent: float) -> None:
        self._submit(data, sent, data)

    def _path(self, data: bytes, sent: float) -> None:
        self._submit(data, sent, PathMessage(data, self._paths.options))

    def _submit(self, data: bytes, sent: float, question: bytes | PathMessage) -> None:
        stamp = 0
        if len(data) >= _STAMP_BYTES:
            stamp = messages.nanoseconds(deserialize_message(data[:_STAMP_BYTES], Time))
        if objection := self._objection(sent):
            self._player.turn_away(objection, stamp)
        elif len(data) > bounds.MESSAGE_BYTES:
            limit = bounds.MESSAGE_BYTES // 2**20
            self._player.turn_away(f"it is larger than the limit of {limit} MiB.", stamp)
        else:
            self._player.submit(question, stamp)

    def _follow(self, message: PoseStamped | TwistStamped, sent: float) -> None:
        node, objection = self._node, self._objection(sent)
        try:
            target = read_target(node.mechanism, message)
            if is_idle(target):  # moves nothing, and must not hide what went wrong
                self._player.follow(target)
            else:
                self._player.follow(target, objection)
                node.problem = ""
        except pkm.PkmError as refusal:
            node.complain(f"Target refused: {refusal}")
