"""Move a robot by hand: along a way from its present pose, up to the first thing that stops it.

A way is walked in steps that are short enough to miss nothing. Each step is solved from the one
before, which keeps the assembly mode. A step that fails is shortened, until it has found the stop.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.embedding import coordinates, tracking
from pkm_dynamics.embedding.tracking import Status
from pkm_dynamics.errors import PoseError
from pkm_dynamics.mechanism.collision.collisions import GAP_ROUNDING
from pkm_dynamics.mechanism.limits import ROUNDING
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.conditioning import ConditionMeasure
from pkm_dynamics.solver.refusal import explain
from pkm_dynamics.solver.results import Conditioning, State
from pkm_dynamics.solver.solver_state import Options, SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array, wrap
from pkm_dynamics.view import faults
from pkm_dynamics.view.faults import Fault

# Lengths are in rad or robot sizes.
_LONGEST_STEP = 0.03
"""No joint moves farther in one step. Between two steps, a joint that turns round can then pass its
limit only by about the square of this."""
_PRECISION = 1e-5
"""The length of way to which a stop is found. It is under a pixel at any usual zoom."""
_GRAZE = 5e-3
"""In one step, a gap may by its bound close this much more than it has to spare. Without that, the
steps would shrink to nothing along a wall."""
_NEARLY_SINGULAR = 0.01
"""The robot stops at this share of home's distance from a singularity. From there, the way back is
still well defined."""
_SAME_JOINTS = 1e-4
"""Two solutions for one pose differ by more than this, unless they are nearly singular."""
_SHRINK = 0.4
_GROW = 1.5
"""Their product is under one, so that failures and successes in turn close in on a stop."""
_STEPS_AT_ONCE = 60
"""A longer way takes several calls, so that the picture and the mouse are served meanwhile."""
_MOST_CORRECTIONS = 10
"""Newton steps that bring one of redundant actuators to its value."""


@dataclass(frozen=True, eq=False)
class Stance:
    """The robot at rest. `state.effort` holds it there."""

    state: State
    conditioning: Conditioning
    margin: float
    """The scaled distance from an input or loop singularity."""
    configuration: Array
    memory: Array
    """The solver's, from which the next step starts."""


class _Refused(Exception):
    """A step has failed. `describe` says why; it is costly, so only a way's last failure does."""

    def __init__(self, describe: Callable[[], Fault]) -> None:
        super().__init__()
        self.describe = describe


class Poser:
    """Leads a robot to a pose of its platform, or to a value of one actuator.

    Give it a goal, and call `advance` while it `is_moving`. `stance` is where the robot is, and
    `stop` is what has kept it from its goal, if anything has.

    A limit may be broken as far as it is at home, or where the robot was placed. Two parts that are
    too close already are not checked until they have parted. So the robot can always back out.
    """

    def __init__(self, compiled: CompiledRobot, load: Load | None = None) -> None:
        self._compiled = compiled
        self._mechanism = mechanism = compiled.mechanism
        self._options = Options(load)
        self.conditioning = ConditionMeasure(mechanism)  # not compiled, so that a reload is quick
        self._solver = stand_at(SolverState(compiled, self._options), None)
        self.home = self._solved()
        self.stance = self.home
        self._placed = self.home
        self.stop: Fault | None = None
        self._steps: Iterator[bool] | None = None

        configuration = SX.sym("configuration", mechanism.tree.zero.size)
        task = SX.sym("task", compiled.home_task.size)
        share = SX.sym("share")
        moved = coordinates.towards(mechanism, configuration, task, share)
        length = tracking.longest(mechanism, mechanism.tree.difference(moved, configuration))
        outputs = [coordinates.task_position(mechanism, moved), length]
        self._towards = Evaluator.of([configuration, task, share], outputs)

    @property
    def is_moving(self) -> bool:
        """Whether a way is still to be walked."""
        return self._steps is not None

    def place(self, position: Array | None) -> None:
        """Put the robot at closed joint values, or at home, with no way between."""
        self._steps = None
        self.stop = None
        if position is None:
            self._placed = self.home
        else:
            stand_at(self._solver, position, "this pose")
            self._placed = self._solved()
        self.stance = self._placed

    def aim_platform(self, pose: Array) -> None:
        """Go straight to the task coordinates of the pose x, y, z, qx, qy, qz, qw."""
        start = self.stance.configuration
        goal = self._compiled.task_of_pose.vector(pose)
        _, length = self._towards.vectors(start, goal, 1.0)

        def solve(share: float) -> Stance:
            return self._at_task(self._towards.vector(start, goal, share))

        self._steps = self._walk(solve, length.item())

    def aim_actuator(self, index: int, value: float) -> None:
        """Move one actuator to `value`, in rad or m. The others stand, unless redundant."""
        joint = self._mechanism.driven[index]
        start = self.stance.state.position[joint]

        def solve(share: float) -> Stance:
            return self._at_actuator(index, start + share * (value - start))

        self._steps = self._walk(solve, abs(value - start) / self._mechanism.open_tree.units[joint])

    def advance(self) -> None:
        """Walk on for some steps."""
        if self._steps is not None and sum(islice(self._steps, _STEPS_AT_ONCE)) < _STEPS_AT_ONCE:
            self._steps = None

    def _walk(self, solve: Callable[[float], Stance], length: float) -> Iterator[bool]:
        """Yield True after each trial. `solve` takes a share of the way, and starts at `stance`."""
        self.stop = None
        done = 0.0
        step = _LONGEST_STEP
        while done < length:
            # The output condition is about one over the distance from its singularity. Redundant
            # actuators have no determinant whose sign would tell of a step across that.
            room = max(0.5 / self.stance.conditioning.output.item(), _PRECISION)
            step = min(step, room, length - done)
            reached = length if step == length - done else done + step
            try:
                trial = solve(reached / length)
                self._check_singularities(trial)
                self._check_limits(trial)
                is_short = self._check_gaps(trial) and self._is_short(trial)
            except _Refused as refusal:
                if step <= _PRECISION:
                    self.stop = refusal.describe()
                    return
                step *= _SHRINK
            else:
                if is_short or step <= _PRECISION:
                    self.stance = trial
                    done = reached
                    step = min(step * _GROW, _LONGEST_STEP)
                else:
                    step *= _SHRINK
            yield True

    def _at_task(self, task: Array) -> Stance:
        solver = self._solver
        solver.memory[:] = self.stance.memory
        solver.aim(task)
        if status := solver.step():
            raise _Refused(partial(self._singularity, status))
        return self._solved()

    def _at_actuator(self, index: int, value: float) -> Stance:
        """Find the pose by forward kinematics, and go there as a drag would."""
        mechanism = self._mechanism
        configuration, position = self._forward(index, value)
        trial = self._at_task(self._compiled.task_at(configuration))
        # Forward kinematics can take a limb through its stretched pose. The solver then finds the
        # limb's other solution for the same task coordinates.
        difference = np.abs(trial.state.position - position) / mechanism.open_tree.units
        if difference[mechanism.own_variable].max() > _SAME_JOINTS + mechanism.closure_tolerance:
            raise _Refused(partial(self._singularity, Status.SINGULAR))
        return trial

    def _forward(self, index: int, value: float) -> tuple[Array, Array]:
        """Return the configuration and the joint values at which one actuator has `value`.

        If the actuators are redundant, the others yield by the least that closes the loops.
        """
        mechanism = self._mechanism
        robot = self._compiled.whole_robot
        driven = mechanism.driven
        unit = mechanism.open_tree.units[driven[index]]
        configuration = self.stance.configuration
        goal = (self.stance.state.position - mechanism.home)[driven]
        wanted = value - mechanism.home[driven[index]]
        goal[index] = wanted
        for _ in range(_MOST_CORRECTIONS):
            try:
                configuration, gain, lacking = robot.follow(configuration, goal)
            except PoseError:
                raise _Refused(partial(faults.output_singularity, mechanism)) from None
            goal -= lacking
            miss = wanted - goal[index]
            if abs(miss) <= ROUNDING * unit:
                return configuration, robot.results.vector(configuration, 0.0)
            together = gain[mechanism.actuator_variables, index]  # how all follow this one
            if abs(miss) > together[index] * unit:  # the others would have to move a whole radian
                break
            goal += together * miss / together[index]
        joint = mechanism.limits.actuators[index]
        text = f"{joint.name} is at the end of its travel: the loops let it go no farther."
        raise _Refused(partial(Fault, "singularity", text, (joint.child,)))

    def _solved(self) -> Stance:
        solver = self._solver
        state = State(solver.row.copy(), self._compiled.layout.row)
        conditioning = self.conditioning(state.position)
        configuration = solver.configuration.copy()
        return Stance(state, conditioning, solver.margin, configuration, solver.memory.copy())

    def _check_singularities(self, trial: Stance) -> None:
        if trial.margin < min(_NEARLY_SINGULAR * self.home.margin, self._placed.margin):
            raise _Refused(partial(self._singularity, Status.SINGULAR))
        worst = self.home.conditioning.output / _NEARLY_SINGULAR
        if trial.conditioning.output > max(worst, self._placed.conditioning.output):
            raise _Refused(partial(faults.output_singularity, self._mechanism))

    def _check_limits(self, trial: Stance) -> None:
        limits = self._mechanism.limits
        stances = (trial, self.home, self._placed)
        values = limits.positions(np.array([stance.state.position for stance in stances]))
        excess = limits.excess("position", values)
        granted = excess[1:].max(axis=0, initial=0.0)
        broken = np.flatnonzero(excess[0] > granted + ROUNDING)
        if len(broken):
            index = int(broken[0])
            details = (index, values[0, index], bool(granted[index] > ROUNDING))
            raise _Refused(partial(faults.position_stop, self._mechanism, *details))

    def _check_gaps(self, trial: Stance) -> bool:
        """Refuse a collision. Return whether the step was too short to hide one on the way."""
        collisions = self._mechanism.limits.collisions
        if collisions is None:
            return True
        before = self.stance.state.position
        after = trial.state.position
        travel = collisions.levers(np.maximum(np.abs(before), np.abs(after))) @ self._moves(trial)
        needed = collisions.margins - GAP_ROUNDING
        sure = needed + np.maximum(travel - _GRAZE * self._mechanism.length, 0.0)
        gaps = collisions.gaps_at(after, sure)
        is_hit = gaps < needed
        if is_hit.any():
            new_hits = np.flatnonzero(is_hit & (collisions.gaps_at(before, needed) >= needed))
            if len(new_hits):
                pair = new_hits[0]
                names = collisions.names[pair]
                raise _Refused(partial(faults.collision_stop, names, collisions.margins[pair]))
        return bool(np.all(is_hit | (gaps >= sure)))

    def _is_short(self, trial: Stance) -> bool:
        return bool((self._moves(trial) / self._mechanism.open_tree.units).max() <= _LONGEST_STEP)

    def _moves(self, trial: Stance) -> Array:
        """Return how far each joint moves in the step to `trial`, in rad or m."""
        moves = trial.state.position - self.stance.state.position
        return np.abs(np.where(self._mechanism.in_ball, wrap(moves), moves))

    def _singularity(self, status: int) -> Fault:
        """Return the singularity that the solver's last step has met."""
        mechanism = self._mechanism
        if status == Status.OUTPUT_SINGULAR:
            return faults.output_singularity(mechanism)
        margins = self._compiled.whole_robot.linearise(self.stance.configuration).loop_margins[:-1]
        if margins.min(initial=np.inf) < 2 * self.stance.margin:  # a loop makes up the margin
            loops = [(limb.name, loop.name) for limb in mechanism.limbs for loop in limb.loops]
            return faults.limb_singularity(mechanism, *loops[int(np.argmin(margins))])
        refusal = explain(self._solver, status)
        if isinstance(refusal, PoseError) and refusal.limb and status != Status.NOT_CLOSED:
            return faults.limb_singularity(mechanism, refusal.limb)
        return Fault("singularity", str(refusal), (mechanism.description.platform,))
