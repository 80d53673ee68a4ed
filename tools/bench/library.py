"""Speed and memory of the library, as ratios to what is timed beside it."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import cache, partial
from xml.etree import ElementTree

import mujoco
import numpy as np
import pinocchio as pin

import pkm_dynamics as pkm
from pkm_dynamics.solver.loading import load_mechanism
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.pick_and_place import pick_and_place
from tools.standard_mbs import StandardModel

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


def compare_best(job: Job, unit: Job) -> float:
    """Return the ratio of the best of nine rounds each.

    A virtual machine may stall for long when it first touches the memory of a large result.
    """
    first, second = timings(job, unit, 9).min(axis=0)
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


def standard_job(robot: pkm.Robot) -> Job:
    """Return the same job on Pinocchio, with a second-order predictor, and check that it agrees."""
    model, motion = StandardModel(mechanism_of(robot.name)), robot.solve(repeated_demo(robot, 100))

    def run() -> None:
        q, v, a = model.home, 0.0, 0.0
        for i in range(len(motion)):
            rows, guess = model.platform_rows(motion.platform_pose[i]), q + 1e-3 * v + 5e-7 * a
            rates = motion.platform_velocity[i], motion.platform_acceleration[i]
            q, v, a = model.solve(guess, rows, *rates)
            efforts = model.efforts(q, v, a)
        np.testing.assert_allclose(efforts, motion.effort[-1], rtol=1e-6)

    return run, len(motion)


def mujoco_job(robot: pkm.Robot) -> Job:
    """Return `mj_inverse` on the open tree. It closes no loop and solves no kinematics."""
    root = ElementTree.fromstring(robot.urdf)
    options = {"boundmass": "1e-6", "boundinertia": "1e-9", "discardvisual": "true"}
    ElementTree.SubElement(ElementTree.SubElement(root, "mujoco"), "compiler", options)
    model = mujoco.MjModel.from_xml_string(ElementTree.tostring(root, encoding="unicode"))
    data = mujoco.MjData(model)
    data.qvel[:] = data.qacc[:] = 1.0
    return lambda: [mujoco.mj_inverse(model, data) for _ in range(1000)], 1000


def load_times() -> tuple[float, float]:
    """Return the seconds that import and load take in a new process: cache empty, then full."""
    code = (
        "from time import time; start = time(); import pkm_dynamics; "
        "pkm_dynamics.load('irsbot2'); print(time() - start)"
    )
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "PKM_CACHE_DIR": folder}
        times = [
            float(subprocess.check_output([sys.executable, "-c", code], env=environment))
            for _ in range(4)
        ]
    return times[0], float(np.median(times[1:]))


def in_units(label: str, robot: pkm.Robot, job: Job, bound: float = 0, rounds: int = 21) -> Row:
    """Return the row of a job, timed beside the unit."""
    ratio, microseconds = compare(job, rnea_job(robot), rounds)
    verdict = target(ratio, bound) if bound else ""
    return f"{robot.name}: {label}", f"{ratio:.3g} units ({microseconds:.2f} µs)", verdict


def speed_rows() -> Iterator[Row]:
    """Yield the time that a sample takes."""
    for name, bound in (("irsbot2", 0.5), ("delta", 1.0), ("stewart", 1.0)):
        robot = pkm.load(name)
        yield in_units("`solve`, 1 s at 1 kHz, one core", robot, solve_job(robot, 1001), bound, 101)
        yield in_units("`solve`, 20 s at 1 kHz, one core", robot, solve_job(robot, 20_000), bound)
        yield in_units("standard formulation on Pinocchio", robot, standard_job(robot), rounds=5)
        yield in_units("MuJoCo's `mj_inverse`, open tree only", robot, mujoco_job(robot))
    robot = pkm.load("irsbot2")
    yield in_units("`stream.step`, one sample a call", robot, stream_job(robot), 3)
    demo = repeated_demo(robot, 20_000)
    for label, kept in (("even", slice(None)), ("uneven", np.arange(len(demo)) % 7 > 0)):
        bare = pkm.Trajectory(demo.t[kept], **{n: demo.columns[n][kept] for n in robot.task})
        job = partial(robot.solve, bare, threads=1), len(bare)
        yield in_units(f"`solve`, 20 s of positions only, {label} times", robot, job)
    ratio = compare(solve_job(robot, 20_000, algorithm="nested"), solve_job(robot, 20_000))[0]
    yield "irsbot2: Algorithms 1 and 2 over Algorithm 3", f"{ratio:.2f} times the time", ""


def scaling_rows() -> Iterator[Row]:
    """Yield how time and memory grow with cores and samples."""
    robot = pkm.load("irsbot2")
    one, two = (solve_job(robot, 1_000_000, threads) for threads in (1, 2))
    results = [robot.solve(repeated_demo(robot, 100_000), threads=n).effort for n in (1, 2)]
    ratio = compare_best(one, two)
    same = "same" if np.array_equal(results[0], results[1]) else "DIFFERENT"
    label = "irsbot2: two cores, a million samples"
    yield label, f"{ratio:.2f} times as fast, {same} results", target(ratio, 1.7, least=True)
    for samples in (10_000, 100_000, 1_000_000):
        ratio = 10 * compare_best(solve_job(robot, samples), solve_job(robot, samples // 10))
        label = f"irsbot2: {samples:,} samples over {samples // 10:,}"
        yield label, f"{ratio:.1f} times the time", target(ratio, 11)
    trajectory = repeated_demo(robot, 1_000_000)
    tracemalloc.start()
    motion = robot.solve(trajectory)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    wanted = (motion.position, motion.velocity, motion.acceleration, motion.effort)
    ratio = peak / sum(array.nbytes for array in wanted)
    label = "irsbot2: peak memory over joints and efforts, a million samples"
    yield label, f"{ratio:.2f} times", target(ratio, 3)


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    yield from speed_rows()
    yield from scaling_rows()
    cold, warm = load_times()
    yield "irsbot2: import and `load`, empty cache", f"{cold:.2f} s", target(cold, 10)
    yield "irsbot2: import and `load`, cached", f"{warm:.2f} s", target(warm, 1)
