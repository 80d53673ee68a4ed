"""Read and check trajectories and paths in a process of their own.

Taking in a long message holds Python's interpreter lock for about a second. In another process,
that cannot interrupt the joint states.

The node's end of the planning process, which never waits for it.
"""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from queue import SimpleQueue
from threading import Lock, Thread
from typing import NamedTuple

from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message, serialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics.planning.checks import Plan, StartState, plan_path, plan_waypoints, without_noise
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.playback.planner import Answer, MessageSummary, PlanResult, Refusal, Request
from pkm_dynamics.playback.streamer import Knots
from pkm_dynamics.ros import ONE_THREAD
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.node import geometry_of
from pkm_dynamics.ros.ik.commands import read_path
from pkm_dynamics.solver.compiled_robot import CompiledRobot, load_compiled

HEARTBEAT = "alive"
_Planning = Callable[[float, StartState], Plan]


class PathMessage(NamedTuple):
    """A serialised `Path`, and how to plan it. A trajectory goes to the planner as bare bytes."""

    data: bytes
    options: PlanOptions


class Announcement(NamedTuple):
    """What is published of a plan: the actuators' motion, and a serialised `Path`."""

    knots: Knots
    path: bytes


class PlannerServer:
    """Answers questions. It keeps the message that was read last."""

    def __init__(self, robot_file: str, geometry: str, efforts: bool) -> None:
        self._robot_file, self._geometry, self._efforts = robot_file, geometry, efforts
        self._planning: _Planning | None = None

    @cached_property
    def compiled(self) -> CompiledRobot:
        compiled = load_compiled(self._robot_file)
        if geometry_of(compiled.mechanism) != self._geometry:
            raise pkm.ModelError("the robot's files have changed. Restart the nodes.")
        return compiled

    def answer(self, question: bytes | PathMessage | Request) -> Answer:
        try:
            if isinstance(question, Request):
                return self._approve(question)
            reading, self._planning = _read(self.compiled, question)
            return reading
        except pkm.PkmError as refusal:
            return Refusal(str(refusal))
        except Exception as fault:  # whatever a message provokes, the robot plays on
            return Refusal(f"it could not be processed ({type(fault).__name__}: {fault}).")

    def _approve(self, request: Request) -> PlanResult:
        assert self._planning is not None
        plan, mechanism = self._planning(request.start, request.situation), self.compiled.mechanism
        knots = Knots.of(mechanism, plan).thinned(self._efforts)
        path = serialize_message(messages.planned_path(mechanism, plan.preview))
        return PlanResult(plan.timeline, Announcement(knots, path))


def serve(descriptor: str, robot_file: str, geometry: str, efforts: str) -> None:
    """Answer questions until the node closes its end, or dies."""
    import scipy.interpolate  # noqa: F401  (slow, so not left to the first trajectory)

    os.nice(5)
    warnings.simplefilter("ignore")  # the node has already shown them
    connection, turn = Connection(int(descriptor)), Lock()

    def say(word: object) -> None:
        with turn:
            connection.send(word)

    def beat() -> None:
        with contextlib.suppress(OSError):
            while True:
                say(HEARTBEAT)
                time.sleep(0.5)

    Thread(target=beat, daemon=True).start()
    desk = PlannerServer(robot_file, geometry, efforts == "True")
    with contextlib.suppress(pkm.PkmError):  # each question will be refused with it
        _ = desk.compiled
    with contextlib.suppress(EOFError, OSError):
        say(None)
        while True:
            say(desk.answer(connection.recv()))


def _read(
    compiled: CompiledRobot, question: bytes | PathMessage
) -> tuple[MessageSummary, _Planning]:
    """Return what a message says of itself, and the function that plans it."""
    if isinstance(question, PathMessage):
        path = deserialize_message(question.data, Path)
        poses = read_path(compiled.mechanism, path)
        reading = MessageSummary(messages.nanoseconds(path.header.stamp), len(poses), None)
        return reading, partial(plan_path, compiled, poses, question.options)
    message = deserialize_message(question, MultiDOFJointTrajectory)
    waypoints, warning = without_noise(messages.read_waypoints(compiled.mechanism, message))
    stamp = messages.nanoseconds(message.header.stamp)
    reading = MessageSummary(stamp, len(waypoints), waypoints.t[-1], warning)
    return reading, partial(plan_waypoints, compiled, waypoints)


_SILENCE, _SILENCE_PER_BYTE, _SILENCE_ON_LOADING = 5.0, 2e-6, 120.0
"""Seconds with no heartbeat that mean a frozen process. A long message holds the beat up."""
_LONGEST_WORK = 900.0


class WorkerConnection:
    """One process. Threads talk to it, since a frozen one blocks whoever does."""

    def __init__(self, arguments: list[str]) -> None:
        self._connection, theirs = Pipe()
        code = (
            f"import sys; sys.path[:] = {sys.path!r}; "
            f"from {__name__} import serve; serve(*sys.argv[1:])"
        )
        self._process = subprocess.Popen(
            [sys.executable, "-c", code, str(theirs.fileno()), *arguments],
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            env={**os.environ, **ONE_THREAD},
            start_new_session=True,  # Ctrl-C goes to the node, which ends this process
        )
        theirs.close()
        self.answers: SimpleQueue[Answer | None] = SimpleQueue()
        self.heard, self.dead = time.monotonic(), False
        Thread(target=self._listen, args=[self._connection], daemon=True).start()

    def send(self, question: object) -> None:
        def deliver() -> None:
            with contextlib.suppress(OSError):  # `_listen` notices a dead process
                self._connection.send(question)

        Thread(target=deliver, daemon=True).start()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()

    def _listen(self, connection: Connection) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                word, self.heard = connection.recv(), time.monotonic()
                if word != HEARTBEAT:
                    self.answers.put(word)
        self.dead = True


class PlannerProcess:
    """A player's `Planner`, which reads serialised messages."""

    _asked: float | None

    def __init__(self, robot_file: str, geometry: str, efforts: bool) -> None:
        self._arguments = [robot_file, geometry, str(efforts)]
        self._start()

    @property
    def busy(self) -> bool:
        """Whether `answer` has something to wait for, or a dead process to replace."""
        return self._asked is not None or self._line.dead

    def ask(self, question: bytes | PathMessage | Request) -> None:
        """Send a question, when not `busy`."""
        if not isinstance(question, Request):
            data = question.data if isinstance(question, PathMessage) else question
            self._patience = _SILENCE + _SILENCE_PER_BYTE * len(data)
        self._asked = time.monotonic()
        self._line.send(question)

    def answer(self) -> Answer | None:
        """Return the answer if it has come. A process that is dead or frozen is replaced."""
        if not self._line.answers.empty():
            self._asked = None
            return self._line.answers.get()
        now = time.monotonic()
        asked = self._asked or now
        if self._line.dead:
            fate = "ended unexpectedly"
        elif now - max(asked, self._line.heard) > self._patience:
            fate = "froze"
        elif now - asked > _LONGEST_WORK:
            fate = f"took over {_LONGEST_WORK:g} s"
        else:
            return None
        self.close()
        self._start()
        return Refusal(f"the planning process {fate}, and was restarted.")

    def close(self) -> None:
        """End the process."""
        self._line.close()

    def _start(self) -> None:
        self._line, self._patience = WorkerConnection(self._arguments), _SILENCE_ON_LOADING
        self._asked = time.monotonic()  # it answers once it has loaded the robot
