"""The nodes with a machine's encoders."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint, MultiDOFJointTrajectory

import pkm_dynamics as pkm
from checks import HOME_Z, driven, near
from geared import ARMS, geared_plotter, holding_torques, tool_position
from pkm_dynamics.ros.common.messages import xyz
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
    take_pose = rig.caller(Trigger, "take_pose")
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
    assert not take_pose(Trigger.Request()).success
    says("from its command")
    rig.await_status("ik_node", state="stopped")
    assert platform(irsbot2, states[-1])[0] > -0.2
    near(plans[-1].points[-1].positions, np.array(states[-1].position)[driven(irsbot2)], 0, 1e-4)
    sender.publish(waypoints((1, 0, 0)))
    rig.await_status("ik_node", refused=2)

    assert take_pose(Trigger.Request()).success
    rig.until(lambda: abs(platform(irsbot2, states[-1])[0] - 0.2) < 1e-8, "the new pose")
    sender.publish(waypoints((60, 0.2, 0.21)))
    rig.await_status("ik_node", accepted=2, state="moving")
    timer.cancel()
    says("no usable reading")
    rig.await_status("ik_node", state="stopped")


def test_the_turns_of_a_geared_motor_count_in_every_node(rig, tmp_path):
    ratio = 160
    robot = str(geared_plotter(tmp_path, ratio))
    measured = rig.record(PoseStamped, "platform_pose")
    commanded = rig.record(PoseStamped, "commanded_pose")
    torques = rig.record(JointState, "/apart/feedforward_torques")
    rig.start("fk_node", robot=robot)
    rig.start("ik_node", robot=robot, start_from="encoders", encoder_timeout=60.0)
    rig.start("dynamics_node", "apart", robot=robot)  # to hear the motors alone, and not ik_node

    motors = ["left_shoulder_motor", "right_shoulder_motor"]
    reading = JointState(name=motors, position=(ratio * ARMS).tolist())
    point = JointTrajectoryPoint(positions=reading.position)
    reference = JointTrajectory(joint_names=motors, points=[point])
    encoders = rig.node.create_publisher(JointState, "actuator_states", 1)
    references = rig.node.create_publisher(JointTrajectory, "/apart/joint_reference", 1)
    rig.node.create_timer(0.02, lambda: encoders.publish(reading))
    rig.node.create_timer(0.02, lambda: references.publish(reference))
    rig.until(lambda: measured and commanded and torques, "all three nodes")
    for first in (measured[0], commanded[0]):
        near(xyz(first.pose.position), tool_position(ARMS))
    near(torques[0].effort, holding_torques(ARMS) / ratio)

    reading.position[0] += 6 * np.pi  # three whole turns, and over 0.1 rad at the arm
    fault = "left_shoulder_motor is 18.8 rad from its command"
    rig.until(lambda: fault in rig.status("ik_node").get("message", ""), "the fault")
