"""`solve` and the exported C, against the same job in C++ on Pinocchio."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from ctypes import c_long, c_void_p
from enum import IntEnum

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.description import COORDINATES
from pkm_dynamics.spatial.numeric import Array
from tools.bench.building import exported_library, peer_library
from tools.bench.library import (
    Job,
    Row,
    compare,
    in_units,
    mechanism_of,
    platform_levels,
    platform_states,
    repeated_demo,
    solve_job,
    target,
)
from tools.standard_mbs import StandardModel, plain_urdf

_SAMPLES = 20_000
_AGREEMENT = 1e-8  # of each quantity's peak
_ROOT_FRAME = 0
_EXPORTED_TARGET = 3


class Kind(IntEnum):
    """The kinds of row in native/constraints.hpp."""

    LOCKED, SQUARE, SHIFT, TURN = range(4)


Pair = tuple[int, int, list[tuple[Kind, Array, Array]]]  # two frames, and the rows between them


def pairs(robot: pkm.Robot, model: StandardModel) -> Iterator[Pair]:
    """Yield the closures and then the task. Rows that the tree cannot violate are left out."""
    model.place(model.home + np.random.default_rng(0).uniform(-0.1, 0.1, len(model.home)))
    residuals, jacobian, _ = model.constraints()
    needed = iter(np.abs(residuals) + np.abs(jacobian).max(axis=1) > 1e-12)
    for first, second, locked, on_first, on_second, _ in model.closures:
        rows = [(Kind.LOCKED, u, u) for u in locked]
        rows += [(Kind.SQUARE, u, w) for u, w in zip(on_first, on_second, strict=True)]
        yield first, second, [row for row in rows if next(needed)]
    task = [(kind, axis, axis) for kind in (Kind.SHIFT, Kind.TURN) for axis in np.eye(3)]
    yield _ROOT_FRAME, model.platform, [task[COORDINATES.index(name)] for name in robot.task]


def peer_job(robot: pkm.Robot, motion: pkm.Motion) -> Job:
    """Return native/peer.cpp on the platform's part of `motion`."""
    library, mechanism = peer_library(), mechanism_of(robot.name)
    model = StandardModel(mechanism)
    gravity, driven = np.array(mechanism.description.gravity), np.array(model.driven, np.intc)
    library.peer_new.restype, library.peer_solve.restype = c_void_p, c_long
    urdf = plain_urdf(robot.urdf).encode()
    peer = c_void_p(library.peer_new(urdf, gravity.ctypes, driven.ctypes, len(driven)))
    for first, second, rows in pairs(robot, model):
        library.peer_add_pair(peer, first, second)
        for kind, u, w in rows:
            library.peer_add_row(peer, kind, np.array(u).ctypes, np.array(w).ctypes)
    samples = np.hstack(platform_levels(motion))
    inputs = (model.home.ctypes, motion.t.ctypes, samples.ctypes, c_long(len(motion)))
    order = np.argsort(model.order)
    return _checked(lambda results: library.peer_solve(peer, *inputs, results), motion, order)


def exported_job(robot: pkm.Robot, motion: pkm.Motion) -> Job:
    """Return the exported C on the same, one call a sample."""
    solve = exported_library(robot).exported_solve
    solve.restype = c_long
    inputs = (np.ascontiguousarray(platform_states(robot, motion)).ctypes, c_long(len(motion)))
    order = np.arange(len(robot.joint_names))
    return _checked(lambda results: solve(*inputs, results), motion, order)


def _checked(solve: Callable[[object], int], motion: pkm.Motion, order: Array) -> Job:
    """Return `solve` as a job, if it gives the efforts of `motion`, and its joints in `order`."""
    joints = (motion.position, motion.velocity, motion.acceleration)
    expected = [*(level[:, order] for level in joints), motion.effort]
    results = np.zeros((len(motion), sum(part.shape[1] for part in expected)))
    if (solved := solve(results.ctypes)) != len(motion):
        raise RuntimeError(f"Sample {solved} was not solved.")
    found = np.split(results, len(order) * np.arange(1, 4), axis=1)
    for theirs, ours in zip(found, expected, strict=True):
        np.testing.assert_allclose(theirs, ours, rtol=0, atol=_AGREEMENT * np.abs(ours).max())
    return lambda: solve(results.ctypes), len(motion)


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    for name in ("irsbot2", "delta", "stewart"):
        robot = pkm.load(name)
        motion = robot.solve(repeated_demo(robot, _SAMPLES))
        peer = peer_job(robot, motion)
        yield in_units("C++ on Pinocchio", robot, peer, rounds=11)
        ours = {"`solve`": solve_job(robot, _SAMPLES), "exported C": exported_job(robot, motion)}
        for label, job in ours.items():
            ratio, microseconds = compare(job, peer, 11)
            result = f"{1 / ratio:.1f} times as fast ({microseconds:.2f} µs)"
            verdict = target(1 / ratio, _EXPORTED_TARGET, least=True) * (label == "exported C")
            yield f"{name}: {label} against C++ on Pinocchio", result, verdict
