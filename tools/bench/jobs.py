"""The jobs around `solve`, on the IRSBot-2's demo: kinematics, dynamics, simulation, reactions."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from functools import partial

import mujoco
import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.description import COORDINATES
from pkm_dynamics.spatial.numeric import Array
from tools.bench.library import Job, Row, compare, in_units, repeated_demo, target

_CALLS = 300  # and the milliseconds that are simulated with no feedback
_STEP = 0.001


def call_job(call: Callable[..., object], *arguments: Array) -> Job:
    """Return one call for each of the first rows of `arguments`."""
    calls = list(zip(*(np.array(values[:_CALLS]) for values in arguments), strict=True))
    return lambda: [call(*row) for row in calls], _CALLS


def held_efforts(motion: pkm.Motion) -> list[Array]:
    """Return the efforts at the middle of each of the first steps."""
    return list((motion.effort[:_CALLS] + motion.effort[1 : _CALLS + 1]) / 2)


def advance_job(robot: pkm.Robot, motion: pkm.Motion) -> Job:
    """Return a new simulator's first steps."""
    efforts = held_efforts(motion)

    def run() -> None:
        advance = robot.simulator().advance
        for effort in efforts:
            advance(_STEP, effort)

    return run, _CALLS


def mujoco_job(robot: pkm.Robot, motion: pkm.Motion) -> tuple[Job, int]:
    """Return the same milliseconds on the exported model, and the steps that one takes there."""
    with tempfile.TemporaryDirectory() as folder:
        model = mujoco.MjModel.from_xml_path(str(robot.export(folder, format="mjcf")[0]))
    data, efforts = mujoco.MjData(model), held_efforts(motion)
    steps = round(_STEP / model.opt.timestep)

    def run() -> None:
        mujoco.mj_resetData(model, data)
        for effort in efforts:
            data.ctrl = effort
            mujoco.mj_step(model, data, steps)

    run()
    reached = data.site("platform").xpos
    np.testing.assert_allclose(reached, motion.platform_pose[_CALLS, :3], rtol=0, atol=0.01)
    return (run, _CALLS), steps


def simulation_rows(robot: pkm.Robot, motion: pkm.Motion) -> Iterator[Row]:
    """Yield the cost of a simulated millisecond, here and in MuJoCo."""
    yield in_units("`Simulator.advance` by 1 ms", robot, advance_job(robot, motion), 5)
    first = slice(_CALLS + 1)
    simulate = partial(robot.simulate, motion.t[first], motion.effort[first]), _CALLS
    yield in_units("`simulate`, a millisecond", robot, simulate, 5)
    (run, milliseconds), steps = mujoco_job(robot, motion)
    yield in_units("MuJoCo's `mj_step`, one step", robot, (run, milliseconds * steps), rounds=11)
    ratio, _ = compare(simulate, (run, milliseconds), 11)
    label = f"{robot.name}: a millisecond of `simulate` over"
    yield f"{label} one in MuJoCo, {steps} steps", f"{ratio:.3f} times the time", target(ratio, 1)
    ratio *= steps
    yield f"{label} a single `mj_step`", f"{ratio:.2f} times the time", target(ratio, 1)


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    robot = pkm.load("irsbot2")
    motion, short = (robot.solve(repeated_demo(robot, samples)) for samples in (20_000, 2000))
    q, v, a, u = motion.position, motion.velocity, motion.acceleration, motion.effort
    readings = np.array(q[:, [robot.joint_names.index(name) for name in robot.actuator_names]])
    task_velocity = motion.platform_velocity[:, [COORDINATES.index(name) for name in robot.task]]

    def from_near(reading: Array, start: Array) -> object:
        return robot.forward_kinematics(reading, start=start)

    jobs: list[tuple[str, Job, float]] = [
        ("`forward_kinematics`, from a near start", call_job(from_near, readings[1:], q), 8),
        ("`forward_kinematics`, a row", (partial(robot.forward_kinematics, readings), len(q)), 1),
        ("`inverse_dynamics`", call_job(robot.inverse_dynamics, q, v, a), 3),
        ("`forward_dynamics`", call_job(robot.forward_dynamics, q, task_velocity, u), 4),
        ("`conditioning`", call_job(robot.conditioning, q), 3),
        ("`reactions` of a motion, a sample", (partial(robot.reactions, short), len(short)), 30),
    ]
    for label, job, bound in jobs:
        yield in_units(label, robot, job, bound)
    yield from simulation_rows(robot, motion)
