"""What checking a Delta for collisions costs: along its demo, sliding over a table, and by pose."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import yaml

import pkm_dynamics as pkm
from pkm_dynamics.resources import find_robot
from pkm_dynamics.solver.compiled_robot import load_compiled
from tools.bench.library import Row, in_units, repeated_demo

_TABLE_TOP = -1.38
"""In m. The demo's lowest point is about 5 cm above it."""
_BALL = 0.0154
"""How far the balls at the rods' ends reach below the platform's origin, in m."""
_TARGET = 40
_ROUNDS = 7


def _write_robot(folder: Path) -> Path:
    """Write the shipped Delta over a table, with all its links checked against each other."""
    shipped = find_robot("delta")
    fields = yaml.safe_load(shipped.read_text(encoding="utf-8"))
    fields["urdf"] = str(shipped.parent / fields["urdf"])
    table = {"name": "table", "box": [2, 2, 0.02], "origin": [0, 0, _TABLE_TOP - 0.01]}
    fields["collisions"] = {"margin": 0.002, "obstacles": [table]}
    file = folder / shipped.name
    file.write_text(yaml.safe_dump(fields), encoding="utf-8")
    return file


def _skimming() -> pkm.Trajectory:
    """Return a second of strokes at up to 10 m/s, 3 mm above the table."""
    t = np.arange(1001) / 1000
    height = _TABLE_TOP + _BALL + 0.003
    return pkm.Trajectory(t, x=0.4 * np.sin(25 * t), y=0 * t, z=np.full_like(t, height))


def rows() -> Iterator[Row]:
    """Yield the rows of the table. Each motion has a sample for every millisecond."""
    with tempfile.TemporaryDirectory() as folder:
        compiled = load_compiled(_write_robot(Path(folder)))
    robot = pkm.Robot(compiled)
    demo = robot.solve(repeated_demo(robot, 1001))
    for label, motion in (("the demo", demo), ("3 mm over a table", robot.solve(_skimming()))):
        assert not any(violation.links for violation in robot.violations(motion))
        for method in (robot.violations, robot.clearance):
            job = partial(method, motion), len(motion)
            name = f"`{method.__name__}` with collisions, {label}, a millisecond"
            yield in_units(name, robot, job, _TARGET, _ROUNDS)
    collisions = compiled.mechanism.limits.collisions
    assert collisions is not None
    poses = partial(collisions.clears, demo.position), len(demo)
    yield in_units("whether a pose is free of collisions", robot, poses, rounds=_ROUNDS)
