"""Read and check goals in a second process.

Reading a long message holds Python's interpreter lock for about a second. In another process, that
cannot interrupt the joint states. `playback/planner.py` defines the questions and answers.

In ik_node, `PlannerProcess` is the player's planner, and talks through a `WorkerConnection`. The
worker process runs `serve`, which has a `PlannerServer` answer. The worker sends None once it has
loaded the robot, then one answer for each question, and a heartbeat all the while.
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
from pkm_dynamics.planning.checks import Plan, StartState
from pkm_dynamics.planning.motions import plan_path, plan_waypoints
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.recordings import without_noise
from pkm_dynamics.playback.knots import ActuatorKnots
from pkm_dynamics.playback.planner import Answer, MessageSummary, PlanResult, Refusal, Request
from pkm_dynamics.ros import ONE_THREAD
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.node import geometry_hash
from pkm_dynamics.ros.ik.commands import read_path
from pkm_dynamics.solver.compiled_robot import CompiledRobot, load_compiled

_HEARTBEAT = "alive"
_HEARTBEAT_PERIOD = 0.5
_NICENESS = 5
"""The worker yields the processor to the node, whose samples are more urgent."""

# After so many seconds with no heartbeat, the worker is frozen. Reading a long message holds the
# heartbeat up, and so does loading a robot.
_SILENCE = 5.0
_SILENCE_PER_BYTE = 2e-6
_SILENCE_ON_LOADING = 120.0
_LONGEST_WORK = 900.0
"""After this many seconds on one question, even a living worker is replaced."""

_PlanFunction = Callable[[float, StartState], Plan]
"""Plans one goal, for a start time on the player's clock."""


class PathMessage(NamedTuple):
    """A serialised `Path`, and how to plan it. A trajectory goes to the planner as bare bytes."""

    data: bytes
    options: PlanOptions


class PlannerProcess:
    """A player's `Planner` that has a worker process do the work, and replaces one that fails.

    All times are seconds on the steady clock.
    """

    _asked_at: float | None  # None while no question is open

    def __init__(self, robot_file: str, geometry: str, with_efforts: bool) -> None:
        self._arguments = [robot_file, geometry, str(with_efforts)]
        self._start_worker()

    @property
    def busy(self) -> bool:
        """Whether `answer` has something to wait for, or a dead worker to replace."""
        return self._asked_at is not None or self._worker.dead

    def ask(self, question: bytes | PathMessage | Request) -> None:
        """Send a question. Call this only when not `busy`."""
        if not isinstance(question, Request):
            data = question.data if isinstance(question, PathMessage) else question
            self._allowed_silence = _SILENCE + _SILENCE_PER_BYTE * len(data)
        self._asked_at = time.monotonic()
        self._worker.send(question)

    def answer(self) -> Answer | None:
        """Return the answer if it has come. If the worker has failed, replace it and refuse."""
        if not self._worker.answers.empty():
            self._asked_at = None
            return self._worker.answers.get()
        if failure := self._failure():
            self.close()
            self._start_worker()
            return Refusal(f"the planning process {failure}, and was restarted.")
        return None

    def close(self) -> None:
        """End the worker."""
        self._worker.close()

    def _failure(self) -> str:
        """Return how the worker has failed, or "" if it has not."""
        now = time.monotonic()
        asked_at = self._asked_at or now
        if self._worker.dead:
            return "ended unexpectedly"
        if now - max(asked_at, self._worker.last_heard) > self._allowed_silence:
            return "froze"
        if now - asked_at > _LONGEST_WORK:
            return f"took over {_LONGEST_WORK:g} s"
        return ""

    def _start_worker(self) -> None:
        self._worker = WorkerConnection(self._arguments)
        self._allowed_silence = _SILENCE_ON_LOADING
        self._asked_at = time.monotonic()  # loading counts as a question, answered with None


class WorkerConnection:
    """One worker process, and the pipe to it.

    Only threads use the pipe, because a frozen worker blocks whoever does.
    """

    def __init__(self, arguments: list[str]) -> None:
        self._pipe, workers_end = Pipe()
        code = (
            f"import sys; sys.path[:] = {sys.path!r}; "
            f"from {__name__} import serve; serve(*sys.argv[1:])"
        )
        self._process = subprocess.Popen(
            [sys.executable, "-c", code, str(workers_end.fileno()), *arguments],
            pass_fds=[workers_end.fileno()],
            stdin=subprocess.DEVNULL,
            env={**os.environ, **ONE_THREAD},
            start_new_session=True,  # Ctrl-C goes to the node, which ends this process
        )
        workers_end.close()
        self.answers: SimpleQueue[Answer | None] = SimpleQueue()
        self.last_heard = time.monotonic()
        self.dead = False
        Thread(target=self._listen, daemon=True).start()

    def send(self, question: object) -> None:
        """Send a question, without waiting for the worker to take it."""

        def deliver() -> None:
            with contextlib.suppress(OSError):  # `_listen` notices a dead worker
                self._pipe.send(question)

        Thread(target=deliver, daemon=True).start()

    def close(self) -> None:
        """Kill the worker."""
        self._process.kill()
        self._process.wait()

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                received = self._pipe.recv()
                self.last_heard = time.monotonic()
                if received != _HEARTBEAT:
                    self.answers.put(received)
        self.dead = True


def serve(descriptor: str, robot_file: str, geometry: str, with_efforts: str) -> None:
    """Be the worker: answer questions until the node closes its end of the pipe, or dies."""
    import scipy.interpolate  # noqa: F401  (slow, so not left to the first trajectory)

    os.nice(_NICENESS)
    warnings.simplefilter("ignore")  # the node has already shown them
    pipe = Connection(int(descriptor))
    pipe_lock = Lock()

    def send(item: object) -> None:
        with pipe_lock:
            pipe.send(item)

    def send_heartbeats() -> None:
        with contextlib.suppress(OSError):
            while True:
                send(_HEARTBEAT)
                time.sleep(_HEARTBEAT_PERIOD)

    Thread(target=send_heartbeats, daemon=True).start()
    server = PlannerServer(robot_file, geometry, with_efforts == "True")
    with contextlib.suppress(pkm.PkmError):  # each question will then be refused with this error
        _ = server.compiled
    with contextlib.suppress(EOFError, OSError):
        send(None)
        while True:
            send(server.answer(pipe.recv()))


class PlannerServer:
    """The worker's side of the protocol. It keeps the goal that it read last, to plan it."""

    def __init__(self, robot_file: str, geometry: str, with_efforts: bool) -> None:
        self._robot_file = robot_file
        self._geometry = geometry
        self._with_efforts = with_efforts
        self._plan_last_goal: _PlanFunction | None = None

    @cached_property
    def compiled(self) -> CompiledRobot:
        """The robot, which must still be the one that the node loaded."""
        compiled = load_compiled(self._robot_file)
        if geometry_hash(compiled.mechanism) != self._geometry:
            raise pkm.ModelError("the robot's files have changed. Restart the nodes.")
        return compiled

    def answer(self, question: bytes | PathMessage | Request) -> Answer:
        """Return the answer to any question. This never raises."""
        try:
            if isinstance(question, Request):
                return self._plan(question)
            if isinstance(question, PathMessage):
                return self._read_path(question)
            return self._read_trajectory(question)
        except pkm.PkmError as refusal:
            return Refusal(str(refusal))
        except Exception as fault:  # whatever a message provokes, the robot plays on
            return Refusal(f"it could not be processed ({type(fault).__name__}: {fault}).")

    def _read_path(self, question: PathMessage) -> MessageSummary:
        message = deserialize_message(question.data, Path)
        poses = read_path(self.compiled.mechanism, message)
        self._plan_last_goal = partial(plan_path, self.compiled, poses, question.options)
        stamp = messages.nanoseconds(message.header.stamp)
        return MessageSummary(stamp, points=len(poses), duration=None)

    def _read_trajectory(self, data: bytes) -> MessageSummary:
        message = deserialize_message(data, MultiDOFJointTrajectory)
        given = messages.read_waypoints(self.compiled.mechanism, message)
        waypoints, warning = without_noise(given)
        self._plan_last_goal = partial(plan_waypoints, self.compiled, waypoints)
        stamp = messages.nanoseconds(message.header.stamp)
        return MessageSummary(stamp, len(waypoints), duration=waypoints.t[-1], warning=warning)

    def _plan(self, request: Request) -> PlanResult:
        assert self._plan_last_goal is not None
        mechanism = self.compiled.mechanism
        plan = self._plan_last_goal(request.start, request.start_state)
        knots = ActuatorKnots.of(mechanism, plan).thinned(self._with_efforts)
        path = serialize_message(messages.planned_path(mechanism, plan.preview))
        return PlanResult(plan.timeline, announcement=path, knots=knots)
