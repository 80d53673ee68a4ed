"""What the node tests send, and how they judge what comes back."""

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Transform, Twist
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from checks import HOME_Z, mechanism_of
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
    """A running ik_node and dynamics_node, with their topics recorded."""

    def __init__(self, rig, namespace="", robot="irsbot2", dynamics=None, **parameters):
        self.rig, self.namespace, prefix = rig, namespace, f"/{namespace}" * bool(namespace)
        self.states = rig.record(JointState, f"{prefix}/joint_states")
        self.torques = rig.record(JointState, f"{prefix}/feedforward_torques")
        self.ik = rig.start("ik_node", namespace, robot=robot, **{"resume_wait": 0, **parameters})
        self.dynamics = rig.start("dynamics_node", namespace, robot=robot, **(dynamics or {}))
        rig.until(lambda: self.states and self.torques, "the nodes to start")
        rig.await_status("ik_node", namespace)
        self.publisher = rig.publisher(MultiDOFJointTrajectory, f"{prefix}/platform_trajectory")

    def send(self, message):
        """Return ik_node's status once it has accepted or refused `message`."""

        def answers():
            status = self.rig.status("ik_node", self.namespace)
            return int(status["accepted"]) + int(status["refused"])

        before = answers()
        self.publisher.publish(message)
        self.rig.until(lambda: answers() > before, "an answer")
        return self.rig.status("ik_node", self.namespace)

    def rest(self, state="idle"):
        """Return the joint state once the robot stands."""
        self.rig.await_status("ik_node", self.namespace, state=state)
        count = len(self.states)
        self.rig.until(lambda: len(self.states) > count + 5, "more joint states")
        return self.states[-1]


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
