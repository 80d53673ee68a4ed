"""Delivery, delay and memory of ik_node and dynamics_node at 1 kHz, seen from a third process."""

from __future__ import annotations

import resource
import struct
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics.ros.common.messages import header, platform_trajectory, pose_stamped
from tools.bench.library import Row, mechanism_of, repeated_demo, target
from tools.rig import Process, Rig, seconds

_SECONDS = 60


def arrivals(rig: Rig, topic: str) -> dict[int, int]:
    """Return a growing map from stamps to arrival times, in nanoseconds."""
    times: dict[int, int] = {}

    def note(data: bytes) -> None:  # the stamp leads the message; reading no more keeps us light
        sec, nanosec = struct.unpack_from("<iI", data, 4)
        times[sec * 10**9 + nanosec] = time.time_ns()

    rig.node.create_subscription(JointState, topic, note, 10_000, raw=True)
    return times


def resident_megabytes(processes: list[Process]) -> float:
    """Return the memory that the processes hold."""
    pages = (Path(f"/proc/{p.popen.pid}/statm").read_text().split()[1] for p in processes)
    return sum(map(int, pages)) * resource.getpagesize() / 1e6


def longest_gap(stamps: np.ndarray) -> str:
    """Return the longest time between stamps in nanoseconds."""
    return f"{np.diff(stamps).max() / 1e6:.1f} ms"


def following() -> Iterator[Row]:
    """Yield the lag behind poses sent at 100 Hz, and what following costs a node at 1 kHz."""
    home = pkm.load("irsbot2").home.platform_pose

    def sway(t: np.ndarray | float) -> np.ndarray:
        return 0.1 * (1 - np.cos(2 * np.asarray(t)))

    with Rig() as rig:
        received = rig.record(PoseStamped, "commanded_pose", raw=True)
        rig.record(JointTrajectory, "actuator_trajectory", raw=True)
        rig.start("ik_node", rate=1000.0, resume_wait=0)
        rig.until(lambda: len(received) > 1000, "the node to start")
        publisher, start = rig.publisher(PoseStamped, "target_pose"), time.time()

        def send() -> None:
            pose = home + np.eye(7)[0] * sway(time.time() - start)
            publisher.publish(pose_stamped(header(0), pose))

        rig.node.create_timer(0.01, send)
        rig.spin(10.0)
    poses = [deserialize_message(data, PoseStamped) for data in received]
    t, x = np.array([(seconds(p) - start, p.pose.position.x) for p in poses]).T
    t, x = t[t > 1], x[t > 1]
    errors = [np.std(x - sway(t - lag / 1e3)) for lag in range(400)]
    lag = int(np.argmin(errors))
    label = "Lag of `commanded_pose` behind `target_pose` at 100 Hz and up to 0.2 m/s"
    yield label, f"{lag} ms, with {1e3 * errors[lag]:.2f} mm RMS left", target(lag, 80)
    yield "Joint states meanwhile, of 1000 a second", f"{len(t) / np.ptp(t):.0f}", ""


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    robot = pkm.load("irsbot2")
    motion = robot.solve(repeated_demo(robot, 10_001))
    levels = (motion.platform_pose, motion.platform_velocity, motion.platform_acceleration)
    message = platform_trajectory(mechanism_of(robot.name), motion.t, *levels)
    long_message = serialize_message(message)
    with Rig() as rig:
        states, torques = arrivals(rig, "joint_states"), arrivals(rig, "feedforward_torques")
        both = [rig.start("ik_node", rate=1000.0), rig.start("dynamics_node")]
        rig.until(lambda: len(torques) > 1000, "the nodes to start")
        publisher = rig.publisher(MultiDOFJointTrajectory, "platform_trajectory")
        sent = time.time_ns()
        publisher.publish(long_message)
        rig.await_status("ik_node", accepted=1)
        accepted = time.time_ns()
        rig.await_status("ik_node", state="idle")
        rig.start("trajectory_node", repeat=True, time_scale=5.0, lead_in=0.0)
        rig.await_status("ik_node", accepted=3)
        start, before = time.time_ns(), resident_megabytes(both)
        rig.spin(_SECONDS)
        end, growth = time.time_ns(), resident_megabytes(both) - before
        rig.spin(1.0)
    stamps = np.array(sorted(states))
    minute = stamps[(stamps > start) & (stamps < end)]
    answered = [stamp for stamp in minute.tolist() if stamp in torques]
    share, rate = 100 * len(answered) / len(minute), len(minute) / ((end - start) / 1e9)
    label = "Both nodes at 1 kHz for a minute: torques delivered"
    yield label, f"{share:.3f}%, at {rate:.0f} Hz", target(share, 99.9, least=True)
    yield "Their memory growth in that minute", f"{growth:.2f} MB of {before:.0f} MB", "flat"
    median, late = np.percentile([(torques[stamp] - stamp) / 1e6 for stamp in answered], [50, 99])
    label = "Delay from a joint state's stamp to its torque's arrival"
    yield label, f"{median:.2f} ms median, {late:.2f} ms at 99%", ""
    during = stamps[(stamps > sent - 2e6) & (stamps < accepted + 1e8)]
    yield "Longest gap in `joint_states` while 10,000 points arrive", longest_gap(during), ""
    yield "Longest gap in the minute, for comparison", longest_gap(minute), ""
    yield "From sending those points to their acceptance", f"{(accepted - sent) / 1e9:.2f} s", ""
    yield from following()
