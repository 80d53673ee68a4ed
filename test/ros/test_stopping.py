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
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

from checks import HOME_Z, driven, near
from pkm_dynamics.ros.common.messages import header, nanoseconds, pose_stamped
from topics import assert_no_jump, waypoints


class Caller:
    def __init__(self, rig):
        self.rig, self.states = rig, rig.record(JointState, "joint_states")
        self.plans = rig.record(JointTrajectory, "actuator_trajectory")
        self.statuses = rig.record(DiagnosticStatus, "motion_status")
        self.ik = rig.start("ik_node", resume_wait=0)
        rig.await_status("ik_node", state="idle")
        self.publisher = rig.publisher(MultiDOFJointTrajectory, "platform_trajectory")

    def told(self, number, *states):
        """Return the status of an event, once it has come."""

        def found():
            every = ({v.key: v.value for v in s.values} | {"why": s.message} for s in self.statuses)
            return [s for s in every if s["id"] == str(number) and s["state"] in states]

        self.rig.until(found, f"number {number} to be {states}", timeout=60)
        return found()[0]


def test_nothing_that_was_sent_before_a_stop_moves_the_robot(rig):
    caller = Caller(rig)
    paths = rig.publisher(nav_msgs.msg.Path, "platform_path")
    client = rig.node.create_client(Trigger, "stop")
    rig.until(client.service_is_ready, "the service")
    goal = pose_stamped(header(0), np.array([0.1, 0, HOME_Z, 0, 0, 0, 1]))
    path = nav_msgs.msg.Path(poses=[goal] * 20)
    long = serialize_message(waypoints(*((1 + i / 1000, 0.1, 0) for i in range(20_000))))

    for first in range(1, 60, 6):  # until the stop has overtaken something
        caller.ik.popen.send_signal(signal.SIGSTOP)  # so that all is in transit at once
        caller.publisher.publish(long)
        for _ in range(5):
            paths.publish(path)
        answer = client.call_async(Trigger.Request())
        caller.ik.popen.send_signal(signal.SIGCONT)
        rig.until(answer.done, "the stop")
        endings = [caller.told(first + i, "refused", "stopped") for i in range(6)]
        if overtaken := [ending for ending in endings if "before the stop" in ending["why"]]:
            break
    assert overtaken
    rig.until(lambda: caller.plans, "the stop's plan")
    rig.spin(0.3)
    assert not any(any(state.velocity) for state in caller.states)
    assert nanoseconds(caller.plans[-1].header.stamp) == 0

    message = waypoints((0.3, 0.01, 0))
    message.header.stamp = stamp = rig.node.get_clock().now().to_msg()
    caller.publisher.publish(message)
    assert caller.told(first + 6, "finished")["stamp"] == f"{stamp.sec}.{stamp.nanosec:09d}"
    caller.publisher.publish(waypoints((1, 100, 0)))
    assert "give it in metres" in caller.told(first + 7, "refused")["why"]


def test_trajectory_node_repeats_until_a_stop(rig):
    caller = Caller(rig)
    rig.start("trajectory_node", repeat=True, lead_in=0.0, time_scale=2.0)
    caller.told(1, "finished")
    caller.told(2, "accepted")
    assert rig.call(Trigger, "stop", Trigger.Request()).success
    sent = rig.await_status("trajectory_node", state="done")["sent"]
    caller.told(sent, "stopped", "refused")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_brakes_first(rig, irsbot2, how):
    caller = Caller(rig)
    caller.publisher.publish(waypoints((4, 0.3, 0.2)))
    rig.until(lambda: caller.states and max(caller.states[-1].velocity) > 0.03, "motion")
    for _ in range(2):  # as under `ros2 launch`
        caller.ik.popen.send_signal(how)
    rig.until(lambda: caller.ik.popen.poll() is not None, "the end")
    assert caller.ik.popen.returncode == 0
    assert "shutting down" in caller.told(1, "stopped")["why"]
    rig.spin(0.2)
    end = caller.states[-1]
    assert not any(end.velocity)
    near(caller.plans[-1].points[-1].positions, np.array(end.position)[driven(irsbot2)])
    assert_no_jump(caller.states)


def test_a_frozen_or_dead_planner_is_replaced(rig):
    caller = Caller(rig)

    def planners():
        pid = caller.ik.popen.pid
        return [int(n) for n in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]

    os.kill(*planners(), signal.SIGSTOP)
    caller.publisher.publish(waypoints(*((1 + i / 1000, 0.1, 0) for i in range(4000))))
    assert "froze" in caller.told(1, "refused")["why"]
    assert len(caller.states) > 100  # the message is more than a pipe holds
    [killed] = planners()
    os.kill(killed, signal.SIGKILL)
    rig.until(lambda: planners() not in ([], [killed]), "another planner")
    caller.publisher.publish(waypoints((0.3, 0.01, 0)))
    caller.told(2, "finished")


@pytest.mark.parametrize("module", ["numpy", "casadi", "rclpy"])
def test_ctrl_c_while_a_node_imports_is_quiet(rig, module):
    process = rig.start("ik_node")
    while f"/{module}/" not in Path(f"/proc/{process.popen.pid}/maps").read_text():
        time.sleep(0.002)
    assert process.stop() == 0
    assert "Traceback" not in process.log


@pytest.mark.parametrize("setting", ["use_sim_time:=3", "rate:=[1, a]", "start_from:=here"])
def test_a_bad_parameter_gives_no_traceback(rig, setting):
    process = rig.run(
        [sys.executable, "-m", "pkm_dynamics.ros.ik_node", "--ros-args", "-p", setting]
    )
    assert process.popen.wait(120) == 1
    assert "error: " in process.log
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
