"""Read and check trajectories and paths in a process of their own.

Taking in a long message holds Python's interpreter lock for about a second. In another process,
that cannot interrupt the joint states.
"""

from __future__ import annotations

import contextlib
import os
import time
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from multiprocessing.connection import Connection
from threading import Lock, Thread
from typing import NamedTuple

from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message, serialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics.planning.checks import Plan, Situation, plan_waypoints
from pkm_dynamics.planning.paths import plan_path
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.recordings import without_noise
from pkm_dynamics.playback.knots import Knots
from pkm_dynamics.playback.planner import Answer, Approval, Reading, Refusal, Request
from pkm_dynamics.ros import messages
from pkm_dynamics.ros.commands import read_path
from pkm_dynamics.ros.node import geometry_of
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.loading import load_core

HEARTBEAT = "alive"
_Planning = Callable[[float, Situation], Plan]


class PathMessage(NamedTuple):
    """A serialised `Path`, and how to plan it. A trajectory goes to the planner as bare bytes."""

    data: bytes
    options: PlanOptions


class Announcement(NamedTuple):
    """What is published of a plan: the actuators' motion, and a serialised `Path`."""

    knots: Knots
    path: bytes


class _Desk:
    """Answers questions. It keeps the message that was read last."""

    def __init__(self, robot_file: str, geometry: str, efforts: bool) -> None:
        self._robot_file, self._geometry, self._efforts = robot_file, geometry, efforts
        self._planning: _Planning | None = None

    @cached_property
    def core(self) -> Core:
        core = load_core(self._robot_file)
        if geometry_of(core.mechanism) != self._geometry:
            raise pkm.ModelError("the robot's files have changed. Restart the nodes.")
        return core

    def answer(self, question: bytes | PathMessage | Request) -> Answer:
        try:
            if isinstance(question, Request):
                return self._approve(question)
            reading, self._planning = _read(self.core, question)
            return reading
        except pkm.PkmError as refusal:
            return Refusal(str(refusal))
        except Exception as fault:  # whatever a message provokes, the robot plays on
            return Refusal(f"it could not be processed ({type(fault).__name__}: {fault}).")

    def _approve(self, request: Request) -> Approval:
        assert self._planning is not None
        plan, mechanism = self._planning(request.start, request.situation), self.core.mechanism
        knots = Knots.of(mechanism, plan).thinned(self._efforts)
        path = serialize_message(messages.planned_path(mechanism, plan.preview))
        return Approval(plan.timeline, Announcement(knots, path))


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
    desk = _Desk(robot_file, geometry, efforts == "True")
    with contextlib.suppress(pkm.PkmError):  # each question will be refused with it
        _ = desk.core
    with contextlib.suppress(EOFError, OSError):
        say(None)
        while True:
            say(desk.answer(connection.recv()))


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
