"""The node's end of the planning process, which never waits for it."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import time
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from queue import SimpleQueue
from threading import Thread

from pkm_dynamics.playback.planner import Answer, Refusal, Request
from pkm_dynamics.ros import ONE_THREAD, planner
from pkm_dynamics.ros.planner import HEARTBEAT, PathMessage

_SILENCE, _SILENCE_PER_BYTE, _SILENCE_ON_LOADING = 5.0, 2e-6, 120.0
"""Seconds with no heartbeat that mean a frozen process. A long message holds the beat up."""
_LONGEST_WORK = 900.0


class _Line:
    """One process. Threads talk to it, since a frozen one blocks whoever does."""

    def __init__(self, arguments: list[str]) -> None:
        self._connection, theirs = Pipe()
        code = (
            f"import sys; sys.path[:] = {sys.path!r}; "
            f"from {planner.__name__} import serve; serve(*sys.argv[1:])"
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
        self._line, self._patience = _Line(self._arguments), _SILENCE_ON_LOADING
        self._asked = time.monotonic()  # it answers once it has loaded the robot
