"""ik_node with a machine's encoders."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

import pkm_dynamics as pkm
from checks import HOME_Z, driven, near
from topics import platform, waypoints


def test_it_starts_from_the_encoders_and_stops_when_they_disagree(rig, irsbot2):
    def reading(x):
        [joints] = irsbot2.solve(pkm.Trajectory([0.0], x=x, z=HOME_Z + 0.2)).position
        return joints[driven(irsbot2)].tolist()

    def says(text):
        rig.until(lambda: text in rig.status("ik_node").get("message", ""), text)

    states = rig.record(JointState, "joint_states")
    plans = rig.record(JointTrajectory, "actuator_trajectory")
    rig.start("ik_node", start_from="encoders", encoder_timeout=1.0)
    sender = rig.publisher(MultiDOFJointTrajectory, "platform_trajectory")
    says("Waiting for the machine")
    sender.publish(waypoints((1, 0, 0)))
    rig.await_status("ik_node", refused=1)

    message = JointState(name=irsbot2.actuator_names, position=[1e9, 45.0])
    encoders = rig.node.create_publisher(JointState, "actuator_states", qos_profile_sensor_data)
    timer = rig.node.create_timer(0.01, lambda: encoders.publish(message))
    says("out of range")
    assert not states
    message.position = reading(0.2)
    rig.until(lambda: states, "joint states")
    near(platform(irsbot2, states[0]), [0.2, 0, HOME_Z + 0.2])
    assert not plans

    sender.publish(waypoints((3, -0.3, 0.2)))  # which the machine does not follow
    rig.await_status("ik_node", state="moving")
    assert not rig.call(Trigger, "take_pose", Trigger.Request()).success
    says("from its command")
    rig.await_status("ik_node", state="stopped")
    assert platform(irsbot2, states[-1])[0] > -0.2
    near(plans[-1].points[-1].positions, np.array(states[-1].position)[driven(irsbot2)], 0, 1e-4)
    sender.publish(waypoints((1, 0, 0)))
    rig.await_status("ik_node", refused=2)

    assert rig.call(Trigger, "take_pose", Trigger.Request()).success
    rig.until(lambda: abs(platform(irsbot2, states[-1])[0] - 0.2) < 1e-8, "the new pose")
    sender.publish(waypoints((60, 0.2, 0.21)))
    rig.await_status("ik_node", accepted=2, state="moving")
    timer.cancel()
    says("no usable reading")
    rig.await_status("ik_node", state="stopped")
