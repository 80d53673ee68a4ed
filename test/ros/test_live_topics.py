"""Paths, poses, twists and recordings sent to a real ik_node."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path

import pkm_dynamics as pkm
from checks import HOME_Z, driven, near
from pkm_dynamics.ros.common.messages import header, nanoseconds, pose_stamped
from tools.rig import span
from topics import Player, assert_no_jump, platform, set_parameter, waypoints


def pose(x, height=0.0, frame=""):
    return pose_stamped(header(0, frame), np.array([x, 0, HOME_Z + height, 0, 0, 0, 1.0]))


def test_paths_recordings_poses_and_twists(rig, irsbot2):
    commanded = rig.record(PoseStamped, "commanded_pose")
    player = Player(rig)
    kinds = {"platform_path": Path, "target_pose": PoseStamped, "target_twist": TwistStamped}
    paths, poses, twists = rig.publishers(kinds)
    check_a_path_takes_the_scale_of_the_moment(rig, player, irsbot2, paths)
    check_a_recording_is_smoothed(player, irsbot2)
    player.return_home()
    check_targets_move_the_platform_and_reach_a_controller(
        rig, player, irsbot2, poses, twists, commanded
    )


def check_targets_move_the_platform_and_reach_a_controller(
    rig, player, irsbot2, poses, twists, commanded
):
    plans = player.plans
    poses.publish(pose(0.1, frame="camera"))
    rig.until(lambda: "frame 'camera'" in rig.status("ik_node")["message"], "a refusal")
    poses.publish(pose(0.1, 0.1))
    rig.until(lambda: commanded and abs(commanded[-1].pose.position.x - 0.1) < 1e-9, "the goal")
    state = player.rest()
    near(platform(irsbot2, state), [0.1, 0, HOME_Z + 0.1])
    assert commanded[-1].header.frame_id == irsbot2.root_link
    near(plans[-1].points[-1].positions, np.array(state.position)[driven(irsbot2)])

    twist = TwistStamped()
    twist.twist.linear.z = -0.5
    jogging = rig.node.create_timer(0.05, lambda: twists.publish(twist))
    rig.until(lambda: "singularity of" in rig.status("ik_node")["message"], "a halt")
    player.rest()
    twist.twist.linear.z = 0.1
    rig.until(lambda: commanded[-1].pose.position.z > HOME_Z - 0.4, "backing away")
    assert player.stop()
    jogging.cancel()
    rig.until(lambda: not any(player.states[-1].velocity), "rest")

    for plan in plans:
        assert np.all(np.diff([nanoseconds(point.time_from_start) for point in plan.points]) > 0)
        assert np.abs(plan.points[-1].velocities).max() < 1e-9
    assert_no_jump(player.states, acceleration=400.0)


def check_a_path_takes_the_scale_of_the_moment(rig, player, irsbot2, paths):
    def set_scale(value):
        return set_parameter(rig, "ik_node", "path_scale", value)

    assert "at most 1" in set_scale(2.0).reason
    for count, scale in enumerate([0.05, 0.5], 1):
        assert set_scale(scale).successful
        paths.publish(Path(poses=[pose(0, 0.1), pose(0.2, 0.1), pose(0)]))
        rig.await_status("ik_node", accepted=count, state="idle")
    rig.until(lambda: len(player.plans) >= 2, "both plans")
    slow, fast = (end - start for start, end in map(span, player.plans))
    assert slow > 2 * fast
    near(platform(irsbot2, player.rest()), [0, 0, HOME_Z])


def check_a_recording_is_smoothed(player, irsbot2):
    t = np.linspace(0, 1, 501)
    x = 0.1 * np.sin(np.pi * t) ** 4 + np.random.default_rng(0).normal(0, 1e-5, len(t))
    count = len(player.torques)
    status = player.send(waypoints(*zip(t + 0.5, x, 0 * t, strict=True)))
    assert "noise in x" in status["message"]
    player.finish()
    exact = irsbot2.solve(pkm.Trajectory(t, x=0.1 * np.sin(np.pi * t) ** 4, z=HOME_Z)).effort
    assert np.abs([m.effort for m in player.torques[count:]]).max() < 1.03 * np.abs(exact).max()
