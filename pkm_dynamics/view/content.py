"""Load all that the viewer shows of a robot, and load it again when one of its files changes."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import PkmError, PkmWarning, warn
from pkm_dynamics.files import sparing_inputs
from pkm_dynamics.formats.urdf.visuals import local_path
from pkm_dynamics.resources import find_robot
from pkm_dynamics.robot import Robot
from pkm_dynamics.solver.compiled_robot import CompiledRobot, load_compiled
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.trajectory.trajectory import Trajectory
from pkm_dynamics.view.figure import Figure

_Stamp = tuple[int, ...] | None
"""What changes when a file is written or replaced. None if there is no such file."""


@dataclass(frozen=True, eq=False)
class Content:
    """A robot, ready to be shown.

    If there is no `motion`, `refusal` says why. `violations` are the limits that the motion breaks,
    and `warnings` all else that deserves a look, both in words.
    """

    compiled: CompiledRobot
    figure: Figure
    load: Load
    motion: Motion | None = None
    refusal: PkmError | None = None
    violations: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def with_motion(self, motion: Motion) -> Content:
        """Return the same robot with a motion of its own."""
        violations = Robot(self.compiled).violations(motion)
        return replace(self, motion=motion, violations=tuple(map(str, violations)))


class Source:
    """The files of a robot and of its motion, which is the robot's demo if there is no `table`."""

    def __init__(
        self, robot: str, table: Path | None = None, smooth: bool = False, load: Load | None = None
    ) -> None:
        self.table = table
        self._robot = robot
        self._smooth = smooth
        self._load = Load() if load is None else load
        self._stamps: dict[Path, _Stamp] = {}
        self._needed: set[Path] = set()  # by the last robot that could be loaded
        self._warned: set[str] = set()

    @property
    def has_changed(self) -> bool:
        """Whether a file differs from what the last `read` saw."""
        return any(_stamp(path) != stamp for path, stamp in self._stamps.items())

    def read(self) -> Content:
        """Return the content, or raise `PkmError`. A warning that stays the same is issued once."""
        before = {path: _stamp(path) for path in self._stamps}
        started = time.time_ns()
        with sparing_inputs() as inputs, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PkmWarning)
            try:
                content = self._content(inputs)
            except PkmError:
                # The cause may be a file that is still to be made, which changes its folder.
                files = inputs | self._needed
                self._watch(files | {file.parent for file in files}, before, started)
                raise
        self._needed = inputs | _paths_of(content.figure.missing)
        self._watch(self._needed, before, started)

        messages = tuple(dict.fromkeys(str(warning.message) for warning in caught))
        for message in messages:
            if message not in self._warned:
                warn(message)
        self._warned = set(messages)
        return replace(content, warnings=messages)

    def _content(self, inputs: set[Path]) -> Content:
        # An input is recorded by its real path. These two may also be links that are set anew.
        inputs.add(find_robot(self._robot).absolute())
        if self.table:
            inputs.add(self.table.absolute())
        compiled = load_compiled(self._robot)
        robot = Robot(compiled)
        content = Content(compiled, Figure(compiled), self._load)
        try:
            if self.table:
                trajectory = Trajectory.from_csv(self.table, smooth=self._smooth)
            else:
                trajectory = robot.demo()
            return content.with_motion(robot.solve(trajectory, load=self._load))
        except PkmError as refusal:
            return replace(content, refusal=refusal)

    def _watch(self, paths: set[Path], before: dict[Path, _Stamp], started: int) -> None:
        """Keep each path's stamp from before it was read, so that no edit meanwhile is missed."""
        self._stamps = {}
        for path in paths:
            stamp = _stamp(path)
            was_edited = stamp is not None and stamp[0] > started
            self._stamps[path] = before.get(path, None if was_edited else stamp)


def _stamp(path: Path) -> _Stamp:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_ctime_ns, status.st_mtime_ns, status.st_size, status.st_ino


def _paths_of(addresses: Iterable[str]) -> set[Path]:
    """Return where these meshes should be. One in an unknown package has no such place."""
    paths = set()
    for address in addresses:
        with suppress(PkmError):
            paths.add(local_path(address))
    return paths
