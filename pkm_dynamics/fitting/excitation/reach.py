"""How far from home an excitation may go, and how fast its actuators may run.

Stated limits are often placeholders, and few robot files list all that stands near the robot. So
gentle bounds of our own hold beside the stated ones.
"""

from __future__ import annotations

from itertools import compress

import numpy as np

from pkm_dynamics.errors import listed
from pkm_dynamics.mechanism.limits import ROUNDING, where_to_state
from pkm_dynamics.mechanism.platform import POSITION_PART, QUATERNION_PART
from pkm_dynamics.planning.curve_solver import CurveSolver
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array, angle_between, quaternion_rates
from pkm_dynamics.trajectory.names import POSITION

# Our own bounds, at a scale of one:
_MOST_SHIFT = 0.5  # of the platform, in robot sizes
_MOST_TURN = 1.0  # of the platform, in rad
_STROKES_PER_SECOND = 4.0

_LEAST_PLATFORM_TRAVEL = 0.1
"""An actuator's stroke is one radian or robot size. A geared actuator's is longer: enough to move
the platform by this many radians or robot sizes."""


class Reach:
    """The bounds on positions and on the actuators' speeds, at the fraction `scale` of each.

    `travel_down` and `travel_up` are each actuator's allowed distances from home, and `max_speeds`
    its allowed speed. `at_home` is the motion of one sample at rest there. `warnings` name the
    limits that home itself breaks.
    """

    def __init__(self, compiled: CompiledRobot, solver: CurveSolver, scale: float) -> None:
        mechanism = compiled.mechanism
        limits = mechanism.limits
        driven = mechanism.driven
        self._mechanism = mechanism
        self._scale = scale
        self.at_home = solver.solve_reachable_poses(compiled.home_task[None]).motion
        self._home = self.at_home[0]

        # From home down and up to each position limit, with shape (2, owners):
        self._home_positions = limits.values("position", self._home)
        distances = [self._home_positions - limits.lower, limits.upper - self._home_positions]
        self._to_limits = np.maximum(distances, ROUNDING)
        self.warnings = []
        broken = limits.broken("position", self._home_positions)
        if names := [joint.name for joint in compress(limits.owners("position"), broken)]:
            self.warnings.append(
                f"Home lies past the position limit of {listed('joint', names)}. The motion goes "
                "no further past, but ik_node plays it only with enforce_limits off. Move 'home', "
                f"or state the real limits {where_to_state(names, 'position')}."
            )

        # The task coordinates are counted in robot sizes and radians from here on.
        is_length = np.array([name in POSITION for name in mechanism.platform.task])
        task_units = np.where(is_length, mechanism.length, 1.0)
        self._task_bounds = scale * np.where(is_length, _MOST_SHIFT, _MOST_TURN)
        self._task_to_curve = _curve_velocities(compiled) * task_units[:, None]
        jacobian = _actuator_rates(compiled, solver, self._task_to_curve)
        geared_strokes = _LEAST_PLATFORM_TRAVEL * np.linalg.norm(jacobian, axis=1)
        self._strokes = np.maximum(mechanism.open_tree.units[driven], geared_strokes)
        self._travel_to_task = np.linalg.pinv(jacobian / self._strokes[:, None]) / self._strokes

        travel = scale * np.minimum(self._to_limits[:, driven], self._strokes)
        self.travel_down = travel[0]
        self.travel_up = travel[1]
        own_speeds = _STROKES_PER_SECOND * self._strokes
        self.max_speeds = scale * np.minimum(limits.velocity[driven], own_speeds)

    def offset_for(self, travel: Array) -> Array:
        """Return the platform's offset from home, to first order, for the actuators' travel.

        It is in a curve's coordinates, and is shortened to keep within the platform's bounds.
        """
        task = self._travel_to_task @ travel
        excess = max(np.abs(task / self._task_bounds).max(), 1.0)
        return task @ self._task_to_curve / excess

    def position_use(self, motion: Motion) -> Array:
        """Return for each position limit's owner the share of the way from home that it goes."""
        moved = self._mechanism.limits.values("position", motion) - self._home_positions
        return np.max([-moved.min(axis=0), moved.max(axis=0)] / self._to_limits, axis=0)

    def platform_travel(self, motion: Motion) -> tuple[float, float]:
        """Return the platform's greatest distance from home, in m, and greatest turn, in rad."""
        poses = motion.platform_pose
        home = self._home.platform_pose
        distance = np.linalg.norm((poses - home)[:, POSITION_PART], axis=1).max()
        turn = angle_between(poses[:, QUATERNION_PART], home[QUATERNION_PART]).max()
        return float(distance), float(turn)

    def utilisation(self, motion: Motion) -> float:
        """Return the largest share that a motion takes of any of these bounds."""
        driven = self._mechanism.driven
        strokes = np.abs(motion.position - self._home.position)[:, driven] / self._strokes
        distance, turn = self.platform_travel(motion)
        furthest = max(
            self.position_use(motion).max(),
            strokes.max(),
            distance / (_MOST_SHIFT * self._mechanism.length),
            turn / _MOST_TURN,
        )
        fastest = np.max(np.abs(motion.velocity[:, driven]) / self.max_speeds)
        return float(max(furthest / self._scale, fastest))


def _curve_velocities(compiled: CompiledRobot) -> Array:
    """Return a curve's velocity at home, with a row for a unit rate of each task coordinate."""
    platform = compiled.mechanism.platform
    rates = np.eye(len(platform.task))
    if not platform.rotates_freely:
        return rates
    home = compiled.home_task
    linear, angular = np.hsplit(rates, [len(home[POSITION_PART])])
    quaternions = np.tile(home[QUATERNION_PART], (len(rates), 1))
    quaternion_velocities, _ = quaternion_rates(quaternions, angular, np.zeros_like(angular))
    return np.hstack([linear, quaternion_velocities])


def _actuator_rates(compiled: CompiledRobot, solver: CurveSolver, velocities: Array) -> Array:
    """Return the actuators' rates at home, with a column for each of a curve's `velocities`."""
    states = np.zeros((len(velocities), 3, len(compiled.home_task)))
    states[:, 0] = compiled.home_task
    states[:, 1] = velocities
    motion = solver.solve_reachable(np.zeros(len(states)), states)
    return motion.velocity[:, compiled.mechanism.driven].T
