"""The topics that move the robot: two for goals, and two for targets."""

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
from pkm_dynamics.ros.common.spinner import DatedCallback
from pkm_dynamics.ros.ik.commands import read_target
from pkm_dynamics.ros.ik.parameters import PathParameters
from pkm_dynamics.ros.ik.planner import PathMessage

_STAMP_BYTES = 12
"""A serialised message with a header begins like a serialised `Time` of this size."""
_GOAL_DEPTH = 20
"""More than the player queues, so that a goal is dropped with a report, and not by DDS."""


class Inputs:
    """The subscriptions that pass commands to the player.

    `rejection_reason` takes the wall-clock time at which a command was sent. It returns why the
    command must not move the robot, or "". Goals stay serialised, since reading a long one would
    hold up the joint states.
    """

    def __init__(
        self, node: RobotNode, player: Player, rejection_reason: Callable[[float], str]
    ) -> None:
        self._node = node
        self._player = player
        self._rejection_reason = rejection_reason
        self._path_parameters = PathParameters(node)
        on_trajectory = DatedCallback(self._on_trajectory)
        on_path = DatedCallback(self._on_path)
        on_target = DatedCallback(self._on_target)
        node.create_subscription(
            MultiDOFJointTrajectory, "platform_trajectory", on_trajectory, _GOAL_DEPTH, raw=True
        )
        node.create_subscription(Path, "platform_path", on_path, _GOAL_DEPTH, raw=True)
        node.create_subscription(PoseStamped, "target_pose", on_target, NEWEST)
        node.create_subscription(TwistStamped, "target_twist", on_target, NEWEST)

    def _on_trajectory(self, data: bytes, sent: float) -> None:
        self._submit(data, sent, goal=data)

    def _on_path(self, data: bytes, sent: float) -> None:
        self._submit(data, sent, goal=PathMessage(data, self._path_parameters.options))

    def _submit(self, data: bytes, sent: float, goal: bytes | PathMessage) -> None:
        stamp = 0
        if len(data) >= _STAMP_BYTES:
            stamp = messages.nanoseconds(deserialize_message(data[:_STAMP_BYTES], Time))
        if reason := self._rejection_reason(sent):
            self._player.refuse(reason, stamp)
        elif len(data) > bounds.MESSAGE_BYTES:
            limit = bounds.MESSAGE_BYTES // 2**20
            self._player.refuse(f"it is larger than the limit of {limit} MiB.", stamp)
        else:
            self._player.submit(goal, stamp)

    def _on_target(self, message: PoseStamped | TwistStamped, sent: float) -> None:
        node = self._node
        reason = self._rejection_reason(sent)
        try:
            target = read_target(node.mechanism, message)
            if is_idle(target):  # it starts no motion, so it always passes and clears no problem
                self._player.follow(target)
            else:
                self._player.follow(target, reason)
                node.problem = None
        except pkm.PkmError as refusal:
            node.complain("Target refused", refusal)
