"""The integrator, as a program: Radau collocation with error control, in any chart.

A sample is an interval of time, with the efforts at its nodes. It usually takes one step. In a step
the four nodes are evaluated side by side, in rounds, until they agree. A step is tried again, and
shorter, if it does not converge, is too inaccurate, or moves far for its distance from a
singularity. An interval that cannot be finished fails, and changes nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
from casadi import SX

from pkm_dynamics.codegen.program import NODES, Program
from pkm_dynamics.codegen.virtual import function
from pkm_dynamics.embedding import tracking
from pkm_dynamics.embedding.tracking import Status, first_that_holds
from pkm_dynamics.kinematics.linear import diagonal
from pkm_dynamics.simulation import radau
from pkm_dynamics.simulation.chart import Chart
from pkm_dynamics.simulation.friction import ContactState, FrictionNewtonStep
from pkm_dynamics.simulation.step_size import SHORTEST_STEP, UNLIMITED, StepSize
from pkm_dynamics.solver.kernel import is_finite
from pkm_dynamics.solver.runtime.job import Buffers, Engine
from pkm_dynamics.solver.runtime.layout import Block, Blocks
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant

INSTANT = 1e-12
"""An interval this short only finds the present accelerations, and which contacts stick."""
RUNAWAY = 1000.0
"""No robot is this fast, in rad/s or its own sizes a second."""
MOST_TRIES = 500
"""The steps, good or rejected, that one interval may take."""

_ROUNDS = 12
_ROUNDS_WITH_CONTACTS = 40  # it takes rounds to find out which contacts stick
_ROUNDING = 1e-14  # of a velocity, as a share
_USUAL_STEP = 1e-4
"""In a shorter step, the accelerations must converge as well as in one of this many seconds."""
_USUAL_MARGIN = 0.02
"""Nearer a singularity, an error in V grows on its way to the joints, so V must converge better."""
_CLOSED_FOR_CONTACTS = 1e-9
"""The error of the joint values that contacts can bear. A larger one would look like slip."""
_SLIP_NOISE = 10 * _CLOSED_FOR_CONTACTS  # as a share of the speed


class Tolerances(NamedTuple):
    """Errors of the velocities in one step: in rad/s, and as a share of the speed if it is high."""

    convergence: float  # the change in the last round
    accuracy: float  # the estimated error of the step


FINE = Tolerances(1e-9, 1e-7)
REAL_TIME = Tolerances(1e-6, 1e-5)


def collocation_blocks(chart: Chart) -> Blocks:
    """Return the blocks of the program."""
    m = chart.mechanism
    slips = chart.friction.size
    memory = Block(
        status=1,
        configuration=m.tree.zero.size,
        velocity=len(chart.units),
        effort=len(m.driven),
        share=slips,
        sliding=slips,
        expected=m.tree.size,  # the acceleration, had it changed only with the efforts
        step=1,  # the length of the last good step, or zero before the first
        ceiling=1,
        proposal=1,
        done=1,
        tries=1,
        **chart.kept.sizes,
    )
    search = Block(
        status=1,
        rounds=1,
        guess=NODES * len(chart.units),
        sliding=NODES * slips,
        questions=NODES * chart.question.size,
        answers=NODES * chart.answer.size,
    )
    sample = Block(interval=1, efforts=NODES * len(m.driven))
    return Blocks(memory, sample, chart.settings, search, chart.row)


class StepBuffers(Buffers):
    """The buffers of the integrator in one chart."""

    def __init__(self, engine: Engine, blocks: Blocks) -> None:
        super().__init__(engine, blocks)
        self.remembered = {name: self.memory[part] for name, part in blocks.memory.items()}
        self.efforts = self.given["efforts"].reshape(NODES, -1)
        """The efforts at the nodes of the interval."""

    def set_tolerances(self, tolerances: Tolerances) -> None:
        """Use `tolerances` from the next step on."""
        self.settings[self.blocks.settings["tolerance"]] = tolerances.convergence
        self.settings[self.blocks.settings["accuracy"]] = tolerances.accuracy

    def place(self, configuration: Array) -> None:
        """Forget the past, and stand at `configuration`. The next interval must be an `INSTANT`."""
        carried = self.remembered["carried"]
        self.memory[:] = 0.0
        self.remembered["configuration"][:] = configuration
        carried[:] = configuration[len(configuration) - len(carried) :]
        self.remembered["proposal"][:] = UNLIMITED
        self.remembered["ceiling"][:] = UNLIMITED


class _Verdict(NamedTuple):
    """What one round says of its step. `error` and `reach` are shares of what is allowed."""

    status: SX
    error: SX
    reach: SX
    is_hopeless: SX  # whether a shorter step would fail too


class Collocation:
    """Builds the program. Arrays over the nodes have a column for each."""

    def __init__(self, chart: Chart) -> None:
        self._chart = chart
        self._tree = chart.mechanism.tree
        self._blocks = collocation_blocks(chart)
        self._inputs, self._memory, sample, self._settings, self._search = self._blocks.symbols()
        self._size = StepSize(sample["interval"], self._memory)
        self._h = self._size.h

        # The efforts, and the accelerations that they lead one to expect, at the nodes and start.
        times = self._memory["done"] + self._h * constant([[*radau.TIMES, 0.0]])
        given = ca.reshape(sample["efforts"], -1, NODES)
        changes = given - ca.repmat(given[:, 0], 1, NODES)  # so that a held effort stays exact
        efforts = ca.repmat(given[:, 0], 1, NODES + 1)
        efforts += radau.interpolate(changes, times / sample["interval"])
        gain = ca.reshape(self._memory["gain"], self._tree.size, -1)
        expected = ca.repmat(self._memory["acceleration"], 1, NODES + 1)
        expected += gain @ (efforts - ca.repmat(self._memory["effort"], 1, NODES + 1))
        self._efforts = efforts[:, :NODES]
        self._expected = expected[:, :NODES]
        self._expected_at_start = expected[:, NODES]

    def program(self, node: ca.Function | None) -> Program:
        """Return the functions that integrate over one interval. `node` gives the answers."""
        begin = function("begin", [self._inputs], [self._begin()])
        advance = function("advance", [self._inputs], self._round())
        return Program(self._blocks.sizes, begin, advance, node)

    def _begin(self) -> SX:
        """Return the first search of a step: the last acceleration goes on changing as it did."""
        memory = self._memory
        h = self._h
        has_trend = (2 * memory["step"] >= h) * (memory["step"] > 2 * SHORTEST_STEP)
        ahead = ca.if_else(has_trend, h / memory["step"], 0) * constant(radau.TIMES[None])
        guess = self._expected + (memory["acceleration"] - memory["expected"]) @ ahead
        rates = radau.integrate(memory["rate"], guess, h)
        moves = radau.integrate(SX.zeros(self._tree.size), rates, h)
        start = self._start()
        predicted = ca.horzcat(*(self._tree.advance(start, move) for move in ca.horzsplit(moves)))

        dV = self._chart.independent(guess, self._settings)
        V = radau.integrate(memory["velocity"], dV, h)
        trials = self._chart.first_configurations(predicted, start, V, h)
        contacts = ContactState(
            *(ca.repmat(memory[name], 1, NODES) for name in ContactState._fields)
        )
        return self._next_search(SX(Status.BUSY.value), SX(0), dV, V, trials, contacts)

    def _start(self) -> SX:
        """Return the configuration at the start of the step."""
        first_carried = self._tree.zero.size - len(self._tree.carried)
        return ca.vertcat(self._memory["configuration"][:first_carried], self._memory["carried"])

    def _next_search(
        self, status: SX, rounds: SX, dV: SX, V: SX, trials: SX, contacts: ContactState
    ) -> SX:
        return self._blocks.search.join(
            status=status,
            rounds=rounds,
            guess=ca.vec(dV),
            sliding=ca.vec(contacts.sliding),
            questions=ca.vec(ca.vertcat(trials, V, self._efforts, contacts.share)),
            answers=SX.zeros(NODES * self._chart.answer.size),
        )

    def _round(self) -> list[SX]:
        """Return the next search, and the head of the memory that follows if the step has ended."""
        chart = self._chart
        search = self._search
        asked = chart.question.split(_columns(search["questions"]))
        found = chart.answer.split(_columns(search["answers"]))
        newton = FrictionNewtonStep(
            chart.friction,
            found,
            guess=_columns(search["guess"]),
            V=asked["velocity"],
            state=ContactState(asked["share"], _columns(search["sliding"])),
            h=self._h,
            is_new=ca.eq(self._memory["step"] + search["rounds"], 0),
        )
        V = radau.integrate(self._memory["velocity"], newton.acceleration, self._h)
        trials = chart.next_configurations(found, self._start(), V, self._h)
        speed = 1 + self._largest(asked["velocity"])
        converged = self._has_converged(newton, found, trials - asked["configuration"], speed)
        verdict = self._judge(
            converged, newton.acceleration, trials, ca.mmin(found["margin"]), speed
        )

        rounds = search["rounds"] + 1
        dV = newton.acceleration
        following = self._next_search(verdict.status, rounds, dV, V, trials, newton.state)
        at_end = {
            "configuration": trials[:, 0],
            "velocity": ca.if_else(ca.eq(self._h, INSTANT), self._memory["velocity"], V[:, 0]),
            "effort": self._efforts[:, 0],
            "share": newton.state.share[:, 0],
            "sliding": newton.state.sliding[:, 0],
            "expected": self._expected[:, 0],
            "step": self._h,
            "ceiling": self._size.ceiling(verdict.error, newton.time_to_stop(_SLIP_NOISE * speed)),
        }
        return [following, self._head_of_memory(verdict, at_end)]

    def _has_converged(
        self, newton: FrictionNewtonStep, found: dict[str, SX], moves: SX, speed: SX
    ) -> SX:
        """Return whether a round changed next to nothing. `moves` are those of the joints."""
        tolerance = self._settings["tolerance"]
        tolerance *= ca.fmin(ca.mmin(found["margin"]) / _USUAL_MARGIN, 1)
        allowed = (tolerance * ca.fmin(self._h / _USUAL_STEP, 1) + _ROUNDING) * speed
        change = self._largest(newton.acceleration - _columns(self._search["guess"]))
        # The row of results has the answer's acceleration, so that one must be right too.
        change = ca.fmax(change, self._largest(newton.acceleration - found["acceleration"]))
        closed = self._settings["tolerance"]
        if self._chart.friction.contacts:
            closed = ca.fmin(closed, _CLOSED_FOR_CONTACTS)
        return (
            (self._h * change <= allowed)
            * (ca.mmax(ca.fabs(moves)) <= closed)
            * (newton.violation() <= tolerance * speed)
        )

    def _judge(self, converged: SX, dV: SX, trials: SX, margin: SX, speed: SX) -> _Verdict:
        m = self._chart.mechanism
        moved = tracking.longest(m, self._tree.difference(trials[:, 0], self._start()))
        reach = moved / tracking.trust(margin)
        error = self._h * self._defect(dV) / (self._settings["accuracy"] * speed)
        accurate = ca.logic_or(error <= 1, self._size.is_shortest)
        regular = margin >= self._chart.least_margin
        runs_away = tracking.longest(m, self._memory["rate"]) >= RUNAWAY
        most_rounds = _ROUNDS_WITH_CONTACTS if self._chart.friction.contacts else _ROUNDS
        finite = is_finite(ca.vertcat(margin, ca.vec(dV), ca.vec(trials)))
        status = first_that_holds(
            (ca.logic_or(runs_away, ca.logic_not(finite)), Status.NOT_FINITE),
            (ca.logic_not(regular * (reach <= 1)), Status.SINGULAR),
            (converged * accurate, Status.OK),
            (ca.logic_or(converged, self._search["rounds"] >= most_rounds), Status.NO_CONVERGENCE),
            otherwise=Status.BUSY,
        )
        at_singularity = ca.logic_not(regular) * (moved <= self._chart.least_margin)
        is_hopeless = ca.logic_or(ca.logic_or(runs_away, at_singularity), self._size.is_shortest)
        return _Verdict(status, ca.if_else(converged, error, 0), reach, is_hopeless)

    def _defect(self, dV: SX) -> SX:
        """Return how far the step's cubic of accelerations misses the one known at its start.

        Times the step, that is the usual error estimate of Radau methods. If the efforts jump at
        the start, the acceleration jumps too, unless friction holds the robot.
        """
        extrapolated = radau.interpolate(dV, SX(0))
        misses = [
            self._largest(extrapolated - self._chart.independent(known, self._settings))
            for known in (self._expected_at_start, self._memory["acceleration"])
        ]
        return ca.fmin(*misses)

    def _head_of_memory(self, verdict: _Verdict, at_end: dict[str, SX]) -> SX:
        """Return the memory up to what the chart keeps. `at_end` counts if the step is good."""
        memory = self._memory
        size = self._size
        good = ca.eq(verdict.status, Status.OK.value)
        finished = good * size.is_last
        head = {name: ca.if_else(good, value, memory[name]) for name, value in at_end.items()}
        head["status"] = first_that_holds(
            (finished, Status.OK),
            (ca.logic_not(good) * verdict.is_hopeless, verdict.status),
            (memory["tries"] >= MOST_TRIES, Status.NO_CONVERGENCE),
            otherwise=Status.BUSY,
        )
        head["proposal"] = ca.if_else(
            good,
            size.proposal_if_accepted(verdict.error, verdict.reach),
            size.proposal_if_rejected(verdict.error),
        )
        head["done"] = ca.if_else(finished, 0, memory["done"] + good * self._h)
        head["tries"] = ca.if_else(finished, 0, memory["tries"] + 1)
        return ca.vertcat(*(head[name] for name in self._blocks.memory if name in head))

    def _largest(self, velocities: SX) -> SX:
        """Return the largest scaled entry of velocities or accelerations in the chart."""
        return ca.mmax(ca.fabs(diagonal(1 / self._chart.units) @ velocities))


def _columns(flat: SX) -> SX:
    """Return a flat vector as a matrix with a column for each node."""
    return ca.reshape(flat, flat.numel() // NODES, NODES)
