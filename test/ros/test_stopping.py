"""What ik_node does at a stop, at a signal, and when its planner fails."""

import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

import nav_msgs.msg
from rclpy.serialization import serialize_message
from std_srvs.srv import Trigger

from checks import HOME_Z, driven, near
from pkm_dynamics.ros.common.messages import header, nanoseconds, pose_stamped
from tools.rig import seconds
from topics import Player, assert_each_plan_joins_the_last, assert_no_jump, played, waypoints


def test_nothing_that_was_sent_before_a_stop_moves_the_robot_and_sigint_brakes(rig, irsbot2):
    player = Player(rig, dynamics=False)
    last_goal = check_nothing_that_was_sent_before_a_stop_moves_the_robot(rig, player)
    check_a_signal_brakes_first(rig, player, irsbot2, signal.SIGINT, goal=last_goal + 1)


def test_a_failed_planner_is_replaced_and_sigterm_brakes(rig, irsbot2):
    player = Player(rig, dynamics=False)
    check_a_frozen_or_dead_planner_is_replaced(rig, player)
    check_a_signal_brakes_first(rig, player, irsbot2, signal.SIGTERM, goal=3)


def test_a_controller_plays_on_through_a_stall_and_a_restart(rig, irsbot2):
    player = Player(rig)
    player.publisher.publish(waypoints((4, 0.3, 0.2)))
    rig.until(lambda: max(player.states[-1].velocity) > 0.03, "motion")
    player.ik.popen.send_signal(signal.SIGSTOP)
    rig.spin(0.4)
    player.ik.popen.send_signal(signal.SIGCONT)
    assert player.stop()
    player.rest("stopped")

    player.send(waypoints((6, -0.1, 0.1)))
    rig.until(lambda: any(player.states[-1].velocity), "motion")
    rig.spin(0.2)
    player.ik.stop(signal.SIGKILL)
    rig.spin(0.1)
    count = len(player.states)
    rig.start("ik_node", resume_wait=60)
    rig.until(lambda: len(player.states) > count, "joint states again")
    goal = player.plans[-1]
    assert player.stop()
    rig.until(lambda: player.plans[-1] is not goal, "the stop")

    assert_each_plan_joins_the_last(player.plans)
    timed = [plan for plan in player.plans if seconds(plan)]
    for state in [*player.states[::20], player.states[count]]:
        begun = [plan for plan in timed if seconds(plan) <= seconds(state)] or timed[:1]
        position, _ = played(begun[-1], seconds(state))
        near(np.array(state.position)[driven(irsbot2)], position, 0, 1e-5)


def check_nothing_that_was_sent_before_a_stop_moves_the_robot(rig, player):
    """Return the number of the last goal that this sends."""
    paths = rig.publisher(nav_msgs.msg.Path, "platform_path")
    client = rig.node.create_client(Trigger, "stop")
    rig.until(client.service_is_ready, "the service")
    goal = pose_stamped(header(0), np.array([0.1, 0, HOME_Z, 0, 0, 0, 1]))
    path = nav_msgs.msg.Path(poses=[goal] * 20)
    long = serialize_message(waypoints(*((1 + i / 1000, 0.1, 0) for i in range(20_000))))

    for first in range(1, 60, 6):  # until the stop has overtaken something
        player.ik.popen.send_signal(signal.SIGSTOP)  # so that all is in transit at once
        player.publisher.publish(long)
        for _ in range(5):
            paths.publish(path)
        answer = client.call_async(Trigger.Request())
        player.ik.popen.send_signal(signal.SIGCONT)
        rig.until(answer.done, "the stop")
        endings = [player.event(first + i, "refused", "stopped") for i in range(6)]
        if overtaken := [ending for ending in endings if "before the stop" in ending["why"]]:
            break
    assert overtaken
    rig.until(lambda: player.plans, "the stop's plan")
    rig.spin(0.3)
    assert not any(any(state.velocity) for state in player.states)
    assert nanoseconds(player.plans[-1].header.stamp) == 0

    message = waypoints((0.3, 0.01, 0))
    message.header.stamp = stamp = rig.node.get_clock().now().to_msg()
    player.publisher.publish(message)
    assert player.event(first + 6, "finished")["stamp"] == f"{stamp.sec}.{stamp.nanosec:09d}"
    player.publisher.publish(waypoints((1, 100, 0)))
    assert "give it in metres" in player.event(first + 7, "refused")["why"]
    return first + 7


def check_a_signal_brakes_first(rig, player, irsbot2, how, goal):
    rig.spin(0.1)  # for the last joint states of the motion before
    player.states.clear()
    player.publisher.publish(waypoints((4, 0.3, 0.2)))
    rig.until(lambda: player.states and max(player.states[-1].velocity) > 0.03, "motion")
    for _ in range(2):  # as under `ros2 launch`
        player.ik.popen.send_signal(how)
    rig.until(lambda: player.ik.popen.poll() is not None, "the end")
    assert player.ik.popen.returncode == 0
    assert "shutting down" in player.event(goal, "stopped")["why"]
    rig.spin(0.2)
    end = player.states[-1]
    assert not any(end.velocity)
    near(player.plans[-1].points[-1].positions, np.array(end.position)[driven(irsbot2)])
    assert_no_jump(player.states)


def check_a_frozen_or_dead_planner_is_replaced(rig, player):
    def planners():
        pid = player.ik.popen.pid
        return [int(n) for n in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]

    os.kill(*planners(), signal.SIGSTOP)
    player.publisher.publish(waypoints(*((1 + i / 1000, 0.1, 0) for i in range(4000))))
    assert "froze" in player.event(1, "refused")["why"]
    assert len(player.states) > 100  # the message is more than a pipe holds
    [killed] = planners()
    os.kill(killed, signal.SIGKILL)
    rig.until(lambda: planners() not in ([], [killed]), "another planner")
    player.publisher.publish(waypoints((0.3, 0.01, 0)))
    player.event(2, "finished")


@pytest.mark.parametrize("module", ["numpy", "casadi", "rclpy"])
def test_ctrl_c_while_a_node_imports_is_quiet(rig, module):
    process = rig.start("ik_node")
    while f"/{module}/" not in Path(f"/proc/{process.popen.pid}/maps").read_text():
        time.sleep(0.002)
    assert process.stop() == 0
    assert "Traceback" not in process.log


def test_arrays_take_whole_numbers(rig):
    from release.graph import parameters

    file = rig.folder / "mixed.yaml"
    file.write_text(
        "/**:\n  ros__parameters:\n    # é\n    wrench: [0, 0, -1.5, 0, 0, 2]\n", "utf-8"
    )
    settings = ["-p", "payload_centre:=[0, 0, 0.1]", "-p", "payload_inertia:=[0, 0, 0]"]
    node = [sys.executable, "-m", "pkm_dynamics.ros.dynamics_node", "--ros-args"]
    rig.run([*node, "--params-file", str(file), *settings])
    rig.await_status("dynamics_node")
    found = " ".join(parameters(rig, "dynamics_node"))
    assert "[0.0, 0.0, 0.1]" in found
    assert "[0.0, 0.0, -1.5, 0.0, 0.0, 2.0]" in found
