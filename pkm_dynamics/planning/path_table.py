"""The columns of a path, from a file or from Python."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics import bounds
from pkm_dynamics.arguments import finite
from pkm_dynamics.description import ANGLES
from pkm_dynamics.errors import InputError, suggest, warn
from pkm_dynamics.planning.corners import SETTINGS, Corners, task_points
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.refusal import place
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.names import POSE, POSITION, QUANTITIES, QUATERNION
from pkm_dynamics.trajectory.table import read_table
from pkm_dynamics.trajectory.trajectory import Trajectory

PathLike: TypeAlias = "str | os.PathLike[str] | Mapping[str, ArrayLike] | Trajectory"

_COLUMNS = {name: QUANTITIES[name] for name in (*POSE, *ANGLES)} | SETTINGS
_FAR = 20
"""A position this many robot sizes from home is taken for a wrong unit."""
_MOST_HEADINGS = 100
_DENSE = 64
"""From this many rows on, round numbers are taken for rounded ones."""


class PathTable:
    """`pose` holds the columns that place the platform, and `settings` the optional ones."""

    def __init__(self, path: PathLike) -> None:
        if isinstance(path, str | os.PathLike):
            self.source = os.fspath(path)
            table = read_table(Path(path), _COLUMNS)
            columns = table.columns
            self._warn_of_near_misses(table.unread)
        elif isinstance(path, Trajectory):
            self.source, columns = path.source, _checked(path.columns)
        elif isinstance(path, Mapping):
            self.source, columns = "", _checked(path)
        else:
            kind = type(path).__name__
            raise InputError(f"A path is a file, a dict of columns or a Trajectory, not {kind}.")
        self.pose = {name: values for name, values in columns.items() if name not in SETTINGS}
        self.settings = {name: values for name, values in columns.items() if name in SETTINGS}
        self._check_quaternions()

    def corners(self, core: Core) -> Corners:
        """Return the rows in a robot's task coordinates."""
        points = task_points(core, self.pose, self.source)
        corners = Corners(points, self.settings, self.source, rounding=self._rounding())
        mechanism = core.mechanism
        for name in (name for name in POSITION if name in self.pose):
            far = np.abs(self.pose[name] - mechanism.platform.home[name]) > _FAR * mechanism.length
            if far.any():
                row = int(np.argmax(far))
                raise corners.far_away(row, name, self.pose[name][row])
        return corners

    def _warn_of_near_misses(self, headings: tuple[str, ...]) -> None:
        """An optional column that is misspelt would be left out of the plan unnoticed."""
        for heading in headings[:_MOST_HEADINGS]:
            word = re.split(r"[\[(]", heading[:100])[0].strip().casefold()
            near = difflib.get_close_matches(word, SETTINGS, n=1, cutoff=0.7)
            near += [name for name in SETTINGS if set(name.split("_")) & set(word.split("_"))]
            if near:
                warn(f"{self.source}: column '{word}' is ignored. Did you mean '{near[0]}'?")

    def _check_quaternions(self) -> None:
        given = [self.pose[name] for name in QUATERNION if name in self.pose]
        if 0 < len(given) < 4:
            at = place(self.source, None)
            raise InputError(f"{at}a quaternion needs all of qx, qy, qz and qw.")
        if given:
            lengths = np.linalg.norm(np.clip(given, -1e9, 1e9), axis=0)
            if (wrong := np.flatnonzero(np.abs(lengths - 1) > 0.02)).size:
                at = Corners(np.transpose(given), source=self.source).place(wrong[0])
                raise InputError(f"{at}the quaternion has length {lengths[wrong[0]]:.3g}, not 1.")

    def _rounding(self) -> float:
        """Return the last decimal place of dense rows, from 1e-4 to 1e-6, or else zero."""
        values = np.array(list(self.pose.values()))
        if values.shape[1] < _DENSE:
            return 0.0
        places = [d for d in range(3, 7) if np.abs(values - values.round(d)).max() < 1e-12]
        return 10.0 ** -places[0] if places and places[0] > 3 else 0.0


def _checked(given: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """Return columns of one length. Times and rates are left out."""
    for name in given:
        if name not in _COLUMNS and name not in QUANTITIES:
            raise InputError(f"A path has no column '{name}'. {suggest(str(name), _COLUMNS)}")
    columns = {name: finite(name, given[name]) for name in given if name in _COLUMNS}
    count = max((values.size for values in columns.values()), default=0)
    if not 0 < count <= bounds.SAMPLES:
        raise InputError(f"A path must have 1 to {bounds.SAMPLES} rows, not {count}.")
    return {
        name: np.broadcast_to(finite(name, values, (count,), ()), count)
        for name, values in columns.items()
    }
