"""The machine is at rest before the controller manager ends, and nothing is left running.

A script stands in for `ros2 launch`, and another for the manager.
"""

import json
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

from checks import near
from pkm_dynamics.ros.common.last_window import LAST_WINDOW
from pkm_dynamics.ros.tether import tether_prefix
from tools.rig import seconds, span
from topics import assert_each_plan_joins_the_last, played, waypoints

# Like the real one, it passes no signal on, reads its processes' output, and dies of SIGTERM.
LAUNCH = """if True:
    import json, signal, subprocess, sys
    from pkm_dynamics.ros.tether import tether_prefix
    signal.signal(signal.SIGINT, lambda *_: None)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    started = [subprocess.Popen(tether_prefix() + c, **pipes) for c in json.loads(sys.argv[1])]
    print(*(process.pid for process in started), flush=True)
    for process in started:
        print(process.communicate()[1].decode())
"""
# It writes its process id, and then the time of its first signal.
MANAGER = """if True:
    import os, signal, sys, time
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
    with open(sys.argv[1], "w") as file:
        print(os.getpid(), file=file, flush=True)
        signal.sigwait([signal.SIGINT, signal.SIGTERM])
        print(time.time(), file=file)
"""
GUARD = [sys.executable, "-m", "pkm_dynamics.ros.manager_guard", "--"]
IK = [sys.executable, "-m", "pkm_dynamics.ros.ik_node", "--ros-args", "-p", "resume_wait:=0"]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("ending", ["two Ctrl-C", "SIGTERM", "ik_node has crashed", "guard alone"])
def test_the_manager_ends_after_the_machine_has_braked_on_its_path(rig, tmp_path, ending):
    record = tmp_path / "manager"
    plans = rig.record(JointTrajectory, "actuator_trajectory")
    commands = [IK, [*GUARD, sys.executable, "-c", MANAGER, str(record)]]
    launch = rig.run([sys.executable, "-c", LAUNCH, json.dumps(commands)])
    rig.await_status("ik_node", state="idle")
    rig.until(lambda: rig.node.count_subscribers(LAST_WINDOW) and record.exists(), "the guard")
    rig.await_publishers("actuator_trajectory")
    rig.publisher(MultiDOFJointTrajectory, "platform_trajectory").publish(waypoints((20, 0.3, 0.3)))
    rig.until(lambda: plans and time.time() > seconds(plans[0]) + 1, "motion")
    ik, guard = map(int, launch.log.split())
    manager = int(record.read_text())

    if ending == "SIGTERM":
        launch.popen.terminate()
    elif ending == "guard alone":
        os.kill(guard, signal.SIGINT)
    else:
        if ending == "ik_node has crashed":
            os.kill(ik, signal.SIGKILL)
        else:  # a stall is no crash, so the guard must leave the braking to ik_node
            os.kill(ik, signal.SIGSTOP)
        for _ in range(2):
            launch.send_signal(signal.SIGINT)
            rig.spin(0.8)
        if ending == "two Ctrl-C":
            assert len(plans) == 1
            os.kill(ik, signal.SIGCONT)
    ended = [guard, manager] if ending == "guard alone" else [guard, manager, ik]
    rig.until(lambda: not any(map(is_running, ended)), "all to end", timeout=30)

    manager_ended = float(record.read_text().split()[1])
    assert manager_ended < span(plans[0])[1] - 5
    assert_each_plan_joins_the_last(plans)
    position, velocity = played(plans[-1], manager_ended - 0.2)
    assert not velocity.any()
    t = np.linspace(seconds(plans[0]), manager_ended, 2000)
    path = np.array([played(plans[0], time)[0] for time in t])
    near(np.interp(position[0], *path[np.argsort(path[:, 0])].T), position[1], 0, 1e-5)


def test_the_guard_ends_with_the_managers_status(rig):
    assert rig.run([*GUARD, sys.executable, "-c", "exit(3)"]).popen.wait(60) == 3


def test_nothing_is_started_for_a_launch_that_has_died_already(rig, tmp_path):
    *tether, _ = tether_prefix()
    assert rig.run([*tether, "0", "touch", str(tmp_path / "ran")]).popen.wait(60) == 0
    assert not (tmp_path / "ran").exists()
