"""What the node tests send, and how they judge what comes back.

Starting the nodes is most of a node test's time. So one test often runs several `check_…` functions
on the same nodes. A shared fixture would keep its nodes running beside other workers' node tests.
"""

from itertools import pairwise

import numpy as np
from builtin_interfaces.msg import Duration
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Transform, Twist
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from scipy.interpolate import BPoly
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import (
    JointTrajectory,
    MultiDOFJointTrajectory,
    MultiDOFJointTrajectoryPoint,
)

from checks import HOME_Z, mechanism_of, near
from pkm_dynamics.ros.common.messages import nanoseconds
from tools.rig import seconds


def waypoints(*points, frame=""):
    """Return a trajectory of the IRSBot-2 from points (t, x, height above home[, vx])."""
    message = MultiDOFJointTrajectory()
    message.header.frame_id = frame
    for t, x, height, *speed in points:
        point, pose = MultiDOFJointTrajectoryPoint(), Transform()
        point.time_from_start = Duration(sec=int(t // 1), nanosec=int(t % 1 * 1e9))
        pose.translation.x, pose.translation.z = float(x), HOME_Z + height
        point.transforms.append(pose)
        for vx in speed:
            point.velocities.append(Twist())
            point.velocities[0].linear.x = float(vx)
        message.points.append(point)
    return message


class Player:
    """An ik_node and a dynamics_node, with their topics recorded.

    `dynamics` has the parameters of the latter, or is False for none. With `wait=False`, start
    other nodes meanwhile, and then call `wait_until_ready`.
    """

    def __init__(self, rig, namespace="", robot="irsbot2", dynamics=None, wait=True, **parameters):
        self.rig = rig
        self.namespace = namespace
        self.prefix = f"/{namespace}" if namespace else ""
        self.states = rig.record(JointState, f"{self.prefix}/joint_states")
        self.torques = rig.record(JointState, f"{self.prefix}/feedforward_torques")
        self.plans = rig.record(JointTrajectory, f"{self.prefix}/actuator_trajectory")
        self.statuses = rig.record(DiagnosticStatus, f"{self.prefix}/motion_status")
        self.ik = rig.start("ik_node", namespace, robot=robot, **{"resume_wait": 0, **parameters})
        self.dynamics = None
        if dynamics is not False:
            self.dynamics = rig.start("dynamics_node", namespace, robot=robot, **(dynamics or {}))
        if wait:
            self.wait_until_ready()

    def wait_until_ready(self):
        topic = f"{self.prefix}/platform_trajectory"
        self.rig.until(lambda: self.states and (self.torques or not self.dynamics), "the nodes")
        self.rig.await_status("ik_node", self.namespace)
        # This comes last, because it also leaves the nodes time to discover our other topics.
        self.publisher = self.rig.publisher(MultiDOFJointTrajectory, topic)

    def count(self, name):
        """Return how many goals ik_node has received, accepted or refused."""
        return int(self.rig.status("ik_node", self.namespace)[name])

    def send(self, message):
        """Return ik_node's status once it has accepted or refused `message`."""

        def answers():
            return self.count("accepted") + self.count("refused")

        before = answers()
        self.publisher.publish(message)
        self.rig.until(lambda: answers() > before, "an answer")
        return self.rig.status("ik_node", self.namespace)

    def stop(self):
        """Call the service, and return whether it succeeded."""
        return self.rig.call(Trigger, f"{self.prefix}/stop", Trigger.Request()).success

    def event(self, number, *states):
        """Wait until a goal is in one of the `states`. Return the values, and `why`."""

        def found():
            every = ({v.key: v.value for v in s.values} | {"why": s.message} for s in self.statuses)
            return [s for s in every if s["id"] == str(number) and s["state"] in states]

        self.rig.until(found, f"number {number} to be {states}", timeout=60)
        return found()[0]

    def rest(self, state="idle"):
        """Return the joint state once the robot stands."""
        self.rig.await_status("ik_node", self.namespace, state=state)
        return self._next_states()

    def finish(self):
        """Return the joint state once the newest goal has finished. This is sooner than `rest`."""
        self.event(self.count("received"), "finished")
        return self._next_states()

    def return_home(self):
        """Move an IRSBot-2 home and forget what was recorded, for the next check."""
        self.send(waypoints((0.3, 0, 0)))
        self.finish()
        self.states.clear()
        self.torques.clear()
        self.plans.clear()
        self._next_states()

    def _next_states(self):
        count = len(self.states)
        self.rig.until(lambda: len(self.states) > count + 5, "more joint states")
        return self.states[-1]


def set_parameter(rig, node, name, value):
    """Return the result, with `successful` and `reason`."""
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return rig.call(SetParameters, f"{node}/set_parameters", request).results[0]


def platform(robot, state):
    urdf = mechanism_of(robot).description.urdf
    return urdf.poses(np.array(state.position))[mechanism_of(robot).description.platform][:3, 3]


def assert_no_jump(states, acceleration=40.0):
    """Assert that the states are those of a motion with bounded acceleration."""
    dt = np.diff([seconds(state) for state in states])[:, None]
    q, v = (np.array([getattr(s, field) for s in states]) for field in ("position", "velocity"))
    assert (dt >= 0).all()
    assert (np.abs(np.diff(v, axis=0)) <= acceleration * dt + 1e-4).all()
    slip = np.abs(np.diff(q, axis=0) - dt * (v[1:] + v[:-1]) / 2)
    assert (slip <= acceleration * dt**2 + 1e-5).all()


def played(plan, when):
    """Return the positions and velocities that a controller takes from a message at a ROS time."""
    t = np.array([nanoseconds(point.time_from_start) for point in plan.points]) / 1e9
    since = when - seconds(plan)
    if not 0 <= since < t[-1]:
        point = plan.points[0 if since < 0 else -1]
        return np.array([point.positions, point.velocities])
    i = np.searchsorted(t, since, "right")
    ends = [[p.positions, p.velocities, p.accelerations] for p in plan.points[i - 1 : i + 1]]
    quintic = BPoly.from_derivatives(t[i - 1 : i + 1], np.array(ends))
    return np.array([quintic(since), quintic(since, 1)])


def assert_each_plan_joins_the_last(plans):
    """Assert that each message on `actuator_trajectory` starts where the one before it is then."""
    for older, newer in pairwise(plans):
        start = seconds(newer) or np.inf
        near(played(newer, start), played(older, start), 0, 1e-4)
