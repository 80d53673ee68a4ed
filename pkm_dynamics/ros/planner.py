"""Read and check trajectories and paths in a process of their own.

Taking in a long message holds Python's interpreter lock for about a second. In another process,
that cannot interrupt the joint states.
"""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import NamedTuple

from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message, serialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.planning.checks import Plan, Situation, plan_waypoints
from pkm_dynamics.planning.paths import plan_path
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.recordings import without_noise
from pkm_dynamics.playback.planner import Answer, Approval, Reading, Refusal, Request
from pkm_dynamics.ros import ONE_THREAD, messages
from pkm_dynamics.ros.commands import read_path
from pkm_dynamics.ros.node import geometry_of
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.loading import load_core

_Planning = Callable[[float, Situation], Plan]


class PathMessage(NamedTuple):
    """A serialised `Path`, and how to plan it. A trajectory goes to the planner as bare bytes."""

    data: bytes
    options: PlanOptions


class Announcement(NamedTuple):
    """The messages that tell of a plan, serialised and ready to publish."""

    actuator_trajectory: bytes
    path: bytes

    @classmethod
    def of(cls, mechanism: Mechanism, plan: Plan, origin: int, efforts: bool) -> Announcement:
        """Return the messages for `plan`, whose time zero is the ROS time `origin`."""
        start = origin + round(plan.start * 1e9)
        actuators = messages.actuator_trajectory(mechanism, plan.preview, start, efforts)
        path = messages.planned_path(mechanism, plan.preview)
        return cls(serialize_message(actuators), serialize_message(path))


class PlannerProcess:
    """The node's end: a player's `Planner`, which reads serialised messages."""

    def __init__(self, robot_file: str, geometry: str, efforts: bool) -> None:
        self._arguments = [robot_file, geometry, str(efforts)]
        self._start()

    def ask(self, question: bytes | PathMessage | Request) -> None:
        """Send a question, when not `busy`."""
        self.busy = True
        with contextlib.suppress(OSError):  # a dead process is noticed by `answer`
            self._connection.send(question)

    def answer(self) -> Answer | None:
        """Return the answer if it has come. A process that has died is replaced."""
        try:
            if not self._connection.poll():
                return None
            answer: Answer | None = self._connection.recv()
        except (EOFError, OSError):
            self.close()
            self._start()
            return Refusal("the planning process ended unexpectedly, and was restarted.")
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


def serve(descriptor: str, robot_file: str, geometry: str, efforts: str) -> None:
    """Answer questions until the node closes its end, or dies."""
    import scipy.interpolate  # noqa: F401  (slow, so not left to the first trajectory)

    os.nice(5)
    warnings.simplefilter("ignore")  # the node has already shown them
    connection, core = Connection(int(descriptor)), load_core(robot_file)
    planning: _Planning | None = None
    answer: Answer | None = None
    with contextlib.suppress(EOFError, OSError):
        while True:
            connection.send(answer)
            question = connection.recv()
            try:
                if geometry_of(core.mechanism) != geometry:
                    raise pkm.ModelError("the robot's files have changed. Restart the nodes.")
                if isinstance(question, Request):
                    assert planning is not None
                    plan = planning(question.start, question.situation)
                    told = Announcement.of(core.mechanism, plan, question.origin, efforts == "True")
                    answer = Approval(plan.timeline, told)
                else:
                    answer, planning = _read(core, question)
            except pkm.PkmError as refusal:
                answer = Refusal(str(refusal))
            except Exception as fault:  # whatever a message provokes, the robot plays on
                answer = Refusal(f"it could not be processed ({type(fault).__name__}: {fault}).")


def _read(core: Core, question: bytes | PathMessage) -> tuple[Reading, _Planning]:
    """Return what a message says of itself, and the function that plans it."""
    if isinstance(question, PathMessage):
        path = deserialize_message(question.data, Path)
        poses = read_path(core.mechanism, path)
        reading = Reading(messages.nanoseconds(path.header.stamp), len(poses), None)
        return reading, partial(plan_path, core, poses, question.options)
    message = deserialize_message(question, MultiDOFJointTrajectory)
    waypoints, warning = without_noise(messages.read_waypoints(core.mechanism, message))
    stamp = messages.nanoseconds(message.header.stamp)
    reading = Reading(stamp, len(waypoints), waypoints.t[-1], warning)
    return reading, partial(plan_waypoints, core, waypoints)
