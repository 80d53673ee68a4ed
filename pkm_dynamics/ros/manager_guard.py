"""manager_guard: run a controller manager, and let it end only once the machine is at rest.

    python3 -m pkm_dynamics.ros.manager_guard [--namespace NAME] [--sim-time] -- COMMAND ...

Ctrl-C reaches every process of a terminal at once, and a controller manager then ends within
milliseconds, long before ik_node has braked. So the manager runs in a session of its own, and the
signal comes here. ik_node usually has the signal too, and brakes. If it does not, the guard calls
its service `stop`. If ik_node has died, the guard itself brakes along the last message that the
controller was sent. It does not while ik_node is only stalled, as their two stops would differ.
"""

from __future__ import annotations

import argparse
import math
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import rclpy
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from pkm_dynamics.planning.checks import CONTROLLER_PERIOD
from pkm_dynamics.planning.motions import braking_curve
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.last_window import LAST_WINDOW, WindowFacts
from pkm_dynamics.ros.common.running import ending_signals, ignore_ending_signals
from pkm_dynamics.ros.tether import tether_prefix
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve, Timeline

# In seconds after the signal.
_CALL_STOP_AFTER = 1.0
"""ik_node may be stalled for a third of a second, more than once. A second stop brakes anew."""
_PRESUMED_DEAD_AFTER = 5.0
"""For an ik_node on another host, whose process cannot be seen."""
_LONGEST_WAIT = 45.0
"""ik_node's longest stop takes 40 s."""

_SETTLING = 0.4
"""The seconds of rest before the manager ends. The machine may lag, or a message be on its way."""
_PAUSED_AFTER = 2.0
"""If ROS time stands still for so many seconds, a simulation has paused and nothing moves."""
_BRAKING_TIME = 1.0
"""The seconds of the guard's own braking. No limit is checked, so it is twice ik_node's default."""
_BRAKING_LEAD = 0.1
"""It begins so many seconds ahead, so that the controller has the message by then."""
_BRAKING_COPIES = 3
_MANAGER_EXIT_TIMEOUT = 10.0
_SPIN_PERIOD = 0.02


class LastWindow:
    """A message on `last_window`. Times are seconds since its stamp."""

    def __init__(self, message: JointTrajectory, facts: WindowFacts) -> None:
        self._message = message
        self.facts = facts
        self._stamp = messages.nanoseconds(message.header.stamp)
        self._t = np.array([messages.nanoseconds(p.time_from_start) for p in message.points]) / 1e9
        moves = np.diff(self._field("positions"), axis=0).any(axis=1)
        self._rest_at = self._t[1:][moves].max(initial=-math.inf)

    def seconds_left(self, now: int) -> float:
        """Return the time until it is at rest for good, from a ROS time in nanoseconds."""
        return float(self._rest_at - (now - self._stamp) / 1e9)

    def braking(self, now: int) -> JointTrajectory:
        """Return a message that goes on like this one from `now`, and then brakes along its path.

        The actuators fix the pose, so to slow all of them alike keeps the platform on its path.
        """
        position = self._field("positions")
        velocity = self._field("velocities")
        acceleration = self._field("accelerations")
        if self._message.points[0].effort:
            # Without the robot, the best guess is the effort that was planned for each place.
            effort = self._field("effort")
            position = np.hstack([position, effort])
            velocity = np.hstack([velocity, np.zeros_like(effort)])
            acceleration = np.hstack([acceleration, np.zeros_like(effort)])
        curve = Curve(self._t, position, velocity, acceleration[:-1], acceleration[1:])
        path = Timeline.resting(position[0]).then(-math.inf, 0.0, curve)

        first = (now - self._stamp) / 1e9
        start = first + _BRAKING_LEAD
        stop = braking_curve(path.until(start, start), start, _BRAKING_TIME)
        count = math.ceil((_BRAKING_LEAD + _BRAKING_TIME) / CONTROLLER_PERIOD) + 2
        t = CONTROLLER_PERIOD * np.arange(count)
        states = path.then(first, start, stop).at(first + t)
        names = self._message.joint_names
        motion, efforts = np.split(states, [len(names)], axis=2)
        fields = dict(
            zip(("positions", "velocities", "accelerations"), motion.swapaxes(0, 1), strict=True)
        )
        return messages.joint_trajectory(now, names, t, effort=efforts[:, 0], **fields)

    def _field(self, name: str) -> Array:
        return np.array([getattr(point, name) for point in self._message.points])


class ManagerGuard(Node):
    """The node that hears what the machine is doing, and brings it to rest."""

    def __init__(self, namespace: str, sim_time: bool) -> None:
        super().__init__(
            "manager_guard",
            namespace=namespace,
            parameter_overrides=[Parameter("use_sim_time", value=sim_time)],
            start_parameter_services=False,
        )
        self._unread: bytes | None = None  # reading each window of a jog would be wasted work
        self._window: LastWindow | None = None
        self._stop = self.create_client(Trigger, "stop")
        self._controller = self.create_publisher(JointTrajectory, "actuator_trajectory", 1)
        self.create_subscription(JointTrajectory, LAST_WINDOW, self._on_window, 1, raw=True)

    def bring_to_rest(self, manager: subprocess.Popen[bytes]) -> None:
        """Return once the machine has been at rest for a moment, or nothing more can be done."""
        began = last_moving = time.monotonic()
        ros_time = self._ros_time()
        stop_called = False
        while manager.poll() is None:
            rclpy.spin_once(self, timeout_sec=_SPIN_PERIOD)
            now = time.monotonic()
            window = self._newest_window()
            moving = window is not None and window.seconds_left(self._ros_time()) > 0
            if moving and self._ros_time() != ros_time:
                last_moving = now
            ros_time = self._ros_time()
            if now - last_moving > (_PAUSED_AFTER if moving else _SETTLING):
                return
            if now - began > _LONGEST_WAIT:
                self.get_logger().error("The machine is still moving, and the manager ends.")
                return
            if window is None or not moving or window.facts.is_stop:
                continue
            if not stop_called and now - began > _CALL_STOP_AFTER:
                stop_called = True
                self._stop.call_async(Trigger.Request())
            ends_sooner = window.seconds_left(ros_time) < _BRAKING_LEAD + _BRAKING_TIME
            lives = window.facts.sender_lives()
            is_dead = now - began > _PRESUMED_DEAD_AFTER if lives is None else not lives
            # Its last message may have been on its way at the signal.
            if is_dead and now - began > _SETTLING and window.facts.played and not ends_sooner:
                self._brake(window)

    def _brake(self, window: LastWindow) -> None:
        message = window.braking(self._ros_time())
        start = messages.nanoseconds(message.header.stamp)
        for _ in range(_BRAKING_COPIES):
            if (self._ros_time() - start) / 1e9 > _BRAKING_LEAD:
                return  # we have stalled, and it would be a jump now
            self._controller.publish(message)
            if self._window is window:
                self._window = LastWindow(message, window.facts._replace(is_stop=True))
                self.get_logger().warning("ik_node has died. Braking along its last message.")
            time.sleep(_SPIN_PERIOD)

    def _ros_time(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _on_window(self, data: bytes) -> None:
        self._unread = data

    def _newest_window(self) -> LastWindow | None:
        if self._unread is not None:
            message = deserialize_message(self._unread, JointTrajectory)
            self._window = LastWindow(message, WindowFacts.from_text(message.header.frame_id))
            self._unread = None
        return self._window


def _end(manager: subprocess.Popen[bytes]) -> int:
    """Interrupt the manager as a terminal would, or else kill it. Return its exit status."""
    for how in (signal.SIGINT, signal.SIGKILL):
        if manager.poll() is None:
            os.killpg(manager.pid, how)
            with suppress(subprocess.TimeoutExpired):
                manager.wait(_MANAGER_EXIT_TIMEOUT)
    status = manager.wait()
    if status == -signal.SIGINT:  # it had not come as far as to handle that
        return 0
    return status if status >= 0 else 128 - status  # as a shell reports a signal


def main() -> int:
    """Run the command until it ends, or until a signal has come and the machine is at rest."""
    parser = argparse.ArgumentParser(prog="manager_guard", description=__doc__.splitlines()[0])
    parser.add_argument("--namespace", default="", help="the namespace of ik_node")
    parser.add_argument("--sim-time", action="store_true", help="follow /clock")
    parser.add_argument("command", nargs="+", help="the manager's command line, after --")
    options = parser.parse_args()

    signals: list[int] = []
    for number in ending_signals():
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    guard = ManagerGuard(options.namespace, options.sim_time)
    manager = subprocess.Popen(
        [*tether_prefix(), *options.command], stdin=subprocess.DEVNULL, start_new_session=True
    )
    try:
        while not signals and manager.poll() is None:
            rclpy.spin_once(guard, timeout_sec=_SPIN_PERIOD)
        guard.bring_to_rest(manager)
    finally:
        status = _end(manager)
        ignore_ending_signals()
        guard.destroy_node()
        rclpy.try_shutdown()
    return status


if __name__ == "__main__":
    sys.exit(main())
