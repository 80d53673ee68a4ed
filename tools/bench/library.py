"""What the parts share: timing in turns, the unit, and the demo as a job."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pinocchio as pin

import pkm_dynamics as pkm
from pkm_dynamics.description import COORDINATES
from pkm_dynamics.solver.compiled_robot import load_mechanism
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.pick_and_place import pick_and_place

Row = tuple[str, str, str]
Job = tuple[Callable[[], object], int]  # and the samples or calls that it holds
mechanism_of = cache(load_mechanism)


def target(value: float, bound: float, least: bool = False) -> str:
    """Return a bound, and whether `value` meets it."""
    met = value >= bound if least else value <= bound
    return f"{'≥' if least else '≤'} {bound:g}: {'met' if met else 'MISSED'}"


def timings(job: Job, unit: Job, rounds: int) -> Array:
    """Time two jobs in turns, after a warm-up. Return the seconds per item of each round."""
    times = np.empty((rounds + 1, 2))
    for turn in times:
        for i, (run, items) in enumerate((job, unit)):
            start = time.perf_counter()
            run()
            turn[i] = (time.perf_counter() - start) / items
    return times[1:]


def compare(job: Job, unit: Job, rounds: int = 21) -> tuple[float, float]:
    """Return the median ratio of two jobs per item, and the first's µs per item."""
    first, second = timings(job, unit, rounds).T
    return float(np.median(first / second)), 1e6 * float(np.median(first))


def compare_best(job: Job, unit: Job, rounds: int = 9) -> float:
    """Return the ratio of the best round of each.

    A virtual machine may stall for long when it first touches the memory of a large result.
    """
    first, second = timings(job, unit, rounds).min(axis=0)
    return float(first / second)


def rnea_job(robot: pkm.Robot) -> Job:
    """Return the unit: `pinocchio.rnea` from Python, on the robot's own URDF tree."""
    model = pin.buildModelFromXML(robot.urdf)
    data, rnea, v = model.createData(), pin.rnea, np.linspace(0.1, 1.0, model.nv)
    q = pin.integrate(model, pin.neutral(model), 0.3 * v)

    def run() -> None:
        for _ in range(1000):
            rnea(model, data, q, v, v)

    return run, 1000


def repeated_demo(robot: pkm.Robot, samples: int) -> pkm.Trajectory:
    """Return the demo motion at 1 kHz, for as long as `samples` takes."""
    mechanism = mechanism_of(robot.name)
    demo = mechanism.description.demo
    assert demo is not None
    home = {name: mechanism.platform.home[name] for name in robot.task}
    return pick_and_place(np.arange(samples) / 1000, home, demo.stroke, demo.lift, demo.period)


def platform_levels(motion: pkm.Motion) -> list[Array]:
    """Return the platform's pose, velocity and acceleration."""
    return [motion.platform_pose, motion.platform_velocity, motion.platform_acceleration]


def platform_states(robot: pkm.Robot, motion: pkm.Motion) -> Array:
    """Return the exported C's `platform` for each sample, for a task of all angles or none."""
    levels = platform_levels(motion)
    if len(robot.task) < len(COORDINATES):
        task = [COORDINATES.index(name) for name in robot.task]
        levels = [level[:, task] for level in levels]
    return np.hstack(levels)


def solve_job(robot: pkm.Robot, samples: int, threads: int = 1, algorithm: str = "compound") -> Job:
    """Return `robot.solve` on the demo."""
    demo = repeated_demo(robot, samples)
    return partial(robot.solve, demo, threads=threads, algorithm=algorithm), samples


def stream_job(robot: pkm.Robot) -> Job:
    """Return the IRSBot-2's demo, one public call a sample."""
    demo, step = robot.demo(), robot.stream().step
    names = ([prefix + name for name in robot.task] for prefix in ("", "v", "a"))
    levels = [np.column_stack([demo.columns[name] for name in level]) for level in names]
    samples = list(zip(demo.t.tolist(), *levels, strict=True))
    return lambda: [step(*sample).effort for sample in samples], len(samples)


def in_units(label: str, robot: pkm.Robot, job: Job, bound: float = 0, rounds: int = 21) -> Row:
    """Return the row of a job, timed beside the unit."""
    ratio, microseconds = compare(job, rnea_job(robot), rounds)
    verdict = target(ratio, bound) if bound else ""
    return f"{robot.name}: {label}", f"{ratio:.3g} units ({microseconds:.2f} µs)", verdict
