"""The age of `effort_commands` on a lossy link between two hosts, which are network namespaces.

The hosts have no route but to each other. The age of a command is the time since the stamp of the
joint state whose torque it is. Set PKM_BENCH_NODES to a checkout to measure that one's nodes.
"""

from __future__ import annotations

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from tools.bench.library import Row, target

_ROOT = Path(__file__).parents[2]
_SECONDS, _LOSS, _YOUNG = 15, 5, 50.0
_LONGEST = 240
# Shared memory would get round the link.
_UDP_ONLY = {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4", "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}


def _run(command: str) -> None:
    subprocess.run(command.split(), check=True, capture_output=True, timeout=20)


@contextmanager
def hosts() -> Iterator[tuple[str, str]]:
    """Yield two namespaces that are joined by one cable."""
    near, far = names = (f"pkm-{os.getpid()}-near", f"pkm-{os.getpid()}-far")
    with ExitStack() as undo:
        for name in names:
            _run(f"ip netns add {name}")
            undo.callback(_run, f"ip netns delete {name}")
        _run(f"ip -n {near} link add cable type veth peer name cable netns {far}")
        for number, name in enumerate(names, 1):
            _run(f"ip -n {name} address add 192.0.2.{number}/30 dev cable")
            _run(f"ip -n {name} link set lo up")
            _run(f"ip -n {name} link set cable up")
            _run(f"ip -n {name} route add 224.0.0.0/4 dev cable")
        yield names


def lose_packets(host: str) -> None:
    """Drop a share of all that reaches a host by its cable."""
    nft = f"ip netns exec {host} nft add"
    _run(f"{nft} table ip loss")
    _run(f"{nft} chain ip loss input {{ type filter hook input priority 0 ; }}")
    _run(f"{nft} rule ip loss input iifname cable numgen random mod 100 < {_LOSS} drop")


def listen(role: str) -> None:
    """Print a line once messages flow, and at SIGINT the times that belong to each torque."""
    import rclpy
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    from pkm_dynamics.ros.common.spinner import Spinner
    from tools.rig import seconds

    seen: list[tuple[float, float]] = []
    ended: list[object] = []
    rclpy.init()
    signal.signal(signal.SIGINT, lambda *_: ended.append(True))
    node = rclpy.create_node(role)
    if role == "drives":  # reliable, as forward_command_controller may be
        node.create_subscription(
            Float64MultiArray,
            "effort_commands",
            lambda m: seen.append((m.data[0], time.time())),
            10,
        )
    else:
        node.create_subscription(
            JointState,
            "feedforward_torques",
            lambda m: seen.append((m.effort[0], seconds(m))),
            1000,
        )
    spinner = Spinner(node)
    while not ended and len({effort for effort, _ in seen[-50:]}) < 50:
        spinner.spin_once()
    print("moving", flush=True)
    while not ended:
        spinner.spin_once()
    print(json.dumps(seen))


def command_ages(dynamics_is_far: bool) -> np.ndarray:
    """Return the age of each command in ms. ik_node is on one host, and the drives on the other."""
    with hosts() as (near, far), ExitStack() as stack:
        logs = stack.enter_context(tempfile.TemporaryDirectory())

        def start(host: str, folder: str, *arguments: str) -> subprocess.Popen[str]:
            command = ["ip", "netns", "exec", host, "timeout", "-k", "5", str(_LONGEST)]
            path = os.pathsep.join([folder, os.environ.get("PYTHONPATH", "")])
            environment = {**os.environ, **_UDP_ONLY, "PYTHONPATH": path, "ROS_LOG_DIR": logs}
            for name in ("ROS_LOCALHOST_ONLY", "ROS_STATIC_PEERS"):
                environment.pop(name, None)
            process = subprocess.Popen(
                [*command, sys.executable, "-m", *arguments],
                cwd=folder,
                env=environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            )
            stack.enter_context(process)
            stack.callback(process.terminate)
            return process

        nodes, middle = (
            os.environ.get("PKM_BENCH_NODES", str(_ROOT)),
            far if dynamics_is_far else near,
        )
        start(near, nodes, "pkm_dynamics.ros.ik_node")
        start(middle, nodes, "pkm_dynamics.ros.dynamics_node")
        slowly = ("--ros-args", "-p", "time_scale:=100.0")  # so that no torque comes twice
        start(near, nodes, "pkm_dynamics.ros.trajectory_node", *slowly)
        listeners = [
            start(host, str(_ROOT), "tools.bench.network", role)
            for host, role in ((far, "drives"), (middle, "stamps"))
        ]
        if not all(process.stdout and process.stdout.readline() for process in listeners):
            raise RuntimeError("No commands arrived on the sound link.")
        lose_packets(near)
        lose_packets(far)
        first = time.time()
        time.sleep(_SECONDS)
        for process in listeners:
            process.send_signal(signal.SIGINT)
        commands, torques = (json.loads(p.communicate(timeout=20)[0]) for p in listeners)
    # A holding torque, sent for lack of joint states, belongs to none. It counts as too old.
    stamps = dict(torques)
    ages = [
        arrival - stamps.get(effort, arrival - _SECONDS)
        for effort, arrival in commands
        if arrival > first
    ]
    return 1e3 * np.array(ages)


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
        yield "Commands on a lossy link", "skipped: it needs root, iproute2 and nftables", ""
        return
    for topic in ("joint_reference", "effort_commands"):
        ages = command_ages(dynamics_is_far=topic == "joint_reference")
        young, (median, late) = 100 * np.mean(ages < _YOUNG), np.percentile(ages, [50, 99])
        label = f"Commands younger than {_YOUNG:g} ms, with {_LOSS}% loss under `{topic}`"
        result = (
            f"{young:.2f}% of {len(ages) / _SECONDS:.0f} a second; "
            f"{median:.1f} ms median, {late:.1f} ms at 99%"
        )
        yield label, result, target(young, 99, least=True)


if __name__ == "__main__":
    listen(sys.argv[1])
