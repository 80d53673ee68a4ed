"""The outline of a robot's workspace, found by a second process.

The search takes seconds. In a process of its own it does not slow a drag, and it can be ended at
any moment, as a reload and Ctrl-C must. This module is also that process's program.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import warnings
from contextlib import ExitStack, suppress
from tempfile import TemporaryFile
from typing import NamedTuple

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.errors import PkmError, PkmWarning
from pkm_dynamics.robot import Robot
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.spatial.numeric import Array

_SECONDS_TO_END = 2.0
"""The process has this long to remove its scratch files before it is killed."""


class Outline(NamedTuple):
    """A workspace's surface in the root frame.

    `vertices` have the shape (vertices, 3), in m. The rows of `faces` index them: three for a
    triangle, or two for a line. There are none if the workspace cannot be drawn.
    """

    text: str
    vertices: Array = np.zeros((0, 3))
    faces: Array = np.zeros((0, 3), dtype=int)


def find_outline(compiled: CompiledRobot) -> Outline:
    """Return the outline. Positions that the task lacks are drawn as they are at home."""
    workspace = Robot(compiled).workspace()
    if np.isinf(workspace.volume):
        return Outline("The workspace has no end, and is not drawn.")
    text = f"The workspace in {', '.join(workspace.coordinates)} is "
    text += f"{workspace.volume:.3g} {workspace.unit}."
    if workspace.coordinates[0] in ANGLES:
        return Outline(f"{text} It spans only angles, and is not drawn.")
    if set(compiled.mechanism.platform.task) & set(ANGLES):
        text += " The task's angles are as at home."
    vertices = np.tile(compiled.mechanism.platform.pose[:3, 3], (len(workspace.vertices), 1))
    vertices[:, ["xyz".index(name) for name in workspace.coordinates]] = workspace.vertices
    if len(workspace.coordinates) == 1:  # the ends of its ranges, which come in pairs
        return Outline(text, vertices, np.argsort(workspace.vertices[:, 0]).reshape(-1, 2))
    return Outline(text, vertices, workspace.faces)


class OutlineSearch:
    """A running `find_outline`. Ask for its `result` from time to time, and `close` it."""

    def __init__(self, compiled: CompiledRobot) -> None:
        with ExitStack() as stack, TemporaryFile() as question:
            pickle.dump(compiled, question)
            question.seek(0)
            self._answer = stack.enter_context(TemporaryFile())
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__],
                stdin=question,
                stdout=self._answer,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # so that its compiler can be ended with it
            )
            stack.pop_all()

    def result(self) -> Outline | None:
        """Return the outline, or None if it is still being sought."""
        status = self._process.poll()
        if status is None:
            return None
        if status:
            return Outline("The workspace could not be found. `pkm workspace` tells why.")
        self._answer.seek(0)
        return Outline(*pickle.load(self._answer))

    def close(self) -> None:
        """End the process, if it still runs."""
        for request in (signal.SIGTERM, signal.SIGKILL):
            if self._process.poll() is None:
                os.killpg(self._process.pid, request)
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(_SECONDS_TO_END)
        self._answer.close()


def _main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    compiled = pickle.load(sys.stdin.buffer)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", PkmWarning)
        try:
            outline = find_outline(compiled)
        except PkmError as refusal:
            outline = Outline(str(refusal))
    text = " ".join([outline.text, *(str(warning.message) for warning in caught)])
    pickle.dump((text, outline.vertices, outline.faces), sys.stdout.buffer)


if __name__ == "__main__":
    _main()
