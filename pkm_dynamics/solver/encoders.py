"""From actuator readings to the whole robot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics import bounds
from pkm_dynamics.arguments import fill, finite, positive
from pkm_dynamics.errors import InputError, PoseError
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.encoder_kernel import encoder_blocks, encoder_program, is_endless
from pkm_dynamics.solver.job import PerThread, Workspace
from pkm_dynamics.solver.options import TOLERANCE
from pkm_dynamics.solver.stretches import run_in_order
from pkm_dynamics.spatial.numeric import Array, wrap

SLACK = 1e-3
_POSTURE = ("position", "velocity", "platform_pose", "platform_velocity")


@dataclass(frozen=True, eq=False)
class Posture:
    """The result of forward kinematics. The fields mean what they do in a `State`.

    For several readings, they have those along a first axis.
    """

    position: Array
    velocity: Array
    platform_pose: Array
    platform_velocity: Array


class Encoders:
    """The forward kinematics of one robot. `start` chooses the assembly mode; None is home."""

    def __init__(self, core: Core) -> None:
        self._core, m = core, core.mechanism
        self._blocks = blocks = encoder_blocks(m)
        engine = core.compiler.engine(
            "encoders", blocks, lambda: encoder_program(m, blocks), wide=True
        )
        self._own = PerThread(engine, blocks)
        self._start, self._parts = blocks.memory["position"], [blocks.row[n] for n in _POSTURE]

    def posture(
        self, readings: ArrayLike, rates: ArrayLike | None, start: ArrayLike | None, slack: float
    ) -> Posture:
        """Return the posture for one reading, or for rows of them, each reached from the last."""
        space = self._prepared(start, slack)
        if not isinstance(readings, np.ndarray):
            readings = finite("actuators", readings)
        if readings.ndim == 2:
            rows = self._many(space, readings, rates).T
            return Posture(*[rows[part].T for part in self._parts])
        space.sample.fill(0.0)
        fill(space.given["position"], "actuators", readings)
        if rates is not None:
            fill(space.given["velocity"], "velocity", rates)
        if space.step():
            self._slowly(space)
        row = space.row.copy()
        return Posture(*[row[part] for part in self._parts])

    def state(
        self, actuators: list[Array], start: ArrayLike | None, slack: float = SLACK
    ) -> list[Array]:
        """Return all joints' positions, velocities and accelerations, for the actuators' three."""
        space = self._prepared(start, slack)
        space.sample[:] = np.concatenate(actuators)
        if space.step():
            self._slowly(space)
            if space.step():
                raise PoseError("these actuator values are at a singularity.", "input singularity")
        return [space.row[self._blocks.row[level]].copy() for level in self._blocks.sample]

    def _prepared(self, start: ArrayLike | None, slack: float) -> Workspace:
        space = self._own.space
        space.settings[0] = slack if slack is SLACK else positive("slack", slack)
        fill(
            space.memory[self._start],
            "start",
            self._core.mechanism.home if start is None else start,
        )
        return space

    def _many(self, space: Workspace, readings: Array, rates: ArrayLike | None) -> Array:
        shape, parts = (len(readings), len(space.given["position"])), self._blocks.sample
        if len(readings) > bounds.SAMPLES:
            raise InputError(f"{len(readings)} readings; the limit is {bounds.SAMPLES}.")
        samples = np.zeros((len(readings), parts.size))
        samples[:, parts["position"]] = finite("actuators", readings, shape)
        samples[:, parts["velocity"]] = 0.0 if rates is None else finite("velocity", rates, shape)

        def recover(index: int, _: int) -> None:
            try:
                self._slowly(space)
            except PoseError as refusal:
                refusal.args = (f"row {index}: {refusal}",)
                raise

        return run_in_order(space, samples, 1, recover, TOLERANCE)

    def _slowly(self, space: Workspace) -> None:
        """Solve the sample with all limbs in one system, or say why it has no solution."""
        m, robot = self._core.mechanism, self._core.whole_robot
        values = finite("actuators", space.given["position"])
        rates = finite("velocity", space.given["velocity"])
        start = finite("start", space.memory[self._start])
        m.check_closed(start, "start")
        now = start[m.driven]
        goal = np.where(is_endless(m), now + wrap(values - now), values)
        first = self._core.configuration_of(start)
        configuration, gain, left = robot.follow(first, goal - m.home[m.driven])
        if abs(left[worst := int(np.argmax(np.abs(left)))]) > space.settings[0]:
            raise self._disagreement(worst, values[worst], abs(left[worst]))
        results = robot.results.vectors(configuration, gain @ rates)
        for part, result in zip(self._parts, results, strict=True):
            space.row[part] = result
        space.memory[self._start] = space.row[self._blocks.row["position"]]

    def _disagreement(self, actuator: int, reading: float, gap: float) -> PoseError:
        m = self._core.mechanism
        joint = m.description.urdf.moving[m.driven[actuator]]
        if joint.name in m.braked:
            held = m.home[m.driven[actuator]]
            message = f"{joint.name} is held at {held:.6g}, but reads {reading:.6g}."
        else:
            message = (
                f"the redundant actuators disagree: {joint.name} is {gap:.3g} "
                f"{joint.unit('position')} from the nearest closed pose."
            )
        return PoseError(message, "unreachable")
