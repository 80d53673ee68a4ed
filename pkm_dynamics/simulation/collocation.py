"""One time step in task coordinates, as a program: Radau collocation, of order seven.

The four nodes are evaluated side by side, and the step is repeated until they agree. Each round
also takes a Newton step at each node, so the loops stay closed. Coulomb friction is constant over a
step, and chosen so that a joint ends it either sliding or at rest. A step that does not converge,
or that moves far for its distance from a singularity, fails and changes nothing.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX
from numpy.polynomial import Legendre

from pkm_dynamics.codegen.program import NODES, Program
from pkm_dynamics.codegen.virtual import function
from pkm_dynamics.dynamics.joint_efforts import STICTION_SPEED
from pkm_dynamics.embedding import tracking
from pkm_dynamics.embedding.tracking import Status, first_that_holds
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.simulation.node import CollocationNode
from pkm_dynamics.solver.kernel import is_finite
from pkm_dynamics.solver.runtime.layout import Block, Blocks
from pkm_dynamics.spatial import symbolic as sym
from pkm_dynamics.spatial.symbolic import constant

TIMES = np.sort((Legendre.basis(NODES) - Legendre.basis(NODES - 1)).roots().real + 1)[::-1] / 2
"""Of the nodes, as shares of the step. The first is its end."""
INSTANT = 1e-14
"""A step this short only finds the present row, and what the next step needs for its guess."""
_POWERS = np.arange(NODES)
_INTEGRAL = (TIMES[:, None] ** (_POWERS + 1) / (_POWERS + 1)) @ np.linalg.inv(
    TIMES[:, None] ** _POWERS
)
_ROUNDS, _SWEEPS = 12, 3
_LEAST_MARGIN = 1e-3


class Collocation:
    """Builds the program. Arrays over the nodes have a column for each."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = m = mechanism
        self._node = node = CollocationNode(mechanism)
        sizes = {name: part.stop - part.start for name, part in node.kept.items()}
        self.blocks = Blocks(
            memory=Block(
                status=1,
                configuration=m.tree.zero.size,
                velocity=len(m.task_variables),
                effort=len(m.driven),
                friction=len(node.rubbing),
                expected=m.tree.size,  # the acceleration, had it changed only with the efforts
                step=1,
                **sizes,
            ),
            sample=Block(step=1, efforts=NODES * len(m.driven)),
            settings=node.settings,
            search=Block(
                status=1,
                rounds=1,
                guess=NODES * len(m.task_variables),
                questions=NODES * node.question.size,
                answers=NODES * node.answer.size,
            ),
            row=node.row,
        )

    def program(self) -> Program:
        """Return the functions that take one step."""
        inputs, self._memory, sample, settings, search = self.blocks.symbols()
        memory, m = self._memory, self._mechanism
        self._h, self._efforts = sample["step"], ca.reshape(sample["efforts"], -1, NODES)
        gain = ca.reshape(memory["gain"], m.tree.size, -1)
        changes = self._efforts - ca.repmat(memory["effort"], 1, NODES)
        expected = ca.repmat(memory["acceleration"], 1, NODES) + gain @ changes
        begin = function("begin", [inputs], [self._begin(expected)])

        following, configuration, velocity, friction = self._round(search, settings)
        head = (following[0], configuration, velocity, self._efforts[:, 0], friction)
        advance = function(
            "advance", [inputs], [following, ca.vertcat(*head, expected[:, 0], self._h)]
        )
        return Program(self.blocks.sizes, begin, advance, self._node.function())

    def _integral(self, start: SX, slopes: SX) -> SX:
        return ca.repmat(start, 1, NODES) + self._h * slopes @ constant(_INTEGRAL.T)

    def _begin(self, expected: SX) -> SX:
        """Return the first search: the last acceleration goes on changing as it did."""
        memory, m = self._memory, self._mechanism
        ahead = ca.if_else(2 * memory["step"] >= self._h, self._h / memory["step"], 0)
        trend = (memory["acceleration"] - memory["expected"]) * ahead
        guess = expected + ca.if_else(memory["step"] > INSTANT, trend @ constant(TIMES[None]), 0)
        moves = self._integral(SX.zeros(m.tree.size), self._integral(memory["rate"], guess))
        start = SX(memory["configuration"])
        for place, number in zip(
            m.tree.carried_places(), ca.vertsplit(memory["carried"]), strict=True
        ):
            start[place] = number
        trials = ca.horzcat(*(m.tree.advance(start, move) for move in ca.horzsplit(moves)))
        return self._search(
            Status.BUSY.value, 0, trials, guess[m.task_variables, :], memory["friction"]
        )[0]

    def _search(
        self, status: SX, rounds: SX, trials: SX, dV: SX, friction: SX
    ) -> tuple[SX, SX, SX]:
        """Return the search that asks where the task accelerations `dV` lead, and that place."""
        V, trials = self._integral(self._memory["velocity"], dV), SX(trials)
        m, first = self._mechanism, 0
        for k in m.task_joints:
            at, rates = m.tree.coordinates[k], V[first : first + len(m.tree.variables[k]), :]
            first += rates.shape[0]
            if m.tree.joints[k].kind == "ball":
                turns = zip(ca.horzsplit(rates), ca.horzsplit(trials[at, :]), strict=True)
                slopes = (sym.quaternion_product(ca.vertcat(w / 2, 0), q) for w, q in turns)
                q = self._integral(self._memory["configuration"][at], ca.horzcat(*slopes))
                trials[at, :] = q @ ca.diag(1 / ca.sqrt(ca.sum1(q * q)))
            else:
                trials[at, :] = self._integral(self._memory["configuration"][at], rates)
        questions = ca.vertcat(trials, V, self._efforts, ca.repmat(friction, 1, NODES))
        unanswered = SX.zeros(NODES * self._node.answer.size)
        search = ca.vertcat(status, rounds, ca.vec(dV), ca.vec(questions), unanswered)
        return search, trials[:, 0], V[:, 0]

    def _round(self, search: dict[str, SX], settings: dict[str, SX]) -> tuple[SX, SX, SX, SX]:
        """Return the next search, and the configuration, V_t and friction at the step's end."""
        m, node = self._mechanism, self._node
        asked = node.question.split(ca.reshape(search["questions"], -1, NODES))
        found = node.answer.split(ca.reshape(search["answers"], -1, NODES))
        dV, friction = self._with_friction(found, asked["friction"][:, 0])

        units = ca.diag(constant(1 / m.units[m.task_variables]))
        change = units @ (dV - ca.reshape(search["guess"], -1, NODES)) * ca.fmax(self._h, 1e-5)
        speed = ca.mmax(ca.fabs(units @ asked["velocity"]))
        agreed = ca.mmax(ca.fabs(change)) <= settings["tolerance"] * (1 + speed)
        closed = ca.mmax(found["error"]) <= settings["tolerance"]
        margin = ca.mmin(found["margin"])
        moved = m.tree.difference(found["configuration"][:, 0], self._memory["configuration"])
        near = (margin >= _LEAST_MARGIN) * (tracking.longest(m, moved) <= tracking.trust(margin))
        smooth = ca.logic_or(ca.logic_not(settings["smooth"]), self._is_smooth(found["slip"]))
        status = first_that_holds(
            (ca.logic_not(near * is_finite(search["answers"])), Status.SINGULAR),
            (agreed * closed * smooth, Status.OK),
            (ca.logic_or(agreed * closed, search["rounds"] >= _ROUNDS), Status.NO_CONVERGENCE),
            otherwise=Status.BUSY,
        )
        rounds = search["rounds"] + 1
        return (*self._search(status, rounds, found["configuration"], dV, friction), friction)

    def _with_friction(self, found: dict[str, SX], friction: SX) -> tuple[SX, SX]:
        """Correct each joint's friction in turn, for the rate at which it would end the step."""
        dV, friction, freedoms = found["acceleration"], SX(friction), found["acceleration"].shape[0]
        rows, yields = (ca.reshape(found[name][:, 0], freedoms, -1) for name in ("rows", "yields"))
        end, shift = self._integral(self._memory["velocity"], dV)[:, 0], SX.zeros(freedoms)
        for i, limit in [*enumerate(self._node.rubbing.values())] * _SWEEPS:
            rate = ca.dot(rows[:, i], end + self._h * shift)
            needed = friction[i] + rate / (self._h * (ca.dot(rows[:, i], yields[:, i]) + 1e-12))
            bounded = ca.fmin(ca.fmax(needed, -limit), limit)
            shift -= yields[:, i] * (bounded - friction[i])
            friction[i] = bounded
        return dV + ca.repmat(shift, 1, NODES), friction

    def _is_smooth(self, slip: SX) -> SX:
        """Return whether each joint with friction slides one way throughout, or stands."""
        smooth = SX(1)
        for i, variable in enumerate(self._node.rubbing):
            rates = ca.horzcat(self._memory["rate"][variable], slip[i, :])
            low, high = ca.mmin(rates), ca.mmax(rates)
            stands = ca.fmax(-low, high) <= STICTION_SPEED
            smooth *= ca.logic_or(ca.fmax(low, -high) > STICTION_SPEED, stands)
        return smooth
