"""The exported C in single precision, on a Cortex-M4F under QEMU, along each robot's demo."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.spatial.numeric import Array
from tools import firmware
from tools.bench.library import Row, platform_states, target

_ROBOTS = ("delta", "five_bar", "irsbot2", "irsbot2_compact", "stewart")
_FUNCTIONS = ("step", "step_kinematics", "forward", "efforts", "jacobian")
_SAMPLES = 500
_DELTA_TARGETS = (12_000, 40, 6)  # of a step: instructions, kB of flash and kB of stack
_LIMITS = (10, 20)  # of the iterations of a step that cannot succeed
_STRETCHING_TRIES = 30


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    if not firmware.is_installed():
        yield "firmware", "not measured: it needs gcc-arm-none-eabi and qemu-system-arm", ""
        return
    for name in _ROBOTS:
        with tempfile.TemporaryDirectory() as folder:
            robot = pkm.load(name)
            yield from _robot_rows(robot, firmware.Firmware(robot, Path(folder)))


def _robot_rows(robot: pkm.Robot, built: firmware.Firmware) -> Iterator[Row]:
    motion = robot.solve(robot.demo())
    samples = slice(1, _SAMPLES + 1)
    states = platform_states(robot, motion)[samples]
    levels = [level[samples] for level in (motion.position, motion.velocity, motion.acceleration)]
    previous = motion.position[: len(states)]
    for function in _FUNCTIONS:
        run = built.run(function, states, levels, previous)
        if run.status.any():
            raise RuntimeError(f"{robot.name}: {function} refused a sample.")
        worst = run.instructions.max()
        flash = built.flash(function) / 1000
        stack = run.stack.max() / 1000
        result = (
            f"{np.median(run.instructions):,.0f} instructions, at most {worst:,}; "
            f"{flash:.1f} kB of flash; {stack:.1f} kB of stack"
        )
        verdicts = map(target, (worst, flash, stack), _DELTA_TARGETS)
        has_targets = (robot.name, function) == ("delta", "step")
        yield f"{robot.name}: `{function}` at 1 kHz", result, "; ".join(verdicts) * has_targets

    stretched, joints = _towards_full_stretch(robot, states[0])
    run = built.run("step", stretched, [joints] * 3, joints)
    solved = run.status == 0
    yield (
        f"{robot.name}: a `step` at rest, on the way to a singularity",
        f"{run.instructions[0]:,} instructions at first, and with refinement up to "
        f"{run.instructions[solved].max():,}; {run.stack.max() / 1000:.1f} kB of stack",
        "",
    )

    # A goal far out of reach uses up every iteration, each with a new stride.
    far = states.copy()
    far[:, robot.task.index("z")] *= 10
    for limit in _LIMITS:
        worst = built.run("step", far, levels, previous, limit).instructions.max()
        yield (
            f"{robot.name}: a `step` that uses up {limit} iterations",
            f"{worst:,} instructions",
            "",
        )


def _towards_full_stretch(robot: pkm.Robot, state: Array) -> tuple[Array, Array]:
    """Return platform states and joint values along z. The stride halves at each refusal."""
    stream = robot.stream()
    positions = len(state) - 2 * len(robot.task)
    states = [state]
    joints = [stream.step(0.0, state[:positions]).position]
    stride = 0.2
    for _ in range(_STRETCHING_TRIES):
        further = states[-1].copy()
        further[robot.task.index("z")] *= 1 + stride
        try:
            joints.append(stream.step(0.0, further[:positions]).position)
            states.append(further)
        except pkm.PoseError:
            stride /= 2
    return np.array(states), np.array(joints)
