"""ik_node and dynamics_node as processes, over DDS."""

import signal
from itertools import pairwise

import numpy as np
import pytest

pytest.importorskip("rclpy")

from nav_msgs.msg import Path
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

import pkm_dynamics as pkm
from checks import HOLDING, HOME_Z, driven, near, paper_motion, standard
from pkm_dynamics.ros.common.messages import nanoseconds
from pkm_dynamics.ros.common.node import LATCHED
from tools.rig import seconds
from topics import Player, assert_no_jump, platform, waypoints


def test_the_papers_motion_closes_every_loop_and_has_exact_torques(rig, irsbot2):
    plans = rig.record(JointTrajectory, "actuator_trajectory")
    paths = rig.record(Path, "planned_path", LATCHED)
    player = Player(rig, rate=1000.0)
    near(player.torques[0].effort, [HOLDING] * 2)
    for attempt in range(1, 4):  # a machine that stalls shifts the motion against its stamp
        logged, sender = len(player.ik.log), rig.start("trajectory_node", lead_in=0.0)
        rig.await_status("ik_node", accepted=attempt, state="idle")
        rig.await_status("trajectory_node", state="done")
        if "clock jumped" not in player.ik.log[logged:]:
            break
        sender.stop()
    near(platform(irsbot2, player.rest()), [0, 0, HOME_Z])
    near(player.torques[-1].effort, [HOLDING] * 2)
    near(max(pose.pose.position.z for pose in paths[-1].poses), HOME_Z + 0.45, 0, 1e-3)

    model, torques = standard(irsbot2), {nanoseconds(m.header.stamp): m for m in player.torques}
    start = nanoseconds(plans[-1].header.stamp)
    played = [s for s in player.states if 0 < nanoseconds(s.header.stamp) - start < 1e9]
    assert len(played) > 50
    for state in played:
        assert tuple(state.name) == irsbot2.joint_names
        q, stamp = model.from_ours(state.position), nanoseconds(state.header.stamp)
        model.place(q)
        near(model.constraints()[0], 0)
        c = paper_motion(0.25, 0.45, t=np.array([(stamp - start) / 1e9])).columns
        pose, rate, change = ([c[f"{p}x"][0], 0, c[f"{p}z"][0], 0, 0, 0] for p in ("", "v", "a"))
        exact = model.solve(q, model.platform_rows(np.r_[pose, 1]), rate, change)
        near(q, exact[0], 0, 1e-7)
        near(torques[stamp].effort, model.efforts(*exact), 0, 1e-6 * 3002)
        assert tuple(torques[stamp].name) == irsbot2.actuator_names
    assert [process.stop() for process in (sender, player.ik, player.dynamics)] == [0, 0, 0]


def test_a_new_trajectory_replaces_the_old_and_a_refused_one_does_not(rig, irsbot2):
    player = Player(rig)
    assert player.send(waypoints((3, 0.3, 0.2)))["accepted"] == "1"
    rig.until(lambda: platform(irsbot2, player.states[-1])[0] > 0.03, "motion")
    assert player.send(waypoints((1.5, -0.1, 0.3), (3, -0.2, 0.1)))["accepted"] == "2"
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


def test_a_future_stamp_is_waited_for(rig, irsbot2):
    player, message = Player(rig), waypoints((0.5, 0.05, 0))
    message.header.stamp.sec = start = player.states[-1].header.stamp.sec + 4
    assert player.send(message)["state"] == "waiting"
    near(platform(irsbot2, player.rest())[0], 0.05)
    moving = [seconds(s) for s in player.states if any(s.velocity)]
    assert min(moving) >= start


def test_a_flood_ends_at_the_last_goal(rig, irsbot2):
    player = Player(rig)
    for i in range(150):
        player.publisher.publish(waypoints((1.5, 0.1 * np.sin(i), 0.1)))
        rig.spin(0.002)
    rig.await_status("ik_node", received=150)
    near(platform(irsbot2, player.rest()), [0.1 * np.sin(149), 0, HOME_Z + 0.1])
    assert_no_jump(player.states)


def test_stop(rig, irsbot2):
    plans = rig.record(JointTrajectory, "actuator_trajectory")
    player = Player(rig)
    player.send(waypoints((6, 0.3, 0.2)))
    rig.until(lambda: platform(irsbot2, player.states[-1])[0] > 0.02, "motion")
    assert rig.call(Trigger, "stop", Trigger.Request()).success
    end = player.rest("stopped")
    assert platform(irsbot2, end)[0] < 0.25
    assert not any(end.velocity)
    near(plans[-1].points[-1].positions, np.array(end.position)[driven(irsbot2)])
    assert_no_jump(player.states)


@pytest.mark.parametrize("efforts", [False, True])
def test_joint_trajectory_controller_would_accept_the_plan(rig, irsbot2, efforts):
    plans = rig.record(JointTrajectory, "actuator_trajectory")
    player = Player(rig, trajectory_efforts=efforts)
    player.send(waypoints((1, 0.1, 0.1), (2, 0, 0)))
    player.send(waypoints((1, 0, 0)))
    rig.call(Trigger, "stop", Trigger.Request())
    rig.until(lambda: len(plans) >= 3, "the plans")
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


def test_the_payload_counts_against_the_limits(rig):
    player = Player(rig, dynamics={"payload_mass": 2000.0})
    rig.spin(1.0)
    assert "effort limit" in player.send(waypoints((5, 0.1, 0)))["message"]


def test_sim_time_that_pauses_and_jumps(rig, irsbot2):
    from rosgraph_msgs.msg import Clock

    states = rig.record(JointState, "joint_states")
    rig.start("ik_node", use_sim_time=True, resume_wait=0)
    clock = rig.publisher(Clock, "/clock")
    sender = rig.publisher(type(waypoints()), "platform_trajectory")

    def run(start, steps):
        for tick in range(steps):
            message = Clock()
            message.clock.sec, message.clock.nanosec = divmod(start * 10**9 + tick * 10**7, 10**9)
            clock.publish(message)
            rig.spin(0.01)

    rig.await_status("ik_node", state="idle")
    run(100, 20)
    sender.publish(waypoints((2, 0.2, 0)))
    rig.await_status("ik_node", accepted=1)
    run(101, 80)
    rig.spin(0.5)
    paused = platform(irsbot2, states[-1])[0]
    rig.spin(0.5)
    assert 0.01 < paused == platform(irsbot2, states[-1])[0] < 0.15
    run(5, 40)
    run(9000, 300)
    near(platform(irsbot2, states[-1])[0], 0.2)
    x = np.array([platform(irsbot2, state)[0] for state in states])
    assert -1e-9 < np.diff(x).min() < np.diff(x).max() < 0.2 * 0.25


def test_killed_peers_are_replaced_without_a_jump(rig, irsbot2):
    player = Player(rig)
    player.send(waypoints((1, 0.1, 0.1)))
    player.rest()
    player.dynamics.stop(signal.SIGKILL)
    rig.spin(0.3)
    count = len(player.torques)
    rig.start("dynamics_node")
    rig.until(lambda: len(player.torques) > count + 50, "torques again")
    player.ik.stop(signal.SIGKILL)
    rig.spin(0.3)
    count = len(player.states)
    rig.start("ik_node", resume_wait=60)
    rig.until(lambda: len(player.states) > count + 50, "joint states again")
    near(platform(irsbot2, player.states[-1]), [0.1, 0, HOME_Z + 0.1])
    assert_no_jump(player.states)


def test_two_robots_in_namespaces(rig, robots):
    left, right = Player(rig, "left"), Player(rig, "right", "delta")
    rig.start("trajectory_node", "right", robot="delta", repeat=True, lead_in=0.0)
    rig.until(lambda: int(rig.status("ik_node", "right")["accepted"]) >= 2, "a repeat")
    assert not any(any(state.velocity) for state in left.states)
    assert any(any(state.velocity) for state in right.states)
    assert tuple(right.torques[-1].name) == robots("delta").actuator_names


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


@pytest.mark.parametrize(
    ("parameters", "cause"), [({"robot": "dleta"}, "'delta'"), ({"rate": 0}, "'rate'")]
)
def test_a_wrong_parameter_ends_the_node_with_its_cause(rig, parameters, cause):
    process = rig.start("ik_node", **parameters)
    assert process.popen.wait(120) == 1
    assert cause in process.log
