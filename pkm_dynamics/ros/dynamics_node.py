"""dynamics_node: publish the feedforward efforts for each joint state."""

from __future__ import annotations

import math
import sys
import time
from contextlib import suppress

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

import pkm_dynamics as pkm
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.drive_limits import DriveLimits
from pkm_dynamics.ros.common.node import LATCHED, STREAM_DEPTH, RobotNode
from pkm_dynamics.ros.common.running import run
from pkm_dynamics.ros.common.spinner import FreshSubscription
from pkm_dynamics.ros.dynamics.load import LoadMemory, LoadParameters
from pkm_dynamics.ros.dynamics.markers import effort_markers
from pkm_dynamics.ros.dynamics.references import ReferenceReader
from pkm_dynamics.ros.dynamics.resume_pose import ResumePose
from pkm_dynamics.ros.dynamics.watchdog import Watchdog
from pkm_dynamics.spatial.numeric import Array

_LONGEST_WIND_DOWN = 4.0
"""The most seconds that the node goes on after a signal. `ros2 launch` waits for five."""
_SLOW_PERIOD = 0.05
"""The seconds between two updates of the markers and the latched topics."""
_LOOP_OPENING = 1e-4
"""Added to every joint, in rad or m, this opens the loops enough to be refused."""
_SMALLEST_SCALE = 1e-9
"""The effort of a full-length arrow until a larger one is seen. It avoids dividing by zero."""


class DynamicsNode(RobotNode):
    """The node for inverse dynamics.

    It reads `joint_reference`, because a JointState has no accelerations. Every reference is
    answered on `feedforward_torques`. Only a fresh one leads to a command on `effort_commands`.
    """

    def __init__(self) -> None:
        super().__init__("dynamics_node")
        timeout = self.number(
            "timeout", 0.1, "Seconds without a joint state before on_timeout applies.", low=0.002
        )
        self._on_timeout = self.parameter(
            "on_timeout", "hold", "What effort_commands then gets: hold or zero."
        )
        if self._on_timeout not in ("hold", "zero"):
            raise pkm.InputError(
                f"Parameter 'on_timeout' is hold or zero, not '{self._on_timeout}'."
            )
        self._loads = LoadParameters(self)
        self._references = ReferenceReader(self)
        self._limits = DriveLimits(self.mechanism)

        # The positions are those of all joints.
        self._position: Array | None = None  # at the last reference, fresh or not
        self._position_to_hold: Array | None = None  # if the watchdog expires
        self._stamp = 0  # of the last reference, in nanoseconds
        self._published_load: pkm.Load | None = None
        self._moving = False
        self._commanded_effort = np.zeros(len(self.driven))
        self._largest_effort = _SMALLEST_SCALE
        self._counts = {"published": 0, "skipped": 0, "clipped": 0}
        self._exit_deadline = math.inf  # on the steady clock
        self._compile()

        self._command_message = Float64MultiArray()
        self._torques = self.create_publisher(JointState, "feedforward_torques", STREAM_DEPTH)
        # With a history of one, a lost command is never sent again ahead of a newer one.
        self._commands = self.create_publisher(Float64MultiArray, "effort_commands", 1)
        self._markers = self.create_publisher(MarkerArray, "effort_markers", 1)
        self._active_load = self.create_publisher(Float64MultiArray, "active_load", LATCHED)
        self._resume_pose = ResumePose(self)
        self._memory = LoadMemory(self, self._loads)
        self._watchdog = Watchdog(self, timeout, self._apply_timeout)
        FreshSubscription(
            self, JointTrajectory, "joint_reference", self._on_reference, STREAM_DEPTH
        )
        self.create_timer(_SLOW_PERIOD, self._publish_slow_topics, clock=self.steady_clock)
        self.get_logger().info(f"Starting with a payload of {self._loads.load.mass:g} kg.")

    def status(self) -> tuple[str, dict[str, object]]:
        """Return waiting, running or timed out."""
        values: dict[str, object] = {**self._counts, "payload_mass": self._loads.load.mass}
        if self._position is None:
            return "waiting", values
        state = "timed out" if self._watchdog.expired else "running"
        return state, {**values, **self.conditioning(self._position)}

    def wind_down(self) -> bool:
        """Serve ik_node while it brakes, so that the last command is one for a robot at rest."""
        self._exit_deadline = min(self._exit_deadline, time.monotonic() + _LONGEST_WIND_DOWN)
        if self._moving and not self._watchdog.expired:
            if time.monotonic() < self._exit_deadline:
                return False
            self._apply_timeout(silent=True)
        return True

    def _compile(self) -> None:
        """Compile all that a message can need, including what explains a refusal."""
        home = self.robot.home.position
        self._holding_effort(home)
        self.conditioning(home)
        with suppress(pkm.PkmError):
            self._holding_effort(home + _LOOP_OPENING)

    def _on_reference(self, message: JointTrajectory, expiry: float) -> None:
        from_ik_node = message.header.frame_id == self.geometry
        if from_ik_node and self._memory.keep_waiting():  # the payload may not be known yet
            return
        try:
            position, velocity, acceleration = self._references.state(message, self._position)
            effort = self.robot.inverse_dynamics(
                position, velocity, acceleration, load=self._loads.load
            )
        except pkm.PkmError as refusal:
            self.complain("No torque", refusal)
            return
        self._position = position
        self._stamp = messages.nanoseconds(message.header.stamp)
        self._moving = bool(velocity.any())
        fresh = time.monotonic() <= expiry
        self._watchdog.note_message(fresh)
        if fresh:
            self._position_to_hold = position
            self.problem = self._loads.problem
            self._command(effort, velocity[self.driven])
        else:
            self._counts["skipped"] += 1
        self._torques.publish(
            messages.joint_state(message.header.stamp, self.robot.actuator_names, effort=effort)
        )
        self._counts["published"] += 1

    def _command(self, effort: Array, velocity: Array) -> None:
        self._commanded_effort, excess = self._limits.clip(effort, velocity)
        self._command_message.data = messages.doubles(self._commanded_effort)
        self._commands.publish(self._command_message)
        if excess:
            self._counts["clipped"] += 1
            self.caution("Effort clipped", excess)
        else:
            self.warning = None

    def _holding_effort(self, position: Array) -> Array:
        still = np.zeros_like(position)
        return self.robot.inverse_dynamics(position, still, still, load=self._loads.load)

    def _apply_timeout(self, silent: bool) -> None:
        """Command what `on_timeout` says, since a forward controller keeps its last command."""
        if silent:  # while late references still come, to hold each would replay their motion
            self._position_to_hold = self._position
        zeros = np.zeros(len(self.driven))
        if self._position_to_hold is None:
            sent = "nothing yet"
        elif self._on_timeout == "hold":
            sent = "the holding torque of the last pose"
            self._command(self._holding_effort(self._position_to_hold), zeros)
        else:
            sent = "zero"
            self._command(zeros, zeros)
        # Any other problem is this timeout, or a refused reference, which says more.
        if self.problem == self._loads.problem:
            cause = "have stopped" if silent else "arrive late"
            self.complain(f"Joint states {cause}. effort_commands gets {sent}.")

    def _publish_slow_topics(self) -> None:
        self._publish_load_if_changed()
        if self._position is not None:
            self._resume_pose.publish_if_changed(self._position, self._stamp)
            self._publish_markers()

    def _publish_load_if_changed(self) -> None:
        """Tell ik_node the load with which to check effort limits."""
        load = self._loads.load
        if load is not self._published_load:
            self._published_load = load
            self._active_load.publish(Float64MultiArray(data=load.vector().tolist()))
            self._memory.publish_note()

    def _publish_markers(self) -> None:
        effort = self._commanded_effort
        self._largest_effort = max(self._largest_effort, float(np.abs(effort).max()))
        if self._markers.get_subscription_count():
            self._markers.publish(effort_markers(self.mechanism, effort, self._largest_effort))


def main() -> int:
    """Run the node."""
    return run(DynamicsNode)


if __name__ == "__main__":
    sys.exit(main())
