"""Plays platform trajectories as joint states."""

from __future__ import annotations

import sys
import time
from collections import deque

import numpy as np
from nav_msgs.msg import Path
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint, MultiDOFJointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics import bounds
from pkm_dynamics.planning.checks import Situation, plan_stop, task_states
from pkm_dynamics.playback.clock import PlayClock
from pkm_dynamics.ros import messages
from pkm_dynamics.ros.node import LATCHED, STREAM, RobotNode, run
from pkm_dynamics.ros.planner import Approval, Planner, Reading, Request
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Timeline

_WAITING_ROOM = 8
_OLDEST_STAMP = 2.0


class IkNode(RobotNode):
    """Holds a timeline, and samples it at `rate`. A trajectory joins it only once it is checked."""

    def __init__(self) -> None:
        super().__init__("ik_node")
        rate = self.number("rate", 250.0, "Joint states per second.", 0.1, 10_000)
        self._stop_time = self.number(
            "stop_time", 0.5, "Seconds that the stop service brakes for.", 0.01, 10
        )
        wait = self.number(
            "resume_wait", 4.0, "Longest wait on starting, in s, for a pose to resume from.", 0
        )
        self._enforce = self.parameter(
            "enforce_limits", True, "Refuse what breaks the URDF's limits."
        )
        self._efforts = self.parameter(
            "trajectory_efforts", False, "Put efforts into actuator_trajectory."
        )
        self._planner = Planner(self.robot_file, self.geometry)
        self._play = PlayClock(longest_step=0.25 + 2 / rate)
        self._load, self._listening_until = pkm.Load(), time.monotonic() + wait
        self._stand(self.robot.home.position)
        self.conditioning(self._joints)  # builds its functions now, not between two joint states
        self._live = self._stopped = False
        self._inbox: deque[tuple[bytes, int]] = deque()  # messages, with their arrival times
        self._arrival: int | None = None  # of the message that the planner has
        self._pending: tuple[Reading, Request, float] | None = None
        self._counts = {"received": 0, "accepted": 0, "refused": 0}

        names, head = self.robot.joint_names, messages.header(0, self.geometry)
        self._state = JointState(name=names)  # reused, since building a message takes long
        self._reference = JointTrajectory(
            header=head, joint_names=names, points=[JointTrajectoryPoint()]
        )
        self._states = self.create_publisher(JointState, "joint_states", STREAM)
        self._references = self.create_publisher(JointTrajectory, "joint_reference", STREAM)
        self._actuators = self.create_publisher(JointTrajectory, "actuator_trajectory", 10)
        self._path = self.create_publisher(Path, "planned_path", LATCHED)
        self.create_subscription(
            MultiDOFJointTrajectory, "platform_trajectory", self._receive, 20, raw=True
        )
        self.create_subscription(Float64MultiArray, "active_load", self._set_load, LATCHED)
        self.create_subscription(JointState, "last_joint_states", self._resume, LATCHED)
        self.create_service(Trigger, "stop", self._stop)
        self.create_timer(1 / rate, self._tick)
        self.create_timer(0.01, self._attend, clock=self.steady)

    def destroy_node(self) -> None:
        """End the planning process too."""
        self._planner.close()
        super().destroy_node()

    def status(self) -> tuple[str, dict[str, object]]:
        """Return starting, checking, waiting, moving, stopped or idle."""
        spans = self._timeline.spans(self._play.now)
        if not self._live:
            state = "starting"
        elif spans:
            state = "moving" if spans[0][0] <= self._play.now else "waiting"
        elif self._inbox or self._arrival is not None:
            state = "checking"
        else:
            state = "stopped" if self._stopped else "idle"
        left = f"{spans[-1][1] - self._play.now:.3f}" if spans else 0
        return state, {**self._counts, "seconds_left": left, **self.conditioning(self._joints)}

    def _stand(self, joints: Array) -> None:
        self._stream, self._joints = self.robot.stream(start=joints), joints
        self._timeline = Timeline.resting(self.core.task_at(self.core.configuration_of(joints)))

    def _now(self) -> int:
        """Bring the play clock up to date, and return the ROS time in nanoseconds."""
        nanoseconds: int = self.get_clock().now().nanoseconds
        if self._play.advance(nanoseconds, self._timeline):
            self.get_logger().warning("The clock jumped. The motion goes on from where it was.")
        return nanoseconds

    def _tick(self) -> None:
        if not self._live:
            return
        stamp = messages.stamp(self._now())
        now = self._play.now
        x, v, a = task_states(self.core, self._timeline.at(np.array([now])))
        try:
            state = self._stream.step(now, x[0], v[0], a[0])
        except pkm.PkmError as refusal:  # only between two checked samples
            self._stand(self._joints)
            self._cancel()
            self.complain(f"Motion abandoned: {refusal}")
            return
        self._joints, message, point = state.position, self._state, self._reference.points[0]
        message.header.stamp = self._reference.header.stamp = stamp
        message.position = point.positions = messages.doubles(state.position)
        message.velocity = point.velocities = messages.doubles(state.velocity)
        point.accelerations = messages.doubles(state.acceleration)
        self._states.publish(message)
        self._references.publish(self._reference)

    def _receive(self, data: bytes) -> None:
        self._counts["received"] += 1
        if len(data) > bounds.MESSAGE_BYTES:
            self._refuse(f"it is larger than the limit of {bounds.MESSAGE_BYTES // 2**20} MiB.")
            return
        if len(self._inbox) == _WAITING_ROOM:
            self._inbox.popleft()
            self._refuse(
                f"{_WAITING_ROOM} newer ones arrived before it could be checked.", hurried=True
            )
        self._inbox.append((data, self._now()))
        self._attend()

    def _attend(self) -> None:
        """Move the conversation with the planner on: read, then plan, then commit."""
        answer = self._planner.answer() if self._planner.busy else None
        if self._planner.busy and answer is None:
            return
        if self._arrival is not None:  # else a stop has cancelled this trajectory
            if isinstance(answer, str):
                self._arrival = None
                self._refuse(answer)
            elif isinstance(answer, Reading):
                self._request(answer, 0.04 + 0.02 * answer.duration + 2e-5 * answer.points)
            elif isinstance(answer, Approval):
                self._commit(answer)
        if not self._live and not self._planner.busy and time.monotonic() > self._listening_until:
            self._live = True
            self.get_logger().info(f"{self.robot.name} is ready.")
            self.report()
        if self._live and self._inbox and not self._planner.busy:
            data, self._arrival = self._inbox.popleft()
            self._planner.ask(data)

    def _request(self, reading: Reading, margin: float) -> None:
        """Ask for a plan that starts `margin` seconds ahead, or at its stamp if that is later."""
        self._now()
        late = ((self._arrival or 0) - reading.stamp) / 1e9
        if reading.stamp and late > _OLDEST_STAMP:
            self._arrival = None
            self._refuse(f"its stamp lay {late:.6g} s in the past. A zero stamp means now.")
            return
        start = max(
            self._play.now + margin, self._play.time_of(reading.stamp) if reading.stamp else 0
        )
        request = Request(start, self._situation(), self._play.origin or 0, self._efforts)
        self._pending = (reading, request, margin)
        self._planner.ask(request)

    def _commit(self, approval: Approval) -> None:
        assert self._pending is not None
        reading, request, margin = self._pending
        self._now()
        if self._play.now > request.start or self._play.origin != request.origin:
            # The robot has moved past the state that the plan starts from.
            taken = self._play.now - request.situation.now
            self._request(reading, min(max(1.5 * margin, 1.5 * taken), 4 * margin + 1))
            return
        self._arrival, self._stopped, self.problem = None, False, ""
        self._counts["accepted"] += 1
        self._adopt(approval)
        wait = request.start - self._play.now
        self.get_logger().info(
            f"Accepted {reading.points} points over {reading.duration:.6g} s, "
            f"starting in {wait:.3f} s."
        )

    def _adopt(self, approval: Approval) -> None:
        self._timeline = approval.timeline
        self._actuators.publish(approval.actuator_trajectory)
        self._path.publish(approval.path)
        self.report()

    def _situation(self) -> Situation:
        now = self._play.now
        return Situation(
            self._timeline.until(now, np.inf), now, self._joints, self._load, self._enforce
        )

    def _refuse(self, reason: str, hurried: bool = False) -> None:
        self._counts["refused"] += 1
        problem = f"Trajectory refused: {reason}"
        if hurried:
            self.complain(problem)
        else:
            self.problem = problem
            self.get_logger().error(problem)
            self.report()

    def _cancel(self) -> None:
        self._inbox.clear()
        self._arrival, self._stopped = None, True

    def _stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._cancel()
        self._now()
        try:
            plan = plan_stop(self.core, self._stop_time, self._situation())
        except pkm.PkmError as refusal:
            self.complain(f"Cannot stop; the checked motion goes on: {refusal}")
            return Trigger.Response(success=False, message=self.problem)
        self._adopt(Approval.of(self.mechanism, plan, self._play.origin or 0, self._efforts))
        response.success, response.message = True, f"At rest in {plan.preview.t[-1]:.2f} s."
        self.get_logger().info(f"Stopping. {response.message}")
        return response

    def _set_load(self, message: Float64MultiArray) -> None:
        # Discovery can take seconds. Once dynamics_node is heard, its last pose is close behind.
        self._listening_until = min(self._listening_until, time.monotonic() + 0.5)
        try:
            self._load = pkm.Load.from_vector(message.data)
        except pkm.PkmError as refusal:
            self.complain(f"Load ignored: {refusal}")

    def _resume(self, message: JointState) -> None:
        """Start where an earlier ik_node left the robot, so that a restart is no jump to home."""
        if self._live:
            return
        try:
            if message.header.frame_id != self.geometry:
                raise pkm.InputError("it is that of a different robot.")
            self._stand(
                messages.pick(message.name, message.position, self.robot.joint_names, "position")
            )
            self.get_logger().info("Resuming from the last pose that dynamics_node saw.")
        except pkm.PkmError as refusal:
            self.get_logger().warning(f"Starting at home, not at the last pose: {refusal}")


def main() -> int:
    """Run the node."""
    return run(IkNode)


if __name__ == "__main__":
    sys.exit(main())
