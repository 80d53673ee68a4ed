"""Steps in the free chart, and the reasons for which a simulation cannot go on."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.embedding.tracking import Status
from pkm_dynamics.errors import InputError, PoseError
from pkm_dynamics.simulation.chart import LEAST_MARGIN
from pkm_dynamics.simulation.collocation import (
    FINE,
    INSTANT,
    MOST_TRIES,
    RUNAWAY,
    StepBuffers,
    Tolerances,
    collocation_blocks,
)
from pkm_dynamics.simulation.free_chart import FreeChart
from pkm_dynamics.solver.refusal import place
from pkm_dynamics.spatial.numeric import Array

_CLOSED = 1e-12  # the Newton step, in rad or m, below which the robot counts as closed
_CLOSING_STEPS = 10
_BLAMED_LOOP = 100 * LEAST_MARGIN  # a refusal names a loop that is this near its singularity
_RESTING_RATE = 1e-12  # rad/s or m/s
_RESTING_ACCELERATION = 1e-9  # rad/s² or m/s²
_TRIES_A_SECOND = 20_000
"""The pace of steps that may be kept up. A simulated second then takes about a minute."""


class FreeMotion:
    """A robot that moves in the free chart. It starts from a row, and the rates of its tree."""

    def __init__(self, chart: FreeChart, row: Array, rates: Array) -> None:
        self._chart = chart
        self._buffers = StepBuffers(chart.engine, collocation_blocks(chart))
        self._remembered = self._buffers.remembered
        self._spare_tries = float(MOST_TRIES)
        self.is_at_rest = False
        """Whether it stands under constant efforts. It then needs no steps until those change."""
        self.row = self._buffers.row
        self.row[:] = row
        self._buffers.place(chart.configuration_of.vector(row[chart.row["position"]]))
        limbs = chart.mechanism.separation.tree.size
        self._remembered["rate"][:] = np.r_[rates[:limbs], row[chart.row["platform_velocity"]]]

    def advance(self, t: float, sample: Array, load: Load, accuracy: float) -> None:
        """Move through the interval of a sample, from the time `t`. A refusal stops the robot."""
        buffers = self._buffers
        if (
            self.is_at_rest
            and load is buffers.load
            and np.array_equal(sample[1:], buffers.sample[1:])
        ):
            return
        self.is_at_rest = False
        buffers.set_load(load)
        buffers.set_tolerances(Tolerances(FINE.convergence, accuracy))
        try:
            if not self._remembered["step"][0]:
                buffers.sample[0] = INSTANT
                buffers.efforts[:] = self.row[self._chart.row["effort"]]
                self._integrate(t)
            buffers.sample[:] = sample
            self._integrate(t)
        except (PoseError, InputError):
            self._stop()
            raise
        self.is_at_rest = bool(
            np.abs(self._remembered["rate"]).max() < _RESTING_RATE
            and np.abs(self._remembered["acceleration"]).max() < _RESTING_ACCELERATION
            and not np.ptp(buffers.efforts, axis=0).any()
        )

    def _integrate(self, t: float) -> None:
        earned = 1 + _TRIES_A_SECOND * self._buffers.sample[0]
        self._spare_tries = min(self._spare_tries + earned, MOST_TRIES)
        rates = self._remembered["rate"].copy()
        status = Status.BUSY.value
        while status < 0:
            now = t + float(self._remembered["done"][0])
            if self._spare_tries < 1:
                raise self._collapse(now)
            self._spare_tries -= 1
            self._choose_basis(now)
            try:
                status = self._chart.engine.search(self._buffers.vector)
            except InputError as refusal:
                raise refusal.with_context(place("", now)) from None
        if status:
            raise self._refusal(status, now)
        if self._buffers.sample[0] == INSTANT:
            self._remembered["rate"][:] = rates

    def _choose_basis(self, t: float) -> None:
        """Close the robot, and choose the velocities V for its pose."""
        chart = self._chart
        configuration = self._remembered["configuration"]
        for _ in range(_CLOSING_STEPS):
            tangent = chart.tangent(configuration)
            if tangent is None:
                raise self._singularity(t)
            if np.abs(tangent.closing).max() < _CLOSED:
                break
            configuration[:] = chart.whole.advance(configuration, tangent.closing)
        assert tangent is not None
        units = chart.mechanism.units[:, None]
        motions, _ = np.linalg.qr(tangent.T @ tangent.null_space / units)
        S = (motions / units).T
        self._buffers.settings[chart.settings["basis"]] = S.ravel("F")
        self._remembered["velocity"][:] = S @ self._remembered["rate"]

    def _stop(self) -> None:
        configuration = self._remembered["configuration"].copy()
        configuration[self._chart.mechanism.tree.carried_places()] = self._remembered["carried"]
        self._buffers.place(configuration)
        still = self._remembered["rate"]
        effort = self.row[self._chart.row["effort"]]
        self.row[:] = self._chart.results.vector(configuration, still, still, effort)
        self._spare_tries = MOST_TRIES

    def _refusal(self, status: int, t: float) -> PoseError:
        if np.abs(self._remembered["rate"] / self._chart.mechanism.units).max() >= RUNAWAY:
            message = f"the motion diverges: a joint moves at over {RUNAWAY:g} rad/s."
            return PoseError(place("", t) + message, "no convergence", t)
        return self._collapse(t) if status == Status.NO_CONVERGENCE else self._singularity(t)

    def _collapse(self, t: float) -> PoseError:
        step = min(self._remembered[name][0] for name in ("proposal", "ceiling"))
        message = (
            f"the time step has collapsed to {step:.1g} s, so the simulation would not end. "
            "The forces change too quickly for the masses: look for a very stiff spring, or for "
            "a motion that moves almost no mass."
        )
        return PoseError(place("", t) + message, "no convergence", t)

    def _singularity(self, t: float) -> PoseError:
        limbs = self._chart.mechanism.limbs
        loops = [(limb, loop) for limb in limbs for loop in limb.loops]
        linearisation = self._chart.whole.linearise(self._remembered["configuration"])
        margins = np.nan_to_num(linearisation.loop_margins)
        if margins.min() < _BLAMED_LOOP:
            limb, loop = loops[int(np.argmin(margins))]
            message = f"{limb.name} cannot go on: its loop {loop.name} becomes singular."
            return PoseError(place("", t) + message, "loop singularity", t, limb.name)
        message = (
            f"{', '.join(limb.name for limb in limbs)} reach a pose from which the robot can go "
            "on in more than one way."
        )
        return PoseError(place("", t) + message, "loop singularity", t)
