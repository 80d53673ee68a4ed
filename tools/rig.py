"""Run the real nodes as processes, and listen to them over DDS, all on this machine."""

from __future__ import annotations

import fcntl
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.context import Context

from pkm_dynamics.ros.common.messages import nanoseconds
from pkm_dynamics.ros.common.spinner import Spinner

_EXIT_TIMEOUT = 20.0
_MATCHING_TIME = 0.5
"""The seconds in which a node that we have discovered learns of us too. Nothing tells when it has.

That takes milliseconds, unless Fast DDS holds up the node, which has been seen to last 0.34 s.
"""


class Process:
    """A started program and its log."""

    def __init__(self, command: list[str], log: Path, environment: dict[str, str]) -> None:
        self._log = log
        with log.open("w") as file:
            self.popen = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                env={**os.environ, **environment},
                start_new_session=True,
            )

    @property
    def log(self) -> str:
        """All that it has printed."""
        return self._log.read_text(errors="replace")

    def stop(self, how: int = signal.SIGINT) -> int:
        """Signal it, and return its exit status."""
        self.send_signal(how)
        return self.wait()

    def send_signal(self, how: int) -> None:
        """Signal its process group, as a terminal would, if it still runs."""
        if self.popen.poll() is None:
            os.killpg(self.popen.pid, how)

    def wait(self) -> int:
        """Return the exit status of a process that has been told to end. Kill it if it hangs."""
        try:
            return self.popen.wait(_EXIT_TIMEOUT)
        except subprocess.TimeoutExpired:
            os.killpg(self.popen.pid, signal.SIGKILL)
            return self.popen.wait()


class Rig(ExitStack):
    """A ROS domain of its own, with a node that records topics. Use it in a `with` block."""

    def __init__(self) -> None:
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="pkm-rig-")))
        domain = self._claim_domain()
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        else:
            os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        os.environ.pop("ROS_STATIC_PEERS", None)
        self._environment = {"ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": str(self.folder)}
        context = Context()
        rclpy.init(args=[], context=context, domain_id=domain)
        self.callback(context.try_shutdown)
        self.node = rclpy.create_node("listener", context=context, start_parameter_services=False)
        self.callback(self.node.destroy_node)
        self._spinner = Spinner(self.node)
        self.processes: list[Process] = []
        self.callback(self._stop_all)
        self._diagnostics = {"": self.record(DiagnosticArray, "diagnostics")}

    def __enter__(self) -> Rig:
        return self

    def start(
        self,
        node: str,
        namespace: str = "",
        environment: dict[str, str] | None = None,
        remap: dict[str, str] | None = None,
        **parameters: Any,
    ) -> Process:
        """Start one of our nodes, without waiting for it. `remap` renames its topics."""
        file = self.folder / f"{len(self.processes)}.yaml"
        parameters = {"use_sim_time": False, **parameters}
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
        if namespace not in self._diagnostics:
            self._diagnostics[namespace] = self.record(DiagnosticArray, f"/{namespace}/diagnostics")
        options = ["--ros-args", "--params-file", str(file), "-r", f"__ns:=/{namespace}"]
        for old, new in (remap or {}).items():
            options += ["-r", f"{old}:={new}"]
        return self.run([sys.executable, "-m", f"pkm_dynamics.ros.{node}", *options], environment)

    def run(self, command: list[str], environment: dict[str, str] | None = None) -> Process:
        """Start any program in this domain. It is stopped when the block ends."""
        log = self.folder / f"{len(self.processes)}.log"
        self.processes.append(Process(command, log, {**self._environment, **(environment or {})}))
        return self.processes[-1]

    def record(self, kind: type, topic: str, qos: Any = 10_000, raw: bool = False) -> list[Any]:
        """Return a list that grows by each message on `topic`.

        Each pair of processes discovers each other in its own time. So wait for the messages that
        you need, or call `await_publishers` before you cause one that is sent only once.
        """
        received: list[Any] = []
        self.node.create_subscription(kind, topic, received.append, qos, raw=raw)
        return received

    def await_publishers(self, *topics: str) -> None:
        """Wait until the recorded `topics` are connected, so that no later message is missed."""
        for topic in topics:
            name = self.node.resolve_topic_name(topic)
            recorder = next(s for s in self.node.subscriptions if s.topic_name == name)
            self.until(recorder.get_publisher_count, f"a publisher of {topic}")
        self.spin(_MATCHING_TIME)

    def publisher(self, kind: type, topic: str) -> Any:
        """Return a publisher, once it has a subscriber."""
        [publisher] = self.publishers({topic: kind})
        return publisher

    def publishers(self, kinds: dict[str, type]) -> list[Any]:
        """Return a publisher for each topic, once all have a subscriber."""
        made = [self.node.create_publisher(kind, topic, 1000) for topic, kind in kinds.items()]
        for topic, publisher in zip(kinds, made, strict=True):
            self.until(publisher.get_subscription_count, f"a subscriber of {topic}")
        self.spin(_MATCHING_TIME)
        return made

    def call(self, kind: Any, service: str, request: Any) -> Any:
        """Call a service and return its response."""
        return self.caller(kind, service)(request)

    def caller(self, kind: Any, service: str) -> Callable[[Any], Any]:
        """Connect to a service, and return a function that calls it with no further delay."""
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready, service)

        def call(request: Any) -> Any:
            future = client.call_async(request)
            self.until(future.done, f"an answer from {service}")
            return future.result()

        return call

    def status(self, role: str, namespace: str = "") -> dict[str, str]:
        """Return a node's latest diagnostics, with its `message`; nothing if it has sent none."""
        for message in reversed(self._diagnostics[namespace]):
            values = {entry.key: entry.value for entry in message.status[0].values}
            if values.get("role") == role:
                return {**values, "message": message.status[0].message}
        return {}

    def await_status(self, role: str, namespace: str = "", **wanted: object) -> dict[str, str]:
        """Wait until a node's diagnostics have the `wanted` values, and return them."""

        def reached() -> bool:
            status = self.status(role, namespace)
            matches = (status.get(key) == str(value) for key, value in wanted.items())
            return bool(status) and all(matches)

        self.until(reached, f"{role} to report {wanted}")
        return self.status(role, namespace)

    def until(self, condition: Callable[[], object], what: str, timeout: float = 120.0) -> None:
        """Listen until `condition` holds."""
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                logs = "\n".join(process.log[-3000:] for process in self.processes)
                raise TimeoutError(f"Gave up waiting for {what}.\n{logs}")
            self._spinner.spin_once()

    def spin(self, seconds: float) -> None:
        """Listen for a while."""
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() >= end, "time to pass", seconds + 60)

    def _stop_all(self) -> None:
        """Interrupt all processes at once, as `ros2 launch` does, and wait for them."""
        for process in self.processes:
            process.send_signal(signal.SIGINT)
        for process in self.processes:
            process.wait()

    def _claim_domain(self) -> int:
        """Return a domain that no other rig on this machine is using."""
        for domain in random.SystemRandom().sample(range(40, 100), 60):
            path = Path(tempfile.gettempdir(), f"pkm-domain-{domain}.lock")
            try:
                fcntl.flock(self.enter_context(path.open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                continue
            return domain
        raise RuntimeError("No ROS domain between 40 and 99 is free.")


def seconds(message: Any) -> float:
    """Return a message's stamp."""
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)


def span(plan: Any) -> tuple[float, float]:
    """Return when a stamped trajectory starts and ends."""
    return seconds(plan), seconds(plan) + nanoseconds(plan.points[-1].time_from_start) / 1e9
