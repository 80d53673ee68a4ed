"""ik_node and dynamics_node as processes, over DDS."""

import signal
import sys
from itertools import pairwise

import numpy as np
import pytest

pytest.importorskip("rclpy")

from nav_msgs.msg import Path
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import MultiDOFJointTrajectory

import pkm_dynamics as pkm
from checks import HOLDING, HOME_Z, driven, near, paper_motion, standard
from pkm_dynamics.ros.common.messages import nanoseconds, stamp
from pkm_dynamics.ros.common.node import LATCHED
from topics import Player, assert_no_jump, platform, set_parameter, waypoints


def test_the_papers_motion_closes_every_loop_and_has_exact_torques(rig, irsbot2):
    paths = rig.record(Path, "planned_path", LATCHED)
    player = Player(rig, rate=1000.0, trajectory_efforts=True)
    near(player.torques[0].effort, [HOLDING] * 2)
    sender = rig.start("trajectory_node", lead_in=0.0)
    rig.await_status("ik_node", accepted=1, state="idle")
    rig.await_status("trajectory_node", state="done")
    near(platform(irsbot2, player.rest()), [0, 0, HOME_Z])
    near(player.torques[-1].effort, [HOLDING] * 2)
    near(max(pose.pose.position.z for pose in paths[-1].poses), HOME_Z + 0.45, 0, 1e-3)

    model, torques = standard(irsbot2), {nanoseconds(m.header.stamp): m for m in player.torques}
    start = nanoseconds(player.plans[-1].header.stamp)
    played = [s for s in player.states if 0 < nanoseconds(s.header.stamp) - start < 1e9]
    assert len(played) > 50
    for state in played:
        assert tuple(state.name) == irsbot2.joint_names
        q = model.from_ours(state.position)
        when = nanoseconds(state.header.stamp)
        model.place(q)
        near(model.constraints()[0], 0)
        c = paper_motion(0.25, 0.45, t=np.array([(when - start) / 1e9])).columns
        pose, rate, change = ([c[f"{p}x"][0], 0, c[f"{p}z"][0], 0, 0, 0] for p in ("", "v", "a"))
        exact = model.solve(q, model.platform_rows(np.r_[pose, 1]), rate, change)
        near(q, exact[0], 0, 1e-7)
        near(torques[when].effort, model.efforts(*exact), 0, 1e-6 * 3002)
        assert tuple(torques[when].name) == irsbot2.actuator_names

    player.plans.clear()
    check_joint_trajectory_controller_would_accept_the_plans(player, irsbot2, efforts=True)
    assert [process.stop() for process in (sender, player.ik, player.dynamics)] == [0, 0, 0]


def test_goals_are_awaited_replaced_and_stopped(rig, irsbot2):
    player = Player(rig, dynamics=False)
    check_a_future_stamp_is_waited_for(player, irsbot2)
    for check in (
        check_a_new_trajectory_replaces_the_old_and_a_refused_one_does_not,
        check_a_flood_ends_at_the_last_goal,
        check_a_stop_brakes_short_of_the_goal,
        check_joint_trajectory_controller_would_accept_the_plans,
    ):
        player.return_home()
        check(player, irsbot2)


def check_a_new_trajectory_replaces_the_old_and_a_refused_one_does_not(player, irsbot2):
    accepted = player.count("accepted")
    assert player.send(waypoints((3, 0.3, 0.2)))["accepted"] == str(accepted + 1)
    player.rig.until(lambda: platform(irsbot2, player.states[-1])[0] > 0.03, "motion")
    replacement = waypoints((1, -0.1, 0.3), (2, -0.2, 0.1))
    assert player.send(replacement)["accepted"] == str(accepted + 2)
    zero_quaternion, stale, empty = (waypoints((1, 0, 0)) for _ in range(3))
    zero_quaternion.points[0].transforms[0].rotation.w = 0.0
    stale.header.stamp.sec, empty.points[0].transforms = 5, []
    for message, cause in [
        (waypoints((0, 0.4, 0)), "would jump"),
        (waypoints((1, 0, 0), frame="map"), "'map'"),
        (waypoints((1, np.nan, 0)), "nan"),
        (zero_quaternion, "quaternion"),
        (stale, "in the past"),
        (empty, "0 transforms"),
        (waypoints((0.01, 0.2, 0.4)), "limit"),
    ]:
        said = player.send(message)["message"]
        assert cause in said
        assert said in player.ik.log
    near(platform(irsbot2, player.rest()), [-0.2, 0, HOME_Z + 0.1])
    assert_no_jump(player.states)


def check_a_future_stamp_is_waited_for(player, irsbot2):
    message = waypoints((0.3, 0.05, 0))
    start = nanoseconds(player.rig.node.get_clock().now().to_msg()) + 2 * 10**9
    message.header.stamp = stamp(start)
    assert player.send(message)["state"] == "waiting"
    near(platform(irsbot2, player.finish())[0], 0.05)
    moving = [nanoseconds(s.header.stamp) for s in player.states if any(s.velocity)]
    assert min(moving) >= start


def check_a_flood_ends_at_the_last_goal(player, irsbot2):
    received = player.count("received")
    for i in range(150):
        player.publisher.publish(waypoints((1.5, 0.1 * np.sin(i), 0.1)))
        player.rig.spin(0.002)
    player.rig.await_status("ik_node", received=received + 150)
    near(platform(irsbot2, player.finish()), [0.1 * np.sin(149), 0, HOME_Z + 0.1])
    assert_no_jump(player.states)


def check_a_stop_brakes_short_of_the_goal(player, irsbot2):
    player.send(waypoints((6, 0.3, 0.2)))
    player.rig.until(lambda: platform(irsbot2, player.states[-1])[0] > 0.02, "motion")
    assert player.stop()
    end = player.rest("stopped")
    assert platform(irsbot2, end)[0] < 0.25
    assert not any(end.velocity)
    near(player.plans[-1].points[-1].positions, np.array(end.position)[driven(irsbot2)])
    assert_no_jump(player.states)


def check_joint_trajectory_controller_would_accept_the_plans(player, irsbot2, efforts=False):
    plans = player.plans
    player.send(waypoints((1, 0.1, 0.1), (2, 0, 0)))
    player.send(waypoints((1, 0, 0)))
    player.stop()
    player.rig.until(lambda: len(plans) >= 3, "the plans")
    for plan in plans:
        assert tuple(plan.joint_names) == irsbot2.actuator_names
        times = [nanoseconds(point.time_from_start) for point in plan.points]
        assert all(0 <= a < b for a, b in pairwise(times))
        assert np.abs(plan.points[-1].velocities).max() <= 1.2e-7
        for point in plan.points:
            fields = (point.positions, point.velocities, point.accelerations, point.effort)
            assert list(map(len, fields)) == [2, 2, 2, 2 * efforts]
            assert np.isfinite(np.concatenate(fields)).all()
    if efforts:
        near(plans[0].points[-1].effort, [HOLDING] * 2)


def test_sim_time_that_pauses_and_jumps(rig, irsbot2):
    states = rig.record(JointState, "joint_states")
    rig.start("ik_node", use_sim_time=True, resume_wait=0)
    kinds = {"/clock": Clock, "platform_trajectory": MultiDOFJointTrajectory}
    clock, sender = rig.publishers(kinds)

    def run(start, steps):
        for tick in range(steps):
            clock.publish(Clock(clock=stamp(start * 10**9 + tick * 2 * 10**7)))
            rig.spin(0.01)

    rig.await_status("ik_node", state="idle")
    run(100, 10)
    sender.publish(waypoints((2, 0.2, 0)))
    rig.await_status("ik_node", accepted=1)
    run(101, 40)
    rig.spin(0.5)
    paused = platform(irsbot2, states[-1])[0]
    rig.spin(0.5)
    assert 0.01 < paused == platform(irsbot2, states[-1])[0] < 0.15
    run(5, 20)
    run(9000, 100)
    near(platform(irsbot2, states[-1])[0], 0.2)
    x = np.array([platform(irsbot2, state)[0] for state in states])
    assert -1e-9 < np.diff(x).min() < np.diff(x).max() < 0.2 * 0.25


def test_killed_peers_are_replaced_with_no_jump_and_no_loss_of_the_payload(rig, irsbot2):
    player = Player(rig)
    check_the_payload_outlives_dynamics_node_unless_another_is_given(rig, player)
    check_the_pose_outlives_ik_node(rig, player, irsbot2)


def check_the_payload_outlives_dynamics_node_unless_another_is_given(rig, player):
    notes = rig.record(String, "kept_load_note", LATCHED)
    assert set_parameter(rig, "dynamics_node", "payload_mass", 3.0).successful
    rig.until(lambda: not np.allclose(player.torques[-1].effort, HOLDING), "the loaded torque")
    rig.until(lambda: notes and "payload_mass" in notes[-1].data, "ik_node to keep the note")
    loaded = np.array(player.torques[-1].effort)
    process = player.dynamics
    for parameters, share, outcome in (({}, 1, "restored"), ({"payload_mass": 6}, 2, "replaces")):
        process.stop(signal.SIGKILL)
        rig.spin(0.3)
        player.torques.clear()
        process = rig.start("dynamics_node", **parameters)
        rig.until(lambda: len(player.torques) > 50, "torques again")
        expected = HOLDING + share * (loaded - HOLDING)
        near([m.effort for m in player.torques], [expected] * len(player.torques))
        assert "payload_mass was 3.0" in process.log
        assert outcome in process.log


def check_the_pose_outlives_ik_node(rig, player, irsbot2):
    remembered = rig.record(JointState, "last_joint_states", LATCHED)
    player.send(waypoints((1, 0.1, 0.1)))
    end = player.finish()

    def pose_is_remembered():
        return remembered and np.allclose(remembered[-1].position, end.position, rtol=0, atol=1e-9)

    rig.until(pose_is_remembered, "dynamics_node to remember the pose", timeout=20)
    player.ik.stop(signal.SIGKILL)
    rig.spin(0.3)
    count = len(player.states)
    rig.start("ik_node", resume_wait=60)
    rig.until(lambda: len(player.states) > count + 50, "joint states again")
    near(platform(irsbot2, player.states[-1]), [0.1, 0, HOME_Z + 0.1])
    assert_no_jump(player.states)


def test_two_robots_in_namespaces(rig, robots):
    left = Player(rig, "left", dynamics={"payload_mass": 2000.0}, wait=False)
    right = Player(rig, "right", "delta", wait=False)
    left.wait_until_ready()
    right.wait_until_ready()
    check_trajectory_node_repeats_until_a_stop(rig, right, "delta")
    # The payload counts against the limits.
    assert "effort limit" in left.send(waypoints((5, 0.1, 0)))["message"]
    assert not any(any(state.velocity) for state in left.states)
    assert any(any(state.velocity) for state in right.states)
    assert tuple(right.torques[-1].name) == robots("delta").actuator_names


def check_trajectory_node_repeats_until_a_stop(rig, player, robot):
    rig.start("trajectory_node", player.namespace, robot=robot, repeat=True, lead_in=0.0)
    player.event(1, "finished")
    player.event(2, "accepted")
    assert player.stop()
    sent = rig.await_status("trajectory_node", player.namespace, state="done")["sent"]
    player.event(sent, "stopped", "refused")


def test_all_start_together_on_an_empty_cache_with_the_sender_first(rig, irsbot2, tmp_path):
    pkm.Trajectory([0, 1], x=[0.02, 0.1], z=HOME_Z).to_csv(tmp_path / "move.csv")
    states, torques = (rig.record(JointState, t) for t in ("joint_states", "feedforward_torques"))
    rig.start("trajectory_node", file=str(tmp_path / "move.csv"), time_scale=0.5)
    rig.await_status("trajectory_node", state="waiting")
    for node in ("ik_node", "dynamics_node"):
        rig.start(node, environment={"PKM_CACHE_DIR": str(tmp_path / "cache")})
    rig.await_status("trajectory_node", state="done")
    rig.await_status("ik_node", accepted=1, state="idle")
    count = len(states)
    rig.until(lambda: torques and len(states) > count + 5, "more joint states")
    near(platform(irsbot2, states[-1])[0], 0.1)
    assert rig.status("ik_node")["accepted"] == "1"


def test_a_wrong_parameter_ends_the_node_with_its_cause(rig):
    causes = {
        "robot:=dleta": "'delta'",
        "rate:=0": "'rate'",
        "use_sim_time:=3": "use_sim_time",
        "rate:=[1, a]": "ROS cannot start",
        "start_from:=here": "'start_from'",
    }
    command = [sys.executable, "-m", "pkm_dynamics.ros.ik_node", "--ros-args", "-p"]
    processes = {setting: rig.run([*command, setting]) for setting in causes}
    for setting, process in processes.items():
        assert process.popen.wait(120) == 1
        assert "error: " in process.log
        assert causes[setting] in process.log
        assert "Traceback" not in process.log
