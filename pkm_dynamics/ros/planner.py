"""Read and check trajectories in a process of their own.

Taking in a long message holds Python's interpreter lock for about a second. In another process,
that cannot interrupt the joint states.
"""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import warnings
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from rclpy.serialization import deserialize_message, serialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.planning.checks import Plan, Situation, plan_waypoints
from pkm_dynamics.ros import ONE_THREAD, messages
from pkm_dynamics.ros.node import geometry_of
from pkm_dynamics.solver.loading import load_core
from pkm_dynamics.trajectory.curve import Timeline


@dataclass(frozen=True)
class Reading:
    """The answer to a serialised message that is well formed."""

    stamp: int
    points: int
    duration: float


@dataclass(frozen=True)
class Request:
    """Asks to plan the message that was read last."""

    start: float
    situation: Situation
    origin: int  # the ROS time, in nanoseconds, of the player's zero
    efforts: bool


@dataclass(frozen=True)
class Approval:
    """A checked timeline, with the messages that announce it, ready to publish."""

    timeline: Timeline
    actuator_trajectory: bytes
    path: bytes

    @classmethod
    def of(cls, mechanism: Mechanism, plan: Plan, origin: int, efforts: bool) -> Approval:
        """Return the approval of `plan`."""
        actuators = messages.actuator_trajectory(
            mechanism, plan.preview, origin + round(plan.start * 1e9), efforts
        )
        path = messages.planned_path(mechanism, plan.preview)
        return cls(plan.timeline, serialize_message(actuators), serialize_message(path))


class Planner:
    """The node's end. It has one question open at a time; a refusal is answered with its text."""

    def __init__(self, robot_file: str, geometry: str) -> None:
        self._arguments = [robot_file, geometry]
        self._start()

    def ask(self, question: bytes | Request) -> None:
        """Send a question, when not `busy`."""
        self.busy = True
        with contextlib.suppress(OSError):  # a dead process is noticed by `answer`
            self._connection.send(question)

    def answer(self) -> Reading | Approval | str | None:
        """Return the answer if it has come. A process that has died is replaced."""
        try:
            if not self._connection.poll():
                return None
            answer: Reading | Approval | str | None = self._connection.recv()
        except (EOFError, OSError):
            self.close()
            self._start()
            return "the planning process ended unexpectedly, and was restarted."
        self.busy = False
        return answer

    def close(self) -> None:
        """End the process."""
        self._connection.close()
        self._process.kill()
        self._process.wait()

    def _start(self) -> None:
        self._connection, theirs = Pipe()
        code = (
            f"import sys; sys.path[:] = {sys.path!r}; "
            f"from {__name__} import serve; serve(*sys.argv[1:])"
        )
        self._process = subprocess.Popen(
            [sys.executable, "-c", code, str(theirs.fileno()), *self._arguments],
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            env={**os.environ, **ONE_THREAD},
            start_new_session=True,  # Ctrl-C goes to the node, which ends this process
        )
        theirs.close()
        self.busy = True  # until it has loaded the robot


def serve(descriptor: str, robot_file: str, geometry: str) -> None:
    """Answer questions until the node closes its end, or dies."""
    import scipy.interpolate  # noqa: F401  (slow, so not left to the first trajectory)

    os.nice(5)
    warnings.simplefilter("ignore")  # the node has already shown them
    connection, core = Connection(int(descriptor)), load_core(robot_file)
    waypoints: Any = None
    answer: Reading | Approval | str | None = None
    with contextlib.suppress(EOFError, OSError):
        while True:
            connection.send(answer)
            question = connection.recv()
            try:
                if geometry_of(core.mechanism) != geometry:
                    raise pkm.ModelError("the robot's files have changed. Restart the nodes.")
                if isinstance(question, Request):
                    plan = plan_waypoints(core, waypoints, question.start, question.situation)
                    answer = Approval.of(core.mechanism, plan, question.origin, question.efforts)
                else:
                    message = deserialize_message(question, MultiDOFJointTrajectory)
                    waypoints = messages.read_waypoints(core.mechanism, message)
                    answer = Reading(
                        messages.nanoseconds(message.header.stamp), len(waypoints), waypoints.t[-1]
                    )
            except pkm.PkmError as refusal:
                answer = str(refusal)
            except Exception as fault:  # whatever a message provokes, the robot plays on
                answer = f"it could not be processed ({type(fault).__name__}: {fault})."
