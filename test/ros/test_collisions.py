"""A real ik_node beside a thin wall."""

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import TwistStamped
from obstructed import write_shipped

from checks import HOME_Z, near
from topics import Player, platform, waypoints


def test_a_trajectory_is_refused_and_a_jog_halts(rig, irsbot2, tmp_path):
    floor = {"name": "floor", "box": [2, 2, 0.001], "origin": [0, 0, HOME_Z - 0.15]}
    robot = write_shipped("irsbot2", tmp_path, collisions={"obstacles": [floor]})
    player = Player(rig, robot=str(robot), dynamics=False)
    twists = rig.publisher(TwistStamped, "target_twist")
    player.send(waypoints((1, 0, -0.25)))
    assert "collides with floor at t = " in player.event(1, "refused")["why"]
    near(platform(irsbot2, player.rest()), [0, 0, HOME_Z])

    twist = TwistStamped()
    twist.twist.linear.z = -0.3
    jogging = rig.node.create_timer(0.05, lambda: twists.publish(twist))
    rig.until(lambda: "a collision of" in rig.status("ik_node")["message"], "a halt")
    rig.until(lambda: platform(irsbot2, player.states[-1])[2] < HOME_Z - 0.05, "the way down")
    twist.twist.linear.z = 0.1
    rig.until(lambda: platform(irsbot2, player.states[-1])[2] > HOME_Z - 0.04, "backing away")
    jogging.cancel()
    assert platform(irsbot2, player.states[-1])[2] > HOME_Z - 0.15
